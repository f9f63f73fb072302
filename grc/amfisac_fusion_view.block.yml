id: amfisac_fusion_view
label: QT GUI Fusion View
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: stations
  label: Stations
  dtype: raw
  default: '[amfisac.Station(each) for each in [(0, 0), (10, 0), (0, 10)]]'
- id: trail_seconds
  label: Trails (s)
  dtype: real
  default: '20'
- id: world
  label: World
  dtype: raw
  default: None
  hide: ${ 'part' if world is None else 'none' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: tracks
- domain: message
  id: status

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ amfisac.canvas.check_stations(stations) }
- ${ trail_seconds > 0 }
- ${ world is None or isinstance(world, amfisac.World) }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.fusion_view(stations=${stations}, trail_seconds=${trail_seconds}, world=${world})
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows a Fusion from above: its stations, its tracks with their errors, and why places are missing.
  Connect the Fusion's tracks and status. Give it the World of a simulation to see the truth.

  Parameters:
  - Stations: The fusion's list of Station.
  - Trails (s): How far back a track's trail goes.
  - World: The World that is simulated, whose truth it then shows, or None.
  - GUI Hint: Its place in the window: row, column, rows, columns.

file_format: 1
