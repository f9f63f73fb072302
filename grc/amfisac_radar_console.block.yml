id: amfisac_radar_console
label: QT GUI Radar Console
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: max_db
  label: Colour Scale Top (dB)
  dtype: real
  default: '40'
- id: history_seconds
  label: History (s)
  dtype: real
  default: '20'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: maps
- domain: message
  id: status
- domain: message
  id: quality
  optional: true

outputs:
- domain: message
  id: retrain
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ max_db > 0 }
- ${ history_seconds > 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.radar_console(max_db=${max_db}, history_seconds=${history_seconds})
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows a Sensing Receiver or a Radar Receiver at work: the map with its detections and numbered
  trails, Doppler over time, the range profile with and without the clutter filter, the tracks, and
  a line on lock, training, cancellation and losses.

  Connect the receiver's maps and status. The maps bring their detections and tracks along. Connect
  retrain back to the receiver for a Retrain button, and a Demodulator's quality for the link.

  To aim antennas, watch the grey profile: its peak at range 0 is the leakage.

  Parameters:
  - Colour Scale Top (dB): The top of the colour scale. The noise lies at 0 dB.
  - History (s): What the waterfall spans. Trails span a quarter of it.
  - GUI Hint: Its place in the window: row, column, rows, columns.

file_format: 1
