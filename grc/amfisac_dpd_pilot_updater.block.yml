id: amfisac_dpd_pilot_updater
label: DPD Pilot Updater
category: '[AMF ISAC]/Transmitter'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: scene
  label: Scene
  dtype: raw
  default: amfisac.demo_scene()
- id: pilot_power
  label: Pilot Power
  dtype: real
  default: '0.1'
- id: method
  label: Method
  dtype: enum
  default: dual
  options: [dual, paper]
  option_labels: [Optimum (Dual), The Paper's Algorithm 1]
- id: track
  label: Track to Follow
  dtype: raw
  default: None
  hide: part

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- domain: message
  id: model
  optional: true
- domain: message
  id: tracks
  optional: true

outputs:
- label: pilot
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ isinstance(scene, amfisac.Scene) }
- ${ len(scene.targets) > 0 }
- ${ pilot_power >= 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.dpd_pilot_updater(
        waveform=${waveform},
        scene=${scene},
        pilot_power=${pilot_power},
        method='${method}',
        track=${track},
    )
  callbacks:
  - set_scene(${scene})
  - set_pilot_power(${pilot_power})

documentation: |-
  The best pilot for each slot of symbols, for the scene's first target. Feed it the same
  symbols as the Modulator.

  The pilot adds in phase with the data, so the radiated power rises by more than Pilot Power.

  A learning receiver's model message replaces the scene's clutter and noise. Its tracks put the
  target at a track's delay: that of Track to Follow, or with None the first, and the next once
  that ends.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Scene: The targets, the clutter and the noise: a Scene, or a World.
  - Pilot Power: The pilot's mean power, linear, in the unit of the waveform's data_power.
  - Method: "dual" for the global optimum, or "paper" for the paper's Algorithm 1.
  - Track to Follow: The number of the track to follow. By default the first, and the next once it
    ends.

file_format: 1
