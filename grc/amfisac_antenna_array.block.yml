id: amfisac_antenna_array
label: Antenna Array
category: '[AMF ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: source
  label: Source
  dtype: enum
  default: line
  options: [line, circle, positions, file]
  option_labels: [Line, Circle, Positions, Array File]
- id: count
  label: Antennas
  dtype: int
  default: '2'
  hide: ${ 'none' if source in ('line', 'circle') else 'all' }
- id: spacing_m
  label: Spacing (m)
  dtype: real
  default: '0.06'
  hide: ${ 'none' if source == 'line' else 'all' }
- id: radius_m
  label: Radius (m)
  dtype: real
  default: '0.04'
  hide: ${ 'none' if source == 'circle' else 'all' }
- id: positions_m
  label: Positions (m)
  dtype: raw
  default: '[(0, -0.03), (0, 0.03)]'
  hide: ${ 'none' if source == 'positions' else 'all' }
- id: gains
  label: Gains
  dtype: raw
  default: None
  hide: ${ 'all' if source != 'positions' else 'part' if gains is None else 'none' }
- id: array_path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if source == 'file' else 'all' }

value: ${ amfisac.AntennaArray.linear(count, spacing_m) if source == 'line' else amfisac.AntennaArray.circular(count, radius_m) if source == 'circle' else amfisac.AntennaArray(positions_m, gains) if source == 'positions' else amfisac.canvas.array_file(array_path) }

asserts:
- ${ amfisac.canvas.check_fields() }

templates:
  imports: from gnuradio import amfisac
  var_make: |-
    % if source == 'line':
    self.${id} = ${id} = amfisac.AntennaArray.linear(${count}, ${spacing_m})
    % elif source == 'circle':
    self.${id} = ${id} = amfisac.AntennaArray.circular(${count}, ${radius_m})
    % elif source == 'positions':
    self.${id} = ${id} = amfisac.AntennaArray(${positions_m}, ${gains})
    % else:
    self.${id} = ${id} = amfisac.load_array(${array_path})
    % endif

documentation: |-
  Receive antennas that share one oscillator. Type this block's ID into the Antenna Array of a
  receiver, a SigMF Recorder or a World. Each further antenna then has a port, after the others.

  x is ahead, y to the left and z up, and azimuth runs from +x towards +y. A Line lies along y with
  its first antenna on the right. A Circle has its first antenna ahead, and goes on to the left.
  Keep neighbours within half a wavelength.

  A radio's azimuths need a calibration. The Radar Console's Calibrate button saves one as an
  Array File: choose that file here.

  Parameters:
  - Source: Where its figures come from.
  - Antennas: The antennas in the line or the circle.
  - Spacing (m): From one antenna of the line to the next, in m. Half a wavelength is usual.
  - Radius (m): Of the circle, in m.
  - Positions (m): [x, y] or [x, y, z] of each antenna from the receiver's place, in m, in the
    order of the channels.
  - Gains: Each channel's complex gain. Without them a radio's azimuths count as uncalibrated.
  - File: An array file, from the flowgraph's folder on.

file_format: 1
