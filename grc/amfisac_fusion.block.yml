id: amfisac_fusion
label: Fusion
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: stations
  label: Stations
  dtype: raw
  default: '[amfisac.Station(each) for each in [(0, 0), (10, 0), (0, 10)]]'
- id: latency
  label: Latency (s)
  dtype: real
  default: '2.0'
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

inputs:
- domain: message
  id: detections
  multiplicity: ${ amfisac.canvas.station_count(stations) }

outputs:
- domain: message
  id: tracks
  optional: true
- domain: message
  id: status
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ amfisac.canvas.check_stations(stations) }
- ${ latency >= 0 }
- ${ acceleration > 0 and coast >= 0 and limb_speed >= 0 }
- ${ 1 <= confirm_hits <= confirm_maps }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.fusion(
        stations=${stations},
        latency=${latency},
        acceleration=${acceleration},
        confirm_hits=${confirm_hits},
        confirm_maps=${confirm_maps},
        coast=${coast},
        limb_speed=${limb_speed},
    )

documentation: |-
  Makes one set of tracks in x and y from the detections of several receivers. It has an input for
  each of the Stations, in their order. Send its tracks to a Track CSV Sink or a QT GUI Fusion View.

  A place takes three stations, or one with a calibrated array. The receivers need their sample
  rate and carrier, and the Geometry Bistatic where their station has a transmitter. Their maps may
  differ in length, but their times must count from one moment, or have offsets in a site file.

  Parameters:
  - Stations: A Station for each receiver, or those of load_site.
  - Latency (s): How long a station's detections are waited for, in seconds of the others' maps.
  - Acceleration (m/s²): By how much a target's speed may change in a second, in m/s (RMS).
  - Detections to Confirm: The fewest detections that confirm a track.
  - Within Maps: The maps within which those first detections must come.
  - Coast (s): Seconds for which a track is kept in the zero-Doppler notch or beside a stronger
    target. Otherwise it is kept for a third of that.
  - Limb Speed (m/s): A weaker echo at another's range and within so many m/s of it is its limb,
    and starts no track.

file_format: 1
