id: amfisac_dpi_pilot_loader
label: DPI Pilot Loader
category: '[AMF ISAC]/Transmitter'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: path
  label: File
  dtype: file_open
  default: ''
- id: watch
  label: Reload on Change
  dtype: bool
  default: 'True'
  hide: part

inputs:
- domain: message
  id: reload
  optional: true

outputs:
- label: pilot
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ len(path) > 0 or waveform.n == 128 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.dpi_pilot_loader(
        waveform=${waveform},
        path=${path} or amfisac.examples_folder() / 'pilot.json',
        watch=${watch},
    )
  callbacks:
  - set_path(${path})

documentation: |-
  Repeats a pilot from a file: one that "gr-amfisac design" wrote, or a vector of N samples in
  .npy, .mat or raw complex64. With no file named, it uses the examples' pilot, for the
  default waveform and scene.

  It reloads when the file changes, and on any reload message. The first slot of each pilot is
  tagged amfisac_pilot. A bad file at the start is an error. Later it is logged, and the last
  pilot stays.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - File: A pilot file, or any file of n samples.
  - Reload on Change: Load the file again whenever it is saved.

file_format: 1
