id: amfisac_passive_receiver
label: Passive Receiver
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: 600e6
- id: shared_clock
  label: Shared Clock
  dtype: bool
  default: 'True'
- id: cancel
  label: Cancel Clutter
  dtype: bool
  default: 'True'
- id: max_range
  label: Max Range (m)
  dtype: raw
  default: None
  hide: ${ 'part' if max_range is None else 'none' }
- id: max_speed
  label: Max Speed (m/s)
  dtype: raw
  default: None
  hide: ${ 'part' if max_speed is None else 'none' }
- id: speed_resolution
  label: Speed Resolution (m/s)
  dtype: raw
  default: None
  hide: ${ 'part' if speed_resolution is None else 'none' }
- id: slots
  label: Slots per Map
  dtype: raw
  default: '64'
  hide: ${ 'all' if speed_resolution else 'part' }
- id: overlap
  label: Overlap
  dtype: real
  default: '0'
  hide: part
- id: window
  label: Window
  dtype: enum
  default: hann
  options: [hann, hamming, blackman-harris, rectangular]
  option_labels: [Hann, Hamming, Blackman-Harris, Rectangular]
  hide: part
- id: range_offset
  label: Range Offset (m)
  dtype: real
  default: '0'
  hide: part
- id: geometry
  label: Geometry
  dtype: enum
  default: bistatic
  options: [monostatic, bistatic]
  option_labels: [Monostatic, Bistatic]
  hide: part
- id: array
  label: Antenna Array
  dtype: raw
  default: None
  hide: ${ 'part' if array is None else 'none' }
- id: receiver_position
  label: Receiver Position (m)
  dtype: raw
  default: None
  hide: ${ 'part' if receiver_position is None else 'none' }
- id: transmitter_position
  label: Transmitter Position (m)
  dtype: raw
  default: None
  hide: ${ 'part' if transmitter_position is None else 'none' }
- id: filter
  label: Filter
  dtype: enum
  default: amf
  options: [amf, mf, rf]
  option_labels: [Adaptive Matched, Matched, Reciprocal]
  hide: ${ 'part' if filter == 'amf' else 'none' }
- id: derotate
  label: Remove Clutter Phase
  dtype: bool
  default: 'True'
  hide: part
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
- id: max_lag
  label: Longest Lag (Samples)
  dtype: raw
  default: '32768'
  hide: part
- id: map_output
  label: Map Output
  dtype: bool
  default: 'False'
  hide: part
- id: acceleration
  label: Acceleration (m/s²)
  category: Tracker
  dtype: real
  default: '2.0'
  hide: part
- id: confirm_hits
  label: Detections to Confirm
  category: Tracker
  dtype: raw
  default: '3'
  hide: part
- id: confirm_maps
  label: Within Maps
  category: Tracker
  dtype: raw
  default: '4'
  hide: part
- id: coast
  label: Coast (s)
  category: Tracker
  dtype: real
  default: '3.0'
  hide: part
- id: limb_speed
  label: Limb Speed (m/s)
  category: Tracker
  dtype: real
  default: '3.0'
  hide: part

inputs:
- label: received
  domain: stream
  dtype: complex
- label: reference
  domain: stream
  dtype: complex
- label: further received
  domain: stream
  dtype: complex
  multiplicity: ${ amfisac.canvas.antennas(array) - 1 }
  hide: ${ amfisac.canvas.antennas(array) == 1 }
- domain: message
  id: retrain
  optional: true
- domain: message
  id: calibrate
  optional: true
  hide: ${ amfisac.canvas.antennas(array) == 1 }

outputs:
- label: map
  domain: stream
  dtype: complex
  vlen: ${ amfisac.canvas.passive_cells(slots=slots, max_range=max_range, max_speed=max_speed, speed_resolution=speed_resolution, sample_rate=sample_rate, carrier=carrier, geometry=str(geometry)) }
  hide: ${ not map_output }
- domain: message
  id: detections
  optional: true
- domain: message
  id: tracks
  optional: true
- domain: message
  id: maps
  optional: true
- domain: message
  id: status
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ sample_rate > 0 }
- ${ carrier > 0 }
- ${ slots >= 4 }
- ${ 0 <= overlap <= 0.9 }
- ${ 0 < pfa < 1 }
- ${ history == 0 or history >= 4 }
- ${ 0 <= min_doppler <= 0.5 }
- ${ max_lag >= 1 }
- ${ acceleration > 0 and coast >= 0 and limb_speed >= 0 }
- ${ 1 <= confirm_hits <= confirm_maps }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.passive_receiver(
        sample_rate=${sample_rate},
        carrier=${carrier},
        shared_clock=${shared_clock},
        cancel=${cancel},
        max_range=${max_range},
        max_speed=${max_speed},
        speed_resolution=${speed_resolution},
        slots=${slots},
        overlap=${overlap},
        window='${window}',
        geometry='${geometry}',
        derotate=${derotate},
        pfa=${pfa},
        history=${history},
        min_doppler=${min_doppler},
        max_detections=${max_detections},
        in_place=${in_place},
        range_offset=${range_offset},
        max_lag=${max_lag},
        map_output=${map_output},
        acceleration=${acceleration},
        confirm_hits=${confirm_hits},
        confirm_maps=${confirm_maps},
        coast=${coast},
        limb_speed=${limb_speed},
        array=${array},
        receiver_position=${receiver_position},
        transmitter_position=${transmitter_position},
        filter='${filter}',
    )
  callbacks:
  - set_pfa(${pfa})

documentation: |-
  From two sample streams of any waveform to tracks: DVB-T, LTE, FM, packets, or your own signal.
  The reference is what was sent, or a passive radar's antenna on the transmitter.

  It finds the lag and the carrier offset between the two, cancels whatever stands still, and makes
  range-Doppler maps. Give Max Range, Max Speed and Speed Resolution: it cuts its slots to suit them.

  Connect maps and status to a QT GUI Radar Console.

  With an Antenna Array, the first input is antenna 0 and the others come last. Connect the
  console's calibrate back too: without a calibration there are no true azimuths. Bistatic places
  need the Transmitter Position.

  Parameters:
  - Sample Rate (Hz): Complex samples a second, in Hz. It gives ranges in metres.
  - Carrier (Hz): The centre frequency in Hz. It gives speeds in m/s.
  - Shared Clock: Whether one oscillator serves both streams, as in a two-channel receiver.
    Otherwise timing and carrier are followed.
  - Cancel Clutter: Take the clutter out on the samples. Without that it leaves a floor under all
    else.
  - Max Range (m): Report and show ranges up to this, in m.
  - Max Speed (m/s): Report and show speeds up to this, in m/s. It makes long maps cheap.
  - Speed Resolution (m/s): The largest Doppler cell in m/s. It sets the length of a map.
  - Slots per Map: Slots in a map, unless a speed resolution is given.
  - Overlap: The share of a map's slots that the next map has too.
  - Window: The Doppler window: hann, hamming, blackman-harris, rectangular.
  - Range Offset (m): Added to every range that is reported or shown, in m: that of the path at
    delay 0. max_range counts without it.
  - Geometry: Range is the distance to the target (monostatic), or the echo's extra path
    (bistatic).
  - Antenna Array: The receive antennas, where there are several.
  - Receiver Position (m): Where the array stands, as x and y in m. By default at the origin.
  - Transmitter Position (m): Where the transmitter stands. Bistatic places need it.
  - Filter: The adaptive matched filter (amf), or as a baseline the matched (mf) or the reciprocal
    one (rf).
  - Remove Clutter Phase: Remove the clutter's common phase, so that it does not smear Doppler.
  - False-Alarm Rate: The false-alarm probability of one cell.
  - History: The maps that the clutter map spans, or 0 to judge by neighbours only.
  - Least Doppler (Cycles/Slot): Ignore slower echoes, in cycles per slot.
  - Max Detections per Map: Report only so many of a map's strongest echoes. By default one for
    every 64 cells, from 16 to 256.
  - Report Motion on the Spot: Also report what moves on the spot, such as breathing, a fan or a
    bush in the wind.
  - Longest Lag (Samples): How far apart the streams may start, in samples.
  - Map Output: Add an output with each map's gate: layout.cells complex values.
  - Acceleration (m/s²): By how much a target's speed may change in a second, in m/s (RMS).
  - Detections to Confirm: The fewest detections that confirm a track.
  - Within Maps: The maps within which those first detections must come.
  - Coast (s): Seconds for which a track is kept in the zero-Doppler notch or beside a stronger
    target. Otherwise it is kept for a third of that.
  - Limb Speed (m/s): A weaker echo at another's range and within so many m/s of it is its limb,
    and starts no track.

file_format: 1
