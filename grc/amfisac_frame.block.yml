id: amfisac_frame
label: Frame
category: '[AMF ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: cp
  label: Cyclic Prefix
  dtype: raw
  default: None
- id: slots
  label: Slots per Frame
  dtype: raw
  default: '64'

value: ${ amfisac.Frame(waveform, cp, slots) }

asserts:
- ${ amfisac.canvas.check_fields() }

templates:
  imports: from gnuradio import amfisac
  var_make: |-
    self.${id} = ${id} = amfisac.Frame(${waveform}, ${cp}, ${slots})

documentation: |-
  How slots lie in a radio's sample stream: a numbered preamble, then slots with a cyclic
  prefix. None gives a prefix of N/4 samples.

  Echoes must arrive within seven eighths of the prefix. The slots of a range-Doppler map must
  divide the slots of a frame.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Cyclic Prefix: Samples of cyclic prefix before each slot, from 1 to n. By default n/4.
  - Slots per Frame: Slots after each preamble.

file_format: 1
