id: amfisac_world
label: World
category: '[AMF ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: source
  label: Source
  dtype: enum
  default: typed
  options: [typed, file]
  option_labels: [These Fields, Scene File]
  hide: part
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if source == 'file' else 'all' }
- id: watch
  label: Follow the File
  dtype: bool
  default: 'True'
  hide: ${ 'part' if source == 'file' else 'all' }
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
  hide: ${ 'all' if source == 'file' else 'none' }
- id: pilot_power
  label: Pilot Power (W)
  dtype: real
  default: '0.1'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: 24e9
  hide: ${ 'all' if source == 'file' else 'part' }
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: 50e6
  hide: ${ 'all' if source == 'file' else 'part' }
- id: slot_rate
  label: Slot Rate (Hz)
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
- id: antenna_gain
  label: Antenna Gain (dBi)
  dtype: real
  default: '10'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: noise_figure
  label: Noise Figure (dB)
  dtype: real
  default: '8'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: isolation
  label: Isolation (dB)
  dtype: raw
  default: '80'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: receiver_position
  label: Receiver Position (m)
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
- id: array
  label: Antenna Array
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' if array is None else 'none' }
- id: prefix
  label: Prefix (Samples)
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
- id: reflectors
  label: Reflectors
  dtype: raw
  default: '[amfisac.Reflector(position_m=(25, -6), rcs_dbsm=25)]'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: movers
  label: Movers
  dtype: raw
  default: '[amfisac.Mover(position_m=(70, 12), velocity_mps=(-6, 0), rcs_dbsm=6)]'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: vegetation
  label: Vegetation
  dtype: raw
  default: '[]'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: walls
  label: Walls
  dtype: raw
  default: '[]'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: rain
  label: Rain
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
- id: sway_m
  label: Sway (m)
  dtype: real
  default: '0'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: sway_hz
  label: Sway Rate (Hz)
  dtype: real
  default: '1'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: contents
  label: ${ amfisac.canvas.contents(amfisac.canvas.world_file(path) if source == 'file' else amfisac.World(amfisac.Radio(carrier, sample_rate, slot_rate, antenna_gain, noise_figure, isolation, receiver_position, prefix, sway_m, sway_hz), reflectors, movers, waveform=waveform, pilot_power=pilot_power, vegetation=vegetation, walls=walls, rain=rain, array=array)) }
  dtype: enum
  default: shown
  options: [shown]
  option_labels: [at time 0]

value: ${ amfisac.canvas.world_file(path) if source == 'file' else amfisac.World(amfisac.Radio(carrier, sample_rate, slot_rate, antenna_gain, noise_figure, isolation, receiver_position, prefix, sway_m, sway_hz), reflectors, movers, waveform=waveform, pilot_power=pilot_power, vegetation=vegetation, walls=walls, rain=rain, array=array) }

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
    % else:
    self.${id} = ${id} = amfisac.World(amfisac.Radio(${carrier}, ${sample_rate}, ${slot_rate}, ${antenna_gain}, ${noise_figure}, ${isolation}, ${receiver_position}, ${prefix}, ${sway_m}, ${sway_hz}), ${reflectors}, ${movers}, waveform=${waveform}, pilot_power=${pilot_power}, vegetation=${vegetation}, walls=${walls}, rain=${rain}, array=${array})
    % endif
  # In a callback, GRC would take a keyword for the variable of that name.
  callbacks:
  - |-
    % if source == 'file':
    self.set_${id}(amfisac.load_scene(${path}).scene)
    % else:
    self.set_${id}(amfisac.World(amfisac.Radio(${carrier}, ${sample_rate}, ${slot_rate}, ${antenna_gain}, ${noise_figure}, ${isolation}, ${receiver_position}, ${prefix}, ${sway_m}, ${sway_hz}), ${reflectors}, ${movers}, **{'waveform': ${waveform}, 'pilot_power': ${pilot_power}, 'vegetation': ${vegetation}, 'walls': ${walls}, 'rain': ${rain}, 'array': ${array}}))
    % endif

documentation: |-
  A radio among reflectors and movers, in metres, m/s and dBsm. Type this block's ID wherever a
  Scene goes, or into a Simulated Radio. With the ID world, other blocks can take world.waveform,
  world.pilot_power, world.prefix, world.slot_rate, world.radio.sample_rate_hz and
  world.radio.carrier_hz, so that each is typed once.

  The transmitter is at the origin and sends the Waveform's Data Power and the Pilot Power, in
  watts. A Receiver Position (x, y) makes it bistatic. Isolation is the loss of the leakage, or None.
  Slot Rate is None for slots that are back to back. Prefix is None for N/4. Antenna Array is the
  ID of such a block, or None for one antenna.

  A reflector is amfisac.Reflector(position_m, rcs_dbsm). A mover is
  amfisac.Mover(position_m, velocity_mps, rcs_dbsm, name), or has waypoints_m=, speed_mps= and
  repeat= in place of a velocity. kind='walker' or 'drone' gives it limbs or rotors, and
  fluctuation='swerling1' to 'swerling4' makes it fade. kind='vehicle' has wheels and a length_m=.
  kind='breather' is a person who breathes at position_m, and takes no velocity.

  A tree or a bush is amfisac.Vegetation(position_m, rcs_dbsm). A wall that mirrors the movers is
  amfisac.Wall(start_m, end_m). Rain is amfisac.Rain(rate_mm_per_h, far_m), or None.

  Sliders in these fields, and a followed file, change the world while it runs. A mover whose
  course changes sets out on the new one. The waveform, the rates, the carrier and the number of
  antennas cannot change. Do not give a slider the ID of a keyword, such as speed_mps: GRC mixes
  them up.

  Parameters:
  - Source: Where its figures come from.
  - File: A scene file, from the flowgraph's folder on.
  - Follow the File: Load the file again whenever it is saved.
  - Waveform: What is sent. Its data_power is in watts.
  - Pilot Power (W): In watts.
  - Carrier (Hz): The centre frequency in Hz. It sets the wavelength, and so each echo's Doppler.
  - Sample Rate (Hz): Complex samples a second. It sets the range cell and the noise.
  - Slot Rate (Hz): Slots a second, where they are not back to back. Only slots have it: in a
    sample stream the frame sets their times.
  - Antenna Gain (dBi): Of each antenna, the same in all directions.
  - Noise Figure (dB): The noise over k · 290 K · sample rate.
  - Isolation (dB): The loss from the transmitter straight into the receiver. Without it a
    monostatic radio has no leakage, and a bistatic one has the path through free space.
  - Receiver Position (m): (x, y) or (x, y, z). It makes the radio bistatic.
  - Antenna Array: The receiver's AntennaArray, or None for one antenna. Its gains are the true
    ones.
  - Prefix (Samples): The cyclic prefix that echoes must keep within. By default n/4.
  - Reflectors: A list of Reflector: what stands still.
  - Movers: A list of Mover. Pilots are designed for the first.
  - Vegetation: A list of Vegetation: trees and bushes that sway.
  - Walls: A list of Wall, by which movers are seen again.
  - Rain: A Rain, or None.
  - Sway (m): The antennas' RMS displacement along any level line, in m, as on a mast in the wind.
    They move together, so the leakage or the direct path stands.
  - Sway Rate (Hz): How often they swing to and fro in a second, on average.

file_format: 1
