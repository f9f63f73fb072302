id: amfisac_track_sink
label: Track CSV Sink
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: tracks.csv
- id: verbose
  label: Print Tracks
  dtype: bool
  default: 'False'

inputs:
- domain: message
  id: tracks

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import amfisac
  make: amfisac.track_sink(path=${path}, verbose=${verbose})

documentation: |-
  Writes each track in each map as a row of a CSV file, which it replaces. The file can be read
  while the flowgraph runs. Print Tracks also prints each when it appears, and then once a second.

  Parameters:
  - File: The CSV file.
  - Print Tracks: Also print each track when it appears, and then once a second.

file_format: 1
