id: amfisac_radar_receiver
label: Radar Receiver
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: amfisac.Frame(amfisac.Waveform())
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: 2.45e9
- id: reference
  label: Reference
  dtype: enum
  default: live
  options: [live, stored, decoded]
  option_labels: [Live Transmitter, File or Seed, Decoded]
- id: code
  label: Code
  dtype: enum
  default: None
  options: [None, "'1/2'", "'2/3'", "'3/4'"]
  option_labels: [None, Rate 1/2, Rate 2/3, Rate 3/4]
  hide: ${ 'none' if reference == 'decoded' else 'all' }
- id: packet_slots
  label: Slots per Packet
  dtype: raw
  default: '64'
  hide: ${ 'part' if reference == 'decoded' else 'all' }
- id: pilot
  label: Pilot
  dtype: raw
  default: "'zadoff-chu'"
  hide: ${ 'part' if reference == 'decoded' else 'all' }
- id: pilot_power
  label: Pilot Power
  dtype: real
  default: '0.1'
  hide: ${ 'none' if reference == 'decoded' else 'all' }
- id: shared_clock
  label: Shared Clock
  dtype: bool
  default: 'True'
- id: cancel
  label: Cancel Radio's Flaws
  dtype: bool
  default: 'True'
- id: real_time
  label: Skip Maps When Behind
  dtype: bool
  default: 'False'
  hide: ${ 'none' if real_time else 'part' }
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
  default: None
  hide: ${ 'all' if speed_resolution else 'part' if slots is None else 'none' }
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
  default: monostatic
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
- id: max_delay
  label: Longest Delay (Samples)
  dtype: raw
  default: '1000000'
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

# A hidden port keeps its number. So without x, the first port stands for all antennas.
inputs:
- label: samples
  domain: stream
  dtype: complex
  multiplicity: ${ amfisac.canvas.antennas(array) if reference == 'decoded' else 1 }
- label: x
  domain: stream
  dtype: complex
  vlen: ${ frame.waveform.n }
  hide: ${ reference == 'decoded' }
- label: further samples
  domain: stream
  dtype: complex
  multiplicity: ${ amfisac.canvas.antennas(array) - 1 }
  hide: ${ amfisac.canvas.antennas(array) == 1 or reference == 'decoded' }
- domain: message
  id: retrain
  optional: true
- domain: message
  id: calibrate
  optional: true
  hide: ${ amfisac.canvas.antennas(array) == 1 }

# Likewise without maps, the first port stands for the bytes.
outputs:
- label: map
  domain: stream
  dtype: ${ 'complex' if map_output else 'byte' }
  vlen: ${ amfisac.MapLayout.plan(frame.waveform.n, amfisac.MapSettings(slots or frame.map_slots(64), max_range=max_range, max_speed=max_speed, speed_resolution=speed_resolution, sample_rate=sample_rate, carrier=carrier, geometry=str(geometry), frame=frame)).cells if map_output else 1 }
  optional: ${ not map_output }
  hide: ${ not map_output and reference != 'decoded' }
- label: bytes
  domain: stream
  dtype: byte
  optional: true
  hide: ${ reference != 'decoded' or not map_output }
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
- domain: message
  id: quality
  optional: true
  hide: ${ reference != 'decoded' }
- domain: message
  id: pdus
  optional: true
  hide: ${ reference != 'decoded' }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(frame, amfisac.Frame) }
- ${ sample_rate > 0 }
- ${ carrier > 0 }
- ${ slots is None or slots >= 4 }
- ${ slots is None or speed_resolution is not None or frame.slots % slots == 0 or slots > frame.slots }
- ${ 0 <= overlap <= 0.9 }
- ${ 0 < pfa < 1 }
- ${ history == 0 or history >= 4 }
- ${ 0 <= min_doppler <= 0.5 }
- ${ max_delay >= 0 }
- ${ reference != 'decoded' or str(code) != 'None' }
- ${ reference != 'decoded' or frame.slots % packet_slots == 0 }
- ${ acceleration > 0 and coast >= 0 and limb_speed >= 0 }
- ${ 1 <= confirm_hits <= confirm_maps }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.radar_receiver(
        frame=${frame},
        sample_rate=${sample_rate},
        carrier=${carrier},
        reference='${reference}',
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
        max_delay=${max_delay},
        map_output=${map_output},
        acceleration=${acceleration},
        confirm_hits=${confirm_hits},
        confirm_maps=${confirm_maps},
        coast=${coast},
        limb_speed=${limb_speed},
        code=${code if reference == 'decoded' else None},
        packet_slots=${packet_slots},
        pilot=${pilot},
        pilot_power=${pilot_power},
        real_time=${real_time},
        array=${array},
        receiver_position=${receiver_position},
        transmitter_position=${transmitter_position},
        filter='${filter}',
    )
  callbacks:
  - set_pfa(${pfa})

documentation: |-
  From a radio's samples and the sent slots x to tracks: the Synchroniser, the canceller and
  a Sensing Receiver with static clutter, in one block. Give it the Framer's Frame.

  With the Reference Decoded there is no x. It decodes the mapper's packets, senses with them, and
  puts out their bytes and PDUs. Set Code, Slots per Packet, Pilot and Pilot Power as at the
  transmitter. Pilot is a name in quotes, or samples such as amfisac.load_pilot('pilot.json').pilot.

  Shared Clock is for a transmitter and a receiver on one oscillator, as in one SDR. Timing and
  phase are then held still, which keeps slow targets. Turn it off for two radios.

  Cancel Radio's Flaws takes out what the amplifier, IQ imbalance, DC offset, phase noise and
  filters make of the leakage. It matters from about 30 dB of leakage over the noise, and limits
  the block to about 1 MS/s.

  Speed Resolution sets the length of a map, which is otherwise 64 slots. Max Range and Max Speed
  gate what is reported and shown. Doppler is positive for a target that approaches.

  tracks gives each confirmed track in each map; the Tracker tab sets how they are made. status
  reports lock, the depth of cancellation, clipping, and what to check. Connect maps and status to
  a QT GUI Radar Console, and its retrain back.

  With an Antenna Array, the first input is antenna 0 and the others come last. Connect the
  console's calibrate back too: without a calibration there are no true azimuths. Bistatic places
  need the Transmitter Position.

  Parameters:
  - Frame: The prefix and the slots between preambles, as both ends have them.
  - Sample Rate (Hz): Complex samples a second, in Hz. It gives ranges in metres.
  - Carrier (Hz): The centre frequency in Hz. It gives speeds in m/s.
  - Reference: x is "live" from a running transmitter, or "stored" in a file or a seed. With
    "decoded" there is no x: each packet is decoded and modulated again. The data then come on a
    last, optional output of bytes, and on "pdus" with their "quality".
  - Code: For "decoded": the mapper's, "1/2", "2/3" or "3/4".
  - Slots per Packet: Likewise the mapper's. It must divide the frame's slots.
  - Pilot: Likewise the modulator's: a name, or n complex samples in time.
  - Pilot Power: Likewise the modulator's, linear.
  - Shared Clock: Whether one oscillator serves the transmitter and the receiver. Timing and phase
    are then held still once locked. Otherwise both clocks are followed.
  - Cancel Radio's Flaws: Take out what the radio did to its leakage.
  - Skip Maps When Behind: The samples come from a radio, which does not wait. While the host lags
    behind it, whole maps are skipped, and status gives the share that is processed. Leave it off
    for files and simulations.
  - Max Range (m): Report and show ranges up to this, in m.
  - Max Speed (m/s): Report and show speeds up to this, in m/s. It makes long maps cheap.
  - Speed Resolution (m/s): The largest Doppler cell in m/s. It sets the length of a map.
  - Slots per Map: Slots in a map. By default 64, or a frame's where 64 would not fit one.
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
  - Longest Delay (Samples): The longest delay of the received stream behind the reference, in
    samples.
  - Map Output: Add an output with each map's gate: layout.cells complex values.
  - Acceleration (m/s²): By how much a target's speed may change in a second, in m/s (RMS).
  - Detections to Confirm: The fewest detections that confirm a track.
  - Within Maps: The maps within which those first detections must come.
  - Coast (s): Seconds for which a track is kept in the zero-Doppler notch or beside a stronger
    target. Otherwise it is kept for a third of that.
  - Limb Speed (m/s): A weaker echo at another's range and within so many m/s of it is its limb,
    and starts no track.

file_format: 1
