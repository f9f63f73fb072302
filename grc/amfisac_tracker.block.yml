id: amfisac_tracker
label: Tracker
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
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: raw
  default: None
- id: carrier
  label: Carrier (Hz)
  dtype: raw
  default: None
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
- id: acceleration
  label: Acceleration (m/s²)
  dtype: real
  default: '2.0'
  hide: part
- id: confirm_hits
  label: Detections to Confirm
  dtype: raw
  default: '3'
  hide: part
- id: confirm_maps
  label: Within Maps
  dtype: raw
  default: '4'
  hide: part
- id: coast
  label: Coast (s)
  dtype: real
  default: '3.0'
  hide: part
- id: limb_speed
  label: Limb Speed (m/s)
  dtype: real
  default: '3.0'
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

inputs:
- domain: message
  id: detections

outputs:
- domain: message
  id: tracks
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ slots >= 2 }
- ${ carrier is None or sample_rate is not None or slot_rate is not None }
- ${ acceleration > 0 and coast >= 0 and limb_speed >= 0 }
- ${ 1 <= confirm_hits <= confirm_maps }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.tracker(
        waveform=${waveform},
        slots=${slots},
        sample_rate=${sample_rate},
        carrier=${carrier},
        slot_rate=${slot_rate},
        geometry='${geometry}',
        frame=${frame},
        cp=${cp},
        acceleration=${acceleration},
        confirm_hits=${confirm_hits},
        confirm_maps=${confirm_maps},
        coast=${coast},
        limb_speed=${limb_speed},
        array=${array},
        receiver_position=${receiver_position},
        transmitter_position=${transmitter_position},
    )

documentation: |-
  Numbered tracks from the detections of a separate Detector, whose settings it must be given. The
  Sensing Receiver and the Radar Receiver have a tracker inside.

  Acceleration is by how much a target's speed may change in a second. A track is confirmed by so
  many detections within so many maps. It coasts for Coast seconds in the zero-Doppler notch or
  beside a stronger target, and otherwise for a third of that. A weaker echo at another's range and
  within Limb Speed of it starts no track.

  Tracks carry the detections' azimuths. With the Antenna Array and a Sample Rate they also have a
  place and a velocity, for which a bistatic radio needs the Transmitter Position.

  A map's tracks come once a detection of a later map shows that the map is complete.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Slots per Map: Slots in a map, unless a speed resolution is given.
  - Sample Rate (Hz): In Hz. It gives ranges in metres.
  - Carrier (Hz): In Hz. It gives speeds in m/s.
  - Slot Rate (Hz): Slots a second, where they are not back to back.
  - Geometry: Range is the distance to the target (monostatic), or the echo's extra path
    (bistatic).
  - Frame: The frame that the slots came in.
  - Cyclic Prefix: Samples of cyclic prefix, where there is no frame.
  - Acceleration (m/s²): By how much a target's speed may change in a second, in m/s (RMS).
  - Detections to Confirm: The fewest detections that confirm a track.
  - Within Maps: The maps within which those first detections must come.
  - Coast (s): Seconds for which a track is kept in the zero-Doppler notch or beside a stronger
    target. Otherwise it is kept for a third of that.
  - Limb Speed (m/s): A weaker echo at another's range and within so many m/s of it is its limb,
    and starts no track.
  - Antenna Array: The receive antennas, where there are several.
  - Receiver Position (m): Where the array stands, as x and y in m. By default at the origin.
  - Transmitter Position (m): Where the transmitter stands. Bistatic places need it.

file_format: 1
