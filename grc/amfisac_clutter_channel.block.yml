id: amfisac_clutter_channel
label: Clutter Channel
category: '[AMF ISAC]/Channel and Radio'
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
- id: seed
  label: Seed
  dtype: raw
  default: None
  hide: part

inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
  multiplicity: ${ amfisac.canvas.antennas(scene) }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ isinstance(scene, amfisac.Scene) }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import amfisac
  make: amfisac.clutter_channel(waveform=${waveform}, scene=${scene}, seed=${seed})
  callbacks:
  - set_scene(${scene})

documentation: |-
  Applies the scene's echoes to each slot, circularly, and adds its noise.

  The scene can change while it runs. A seed gives the same samples on every run.

  A World with an Antenna Array has an output for each antenna, and their number cannot change.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Scene: The targets, the clutter and the noise: a Scene, or a World.
  - Seed: A whole number that fixes what is random, or None for a fresh one.

file_format: 1
