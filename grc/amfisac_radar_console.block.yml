id: amfisac_radar_console
label: QT GUI Radar Console
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: max_db
  label: Colour Scale Top (dB)
  dtype: real
  default: '40'
- id: history_seconds
  label: History (s)
  dtype: real
  default: '20'
- id: world
  label: World
  dtype: raw
  default: None
  hide: ${ 'part' if world is None else 'none' }
- id: calibration_azimuth
  label: Walk From (°)
  category: Calibration
  dtype: real
  default: '0'
  hide: part
- id: calibration_seconds
  label: Walk For (s)
  category: Calibration
  dtype: real
  default: '5'
  hide: part
- id: calibration_path
  label: Save Array
  category: Calibration
  dtype: file_save
  default: ''
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: maps
- domain: message
  id: status
- domain: message
  id: quality
  optional: true

outputs:
- domain: message
  id: retrain
  optional: true
- domain: message
  id: calibrate
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ max_db > 0 }
- ${ history_seconds > 0 }
- ${ world is None or isinstance(world, amfisac.World) }
- ${ -360 <= calibration_azimuth <= 360 }
- ${ calibration_seconds > 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.radar_console(
        max_db=${max_db},
        history_seconds=${history_seconds},
        world=${world},
        calibration_azimuth=${calibration_azimuth},
        calibration_seconds=${calibration_seconds},
        calibration_path=${calibration_path})
    ${gui_hint() % ('self.%s.widget' % id)}
  callbacks:
  - set_world(${world})

documentation: |-
  Shows a Sensing Receiver or a Radar Receiver at work: the map with its detections and numbered
  trails, Doppler over time, the range profile with and without the clutter filter, the tracks, and
  a line on lock, training, cancellation and losses.

  Connect the receiver's maps and status. The maps bring their detections and tracks along. Connect
  retrain back to the receiver for a Retrain button, and a Demodulator's quality for the link.

  With several antennas it also shows the tracks from above. Give it the World of a simulation to
  see the truth under them. Connect calibrate back to the receiver for a Calibrate button.

  To aim antennas, watch the grey profile: its peak at range 0 is the leakage.

  Parameters:
  - Colour Scale Top (dB): The top of the colour scale. The noise lies at 0 dB.
  - History (s): What the waterfall spans. Trails span a quarter of it.
  - World: The World that is simulated, whose truth the plan view then shows, or None.
  - Walk From (°): The direction from which you walk to calibrate, in degrees.
  - Walk For (s): How long that walk lasts.
  - Save Array: The array file to save the calibration in. Without one, it lasts until the
    flowgraph ends.
  - GUI Hint: Its place in the window: row, column, rows, columns.

file_format: 1
