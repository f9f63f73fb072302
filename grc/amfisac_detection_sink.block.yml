id: amfisac_detection_sink
label: Detection CSV Sink
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: detections.csv

inputs:
- domain: message
  id: detections
  optional: false

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import amfisac
  make: amfisac.detection_sink(path=${path})

documentation: |-
  Writes each detection as a row of a CSV file, which it replaces. The file can be read while
  the flowgraph runs.

  Parameters:
  - File: The CSV file.

file_format: 1
