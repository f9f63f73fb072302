id: amfisac_sensing_receiver
label: Sensing Receiver
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: clutter
  label: Clutter
  dtype: enum
  default: learned
  options: [static, learned, known, paths]
  option_labels: [Static, Learned, Known, Paths]
- id: scene
  label: Scene
  dtype: raw
  default: amfisac.demo_scene()
  hide: ${ 'none' if clutter in ('known', 'paths') or isinstance(scene, amfisac.World) else 'part' }
- id: rank
  label: Rank
  dtype: raw
  default: '1'
  hide: ${ 'none' if clutter == 'learned' else 'all' }
- id: training_slots
  label: Training Slots
  dtype: raw
  default: '256'
  hide: ${ 'none' if clutter == 'learned' else 'all' }
- id: memory
  label: Memory (Slots)
  dtype: raw
  default: '0'
  hide: ${ 'part' if clutter == 'learned' else 'all' }
- id: model
  label: Load Model
  dtype: file_open
  default: ''
  hide: ${ 'part' if clutter == 'learned' else 'all' }
- id: save_path
  label: Save Model
  dtype: file_save
  default: ''
  hide: ${ 'part' if clutter == 'learned' else 'all' }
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
  hide: ${ 'none' if speed_resolution is None else 'all' }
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
- label: y
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- label: x
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- label: further y
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
  multiplicity: ${ amfisac.canvas.antennas(array, scene) - 1 }
  hide: ${ amfisac.canvas.antennas(array, scene) == 1 }
- domain: message
  id: retrain
  optional: true
  hide: ${ clutter in ('known', 'paths') }
- domain: message
  id: calibrate
  optional: true
  hide: ${ amfisac.canvas.antennas(array, scene) == 1 }

outputs:
- label: map
  domain: stream
  dtype: complex
  vlen: ${ amfisac.MapLayout.plan(waveform.n, amfisac.MapSettings(slots, max_range=max_range, max_speed=max_speed, speed_resolution=speed_resolution, sample_rate=sample_rate, carrier=carrier, slot_rate=slot_rate, geometry=str(geometry), frame=frame, cp=cp).with_axes_of(scene)).cells }
  hide: ${ not map_output }
- domain: message
  id: detections
  optional: true
- domain: message
  id: tracks
  optional: true
- domain: message
  id: model
  optional: true
  hide: ${ clutter != 'learned' }
- domain: message
  id: maps
  optional: true
- domain: message
  id: status
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ isinstance(scene, amfisac.Scene) or clutter in ('learned', 'static') }
- ${ 1 <= rank <= 16 }
- ${ training_slots >= max(4, 2 * rank) }
- ${ memory == 0 or memory >= 8 * rank }
- ${ slots >= 2 }
- ${ frame is None or speed_resolution is not None or frame.slots % slots == 0 or slots > frame.slots }
- ${ carrier is None or sample_rate is not None or slot_rate is not None }
- ${ max_range is None or sample_rate is not None or isinstance(scene, amfisac.World) }
- ${ (max_speed is None and speed_resolution is None) or carrier is not None or isinstance(scene, amfisac.World) }
- ${ frame is None or slot_rate is None }
- ${ 0 <= overlap <= 0.9 }
- ${ 0 < pfa < 1 }
- ${ history == 0 or history >= 4 }
- ${ 0 <= min_doppler <= 0.5 }
- ${ acceleration > 0 and coast >= 0 and limb_speed >= 0 }
- ${ 1 <= confirm_hits <= confirm_maps }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.sensing_receiver(
        waveform=${waveform},
        clutter='${clutter}',
        scene=${scene},
        rank=${rank},
        training_slots=${training_slots},
        memory=${memory},
        model=${ model if clutter == 'learned' else None },
        save_path=${ save_path if clutter == 'learned' else None },
        derotate=${derotate},
        slots=${slots},
        window='${window}',
        pfa=${pfa},
        history=${history},
        min_doppler=${min_doppler},
        sample_rate=${sample_rate},
        carrier=${carrier},
        geometry='${geometry}',
        frame=${frame},
        cp=${cp},
        map_output=${map_output},
        max_range=${max_range},
        max_speed=${max_speed},
        speed_resolution=${speed_resolution},
        slot_rate=${slot_rate},
        overlap=${overlap},
        max_detections=${max_detections},
        in_place=${in_place},
        range_offset=${range_offset},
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
  - set_scene(${scene})
  - set_pfa(${pfa})

documentation: |-
  From the received slots y and the transmitted slots x to tracks: clutter filter,
  range-Doppler maps, CFAR detector and tracker in one block.

  Static removes whatever stands still during a map. It needs no scene and no training: choose
  it for anything that moves. Learned removes what stood still during Training Slots, so it also
  finds a target that has arrived and stands, but is blind at a dominant clutter path's range.
  It stays frozen, or tracks if Memory is above 0; train it while nothing moves. Known and Paths
  take the clutter from a Scene. Any retrain message starts afresh.

  With a World, or a Sample Rate and a Carrier, results come in metres, Hz and m/s. A World gives
  the rates, the carrier and the geometry whatever the Clutter. Then Speed Resolution
  sets the length of a map, and Max Range and Max Speed gate what is reported and shown. The
  block prints what it chose. Give Slot Rate where slots are not back to back, and behind a
  Synchroniser give the Frame. Overlap is the share of a map's slots that the next has too.

  Doppler is positive for a target that approaches. Monostatic gives the distance to the target;
  bistatic gives the echo's extra path, which is twice that.

  History is the maps that the detector's clutter map spans. A map reports only its strongest
  echoes: Max Detections, or by default one for every 64 cells, from 16 to 256.

  tracks gives each confirmed track in each map; the Tracker tab sets how they are made. Connect
  maps and status to a QT GUI Radar Console, and its retrain back.

  With an Antenna Array, or a World that has one, each further antenna has an input after x, and
  detections and tracks have azimuths and places. That needs Static and a Carrier.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Clutter: What the clutter is: whatever stands still now (static), what stood still in training
    (learned), or a scene's echoes with their gains (known) or only their delays (paths).
  - Scene: For the clutter kinds "known" and "paths". A World also gives the sample rate, the
    carrier, the slot rate, the geometry and the array, with any kind.
  - Rank: Clutter responses to learn.
  - Training Slots: Valid slots to learn the clutter from.
  - Memory (Slots): Slots over which a learned model forgets, or 0 to freeze it.
  - Load Model: A saved model's path, or a ClutterModel, in place of training.
  - Save Model: Where to save the model after training, and when the flowgraph stops.
  - Filter: The adaptive matched filter (amf), or as a baseline the matched (mf) or the reciprocal
    one (rf).
  - Remove Clutter Phase: Remove the clutter's common phase, so that it does not smear Doppler.
  - Max Range (m): Report and show ranges up to this, in m.
  - Max Speed (m/s): Report and show speeds up to this, in m/s. It makes long maps cheap.
  - Speed Resolution (m/s): The largest Doppler cell in m/s. It sets the length of a map.
  - Slots per Map: Slots in a map, unless a speed resolution is given.
  - Overlap: The share of a map's slots that the next map has too.
  - Window: The Doppler window: hann, hamming, blackman-harris, rectangular.
  - False-Alarm Rate: The false-alarm probability of one cell.
  - History: The maps that the clutter map spans, or 0 to judge by neighbours only.
  - Least Doppler (Cycles/Slot): Ignore slower echoes, in cycles per slot.
  - Max Detections per Map: Report only so many of a map's strongest echoes. By default one for
    every 64 cells, from 16 to 256.
  - Report Motion on the Spot: Also report what moves on the spot, such as breathing, a fan or a
    bush in the wind.
  - Sample Rate (Hz): In Hz. It gives ranges in metres.
  - Carrier (Hz): In Hz. It gives speeds in m/s.
  - Slot Rate (Hz): Slots a second, where they are not back to back.
  - Range Offset (m): Added to every range that is reported or shown, in m: that of the path at
    delay 0. max_range counts without it.
  - Geometry: Range is the distance to the target (monostatic), or the echo's extra path
    (bistatic).
  - Antenna Array: The receive antennas, where there are several.
  - Receiver Position (m): Where the array stands, as x and y in m. By default at the origin.
  - Transmitter Position (m): Where the transmitter stands. Bistatic places need it.
  - Frame: The frame that the slots came in.
  - Cyclic Prefix: Samples of cyclic prefix, where there is no frame.
  - Map Output: Add an output with each map's gate: layout.cells complex values.
  - Acceleration (m/s²): By how much a target's speed may change in a second, in m/s (RMS).
  - Detections to Confirm: The fewest detections that confirm a track.
  - Within Maps: The maps within which those first detections must come.
  - Coast (s): Seconds for which a track is kept in the zero-Doppler notch or beside a stronger
    target. Otherwise it is kept for a third of that.
  - Limb Speed (m/s): A weaker echo at another's range and within so many m/s of it is its limb,
    and starts no track.

file_format: 1
