id: amfisac_stations
label: Stations
category: '[AMF ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: source
  label: Source
  dtype: enum
  default: positions
  options: [positions, file]
  option_labels: [Positions, Site File]
- id: receivers_m
  label: Receivers (m)
  dtype: raw
  default: '[(0, 0), (10, 0), (0, 10)]'
  hide: ${ 'none' if source == 'positions' else 'all' }
- id: transmitter_m
  label: Transmitter (m)
  dtype: raw
  default: None
  hide: ${ 'none' if source == 'positions' else 'all' }
- id: site_path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if source == 'file' else 'all' }

value: ${ list(map(amfisac.Station, receivers_m, [transmitter_m] * len(receivers_m))) if source == 'positions' else amfisac.canvas.site_stations(site_path) }

asserts:
- ${ amfisac.canvas.check_fields() }

templates:
  imports: from gnuradio import amfisac
  var_make: |-
    % if source == 'positions':
    self.${id} = ${id} = [amfisac.Station(each, ${transmitter_m}) for each in ${receivers_m}]
    % else:
    self.${id} = ${id} = amfisac.load_site(${site_path}).stations
    % endif

documentation: |-
  Where several radars stand. Type this block's ID into the Stations of a Fusion and of its view.

  A Site File can also give each station a transmitter of its own, the direction that its array
  faces, and offsets in range and time. It need name no detections.

  Parameters:
  - Source: Where its figures come from.
  - Receivers (m): A list with the (x, y) of each receiver, in m.
  - Transmitter (m): The transmitter's, where it stands elsewhere. Ranges are then bistatic.
  - File: A site file, from the flowgraph's folder on.

file_format: 1
