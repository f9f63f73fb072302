id: amfisac_range_doppler_view
label: QT GUI Range-Doppler
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: map_input
  label: Map Input
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Stream, Messages]
  hide: part
- id: slots
  label: Slots per Map
  dtype: raw
  default: '64'
  hide: ${ 'none' if map_input else 'all' }
- id: max_db
  label: Colour Scale Top (dB)
  dtype: real
  default: '35'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- label: map
  domain: stream
  dtype: complex
  vlen: ${ int(waveform.n * slots) }
  hide: ${ not map_input }
- domain: message
  id: detections
  optional: true
- domain: message
  id: maps
  hide: ${ map_input }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ slots >= 2 }
- ${ max_db > 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.range_doppler_view(waveform=${waveform}, slots=${slots}, max_db=${max_db}, map_input=${map_input})
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows the latest range-Doppler map on labelled axes, rings its detections and lists them.

  With Map Input set to Messages, connect the maps port of a Sensing Receiver: the view then
  shows its gate, whatever the size. A stream carries whole maps of Slots per Map rows.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Map Input: Whether whole maps of slots rows come on a stream. Without, they come from a
    sensing_receiver on the message input "maps", in whatever size its gate has.
  - Slots per Map: Slots in each map on the stream input.
  - Colour Scale Top (dB): The top of the colour scale. The noise lies at 0 dB.
  - GUI Hint: Its place in the window: row, column, rows, columns.

file_format: 1
