id: amfisac_scene
label: Scene
category: '[AMF ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: source
  label: Source
  dtype: enum
  default: echoes
  options: [echoes, file, random]
  option_labels: [Echoes, Scene File, The Paper's Random Scene]
  hide: part
- id: targets
  label: Targets
  dtype: raw
  default: '[amfisac.Echo(40, 5e-7)]'
  hide: ${ 'part' if source == 'echoes' else 'all' }
- id: clutter
  label: Clutter
  dtype: raw
  default: '[amfisac.Echo(3.3, 3.5e-5), amfisac.Echo(12.6, 2.8e-5j)]'
  hide: ${ 'part' if source == 'echoes' else 'all' }
- id: noise_power
  label: Noise Power
  dtype: real
  default: 1e-12
  hide: ${ 'none' if source == 'echoes' else 'all' }
- id: impulse_response
  label: Measured Taps
  dtype: raw
  default: None
  hide: ${ 'part' if source == 'echoes' else 'all' }
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if source == 'file' else 'all' }
- id: watch
  label: Follow the File
  dtype: bool
  default: 'False'
  hide: ${ 'part' if source == 'file' else 'all' }
- id: seed
  label: Seed
  dtype: raw
  default: '1'
  hide: ${ 'none' if source == 'random' else 'all' }
- id: n
  label: Slot Length N
  dtype: raw
  default: '128'
  hide: ${ 'none' if source == 'random' else 'all' }
- id: paths
  label: Clutter Paths
  dtype: raw
  default: '4'
  hide: ${ 'none' if source == 'random' else 'all' }
- id: contents
  label: ${ amfisac.canvas.contents(amfisac.Scene(targets, clutter, noise_power, impulse_response) if source == 'echoes' else amfisac.random_scene(seed, n, paths) if source == 'random' else amfisac.canvas.scene_file(path).scene) }
  dtype: enum
  default: shown
  options: [shown]
  option_labels: [over the noise]

value: ${ amfisac.Scene(targets, clutter, noise_power, impulse_response) if source == 'echoes' else amfisac.random_scene(seed, n, paths) if source == 'random' else amfisac.canvas.scene_file(path).scene }

asserts:
- ${ amfisac.canvas.check_fields() }

templates:
  imports: from gnuradio import amfisac
  var_make: |-
    % if source == 'file':
    self.${id} = ${id} = amfisac.load_scene(${path}).scene
    % if watch():
    amfisac.watch_scene(${path}, self.set_${id})
    % endif
    % elif source == 'random':
    self.${id} = ${id} = amfisac.random_scene(${seed}, ${n}, ${paths})
    % else:
    self.${id} = ${id} = amfisac.Scene(${targets}, ${clutter}, ${noise_power}, ${impulse_response})
    % endif
  callbacks:
  - |-
    % if source == 'file':
    self.set_${id}(amfisac.load_scene(${path}).scene)
    % elif source == 'random':
    self.set_${id}(amfisac.random_scene(${seed}, ${n}, ${paths}))
    % else:
    self.set_${id}(amfisac.Scene(${targets}, ${clutter}, ${noise_power}, ${impulse_response}))
    % endif

documentation: |-
  Targets, clutter and noise. Type this block's ID into the Scene field of the other blocks.

  Each echo is amfisac.Echo(delay, gain, doppler): a delay in samples, a complex amplitude,
  and cycles per slot. Noise Power is linear. Measured Taps may be
  amfisac.load_impulse_response(path).

  Variables in these fields, such as sliders, change the scene while the flowgraph runs. A
  scene file is read when the flowgraph starts, and with Follow the File whenever it is saved.
  Its [waveform] is for a Waveform block whose Source is the same file.

  For metres and dBsm, use a World.

  Parameters:
  - Source: Where its figures come from.
  - Targets: Echoes to find. SCNR and pilot design refer to the first.
  - Clutter: Echoes to reject.
  - Noise Power: Linear power per sample.
  - Measured Taps: Measured clutter, one tap a sample, which adds to the clutter echoes.
  - File: A scene file, from the flowgraph's folder on.
  - Follow the File: Load the file again whenever it is saved.
  - Seed: A whole number that fixes what is random, or None for a fresh one.
  - Slot Length N: Samples in a slot.
  - Clutter Paths: How many clutter echoes.

file_format: 1
