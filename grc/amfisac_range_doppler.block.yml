id: amfisac_range_doppler
label: Range-Doppler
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
- id: window
  label: Window
  dtype: enum
  default: hann
  options: [hann, hamming, blackman-harris, rectangular]
  option_labels: [Hann, Hamming, Blackman-Harris, Rectangular]
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: raw
  default: None
  hide: part
- id: carrier
  label: Carrier (Hz)
  dtype: raw
  default: None
  hide: part
- id: slot_rate
  label: Slot Rate (Hz)
  dtype: raw
  default: None
  hide: part
- id: geometry
  label: Geometry
  dtype: enum
  default: monostatic
  options: [monostatic, bistatic]
  option_labels: [Monostatic, Bistatic]
  hide: part
- id: frame
  label: Frame
  dtype: raw
  default: None
  hide: part
- id: cp
  label: Cyclic Prefix
  dtype: raw
  default: '0'
  hide: ${ 'part' if frame is None else 'all' }

inputs:
- label: profile
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

outputs:
- label: map
  domain: stream
  dtype: complex
  vlen: ${ int(waveform.n * slots) }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ slots >= 2 }
- ${ frame is None or frame.slots % slots == 0 or slots > frame.slots }
- ${ carrier is None or sample_rate is not None or slot_rate is not None }
- ${ frame is None or slot_rate is None }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.range_doppler(
        waveform=${waveform},
        slots=${slots},
        window='${window}',
        sample_rate=${sample_rate},
        carrier=${carrier},
        geometry='${geometry}',
        frame=${frame},
        cp=${cp},
        slot_rate=${slot_rate},
    )

documentation: |-
  Integrates profiles coherently into one complex map, with zero Doppler in the middle row and
  unit noise power.

  With a sample rate and a carrier, results come in metres, Hz and m/s. Doppler is positive
  for a target that approaches. Monostatic gives the distance to the target; bistatic gives
  the echo's extra path, which is twice that. Behind a Synchroniser, give the Frame. Give
  Slot Rate where slots are not back to back.

  For maps in metres and seconds, and for static clutter, use the Sensing Receiver.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Slots per Map: Profiles in a map.
  - Window: "hann", "hamming", "blackman-harris" or "rectangular".
  - Sample Rate (Hz): Complex samples a second, in Hz. It gives ranges in metres.
  - Carrier (Hz): The centre frequency in Hz. It gives speeds in m/s.
  - Slot Rate (Hz): Slots a second, where they are not back to back.
  - Geometry: "monostatic" for a target's distance, or "bistatic" for its echo's extra path.
  - Frame: The frame that the slots came in, or cp for a prefix without one.
  - Cyclic Prefix: Samples of cyclic prefix, where there is no frame.

file_format: 1
