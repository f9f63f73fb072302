id: amfisac_detector
label: CFAR Detector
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
  default: '1'
- id: pfa
  label: False-Alarm Rate
  dtype: real
  default: 1e-6
- id: history
  label: History
  dtype: raw
  default: '32'
  hide: part
- id: min_doppler
  label: Least Doppler (Cycles/Slot)
  dtype: real
  default: '0'
  hide: part
- id: max_detections
  label: Max Detections per Map
  dtype: raw
  default: None
  hide: part
- id: in_place
  label: Report Motion on the Spot
  dtype: bool
  default: 'False'
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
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

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ int(waveform.n * slots) }

outputs:
- domain: message
  id: detections
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ slots >= 1 }
- ${ 0 < pfa < 1 }
- ${ history == 0 or history >= 4 }
- ${ 0 <= min_doppler <= 0.5 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.detector(
        waveform=${waveform},
        slots=${slots},
        pfa=${pfa},
        history=${history},
        min_doppler=${min_doppler},
        sample_rate=${sample_rate},
        geometry='${geometry}',
        max_detections=${max_detections},
        in_place=${in_place},
    )
  callbacks:
  - set_pfa(${pfa})

documentation: |-
  Finds echoes in profiles (Slots per Map 1) or in range-Doppler maps, at the given false-
  alarm rate for each cell.

  A cell is judged against its own History, or against its neighbours while that is short or
  holds a target. Each echo gives one message with slot, delay_bin, scnr_db and, where
  known, doppler_cycles, range_m, doppler_hz and velocity_mps. Maps bring their own axes.

  A map reports only its strongest echoes: Max Detections, or by default one for every 64
  cells, from 16 to 256.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Slots per Map: Slots in each map that comes in, or 1 for profiles.
  - False-Alarm Rate: The false-alarm probability of one cell.
  - History: The items that the clutter map spans; 0 judges by neighbours only.
  - Least Doppler (Cycles/Slot): Ignore slower echoes, in cycles per slot.
  - Max Detections per Map: Report only so many of an item's strongest echoes. By default one for
    every 64 cells, from 16 to 256.
  - Report Motion on the Spot: Also report what moves on the spot, such as a bush in the wind.
  - Sample Rate (Hz): In Hz, for ranges from profiles. Maps bring their own axes.
  - Geometry: Likewise: "monostatic" or "bistatic".

file_format: 1
