id: amfisac_range_doppler_view
label: QT GUI Range-Doppler
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: slots
  label: Slots per Map
  dtype: raw
  default: '64'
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
- domain: message
  id: detections
  optional: true

asserts:
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ slots >= 2 }
- ${ max_db > 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.range_doppler_view(waveform=${waveform}, slots=${slots}, max_db=${max_db})
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows the latest range-Doppler map on labelled axes, rings its detections and lists them.

file_format: 1
