id: amfisac_simulated_radio
label: Simulated Radio
category: '[AMF ISAC]/Channel and Radio'
flags: [python]

parameters:
- id: world
  label: World
  dtype: raw
  default: amfisac.World(amfisac.Radio(2.45e9, 1e6, isolation_db=100))
- id: flaws
  label: Flaws
  dtype: raw
  default: "'ideal'"
  options: ["'ideal'", "'12-bit-45-dbc'", "'8-bit-30-dbc'"]
  option_labels: [Ideal, '12 bits, -45 dBc', '8 bits, -30 dBc']
- id: latency
  label: Latency (Samples)
  dtype: real
  default: '1000'
  hide: part
- id: clock_ppm
  label: Clock Offset (ppm)
  dtype: real
  default: '0'
  hide: ${ 'none' if clock_ppm else 'part' }
- id: carrier_offset_hz
  label: Carrier Offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if carrier_offset_hz else 'part' }
- id: backoff_db
  label: Framer's Back-off (dB)
  dtype: real
  default: '15'
  hide: part
- id: tx_gain_db
  label: TX Gain (dB)
  dtype: real
  default: '0'
- id: rx_gain_db
  label: RX Gain (dB)
  dtype: real
  default: '0'
- id: frame
  label: Frame
  dtype: raw
  default: None
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: None
  hide: part

inputs:
- label: tx
  domain: stream
  dtype: complex

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ amfisac.canvas.antennas(world) }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(world, amfisac.World) }
- ${ isinstance(flaws, amfisac.RadioFlaws) or flaws in ('ideal', '12-bit-45-dbc', '8-bit-30-dbc') }
- ${ 300 <= latency <= 1e6 }
- ${ abs(clock_ppm) <= 200 }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.simulated_radio(
        world=${world},
        flaws=${flaws},
        latency=${latency},
        clock_ppm=${clock_ppm},
        carrier_offset_hz=${carrier_offset_hz},
        backoff_db=${backoff_db},
        tx_gain_db=${tx_gain_db},
        rx_gain_db=${rx_gain_db},
        frame=${frame},
        seed=${seed},
    )
  callbacks:
  - set_world(${world})
  - set_tx_gain_db(${tx_gain_db})
  - set_rx_gain_db(${rx_gain_db})

documentation: |-
  A World between a Framer and a Radar Receiver, in place of an SDR's sink and source. Echoes are
  convolved linearly, and movers keep moving within a slot. Put a Throttle before it.

  Flaws is a preset, or amfisac.RadioFlaws(...) with any of third_order_dbc, fifth_order_dbc,
  tx_image_dbc, tx_carrier_dbc, phase_noise_dbc, phase_corner_hz, bandwidth, rx_image_dbc, dc_dbc,
  bits, gain_mismatch_db and phase_mismatch_deg. The presets are named by their converters and
  their IQ images.

  A World with an Antenna Array has an output for each antenna. With a flawed preset and no Seed,
  their phases are new at every start, as a real radio's are.

  A Clock Offset gives the receiver a crystal of its own, which shifts both its samples and its
  carrier: turn the Radar Receiver's Shared Clock off then.

  At gains of 0 dB it sends the World's power, and what it receives lies 15 dB under full scale.
  More TX Gain drives the amplifier harder. With bits, the converters clip. Give the Frame if its
  prefix is not the World's.

  Parameters:
  - World: The radio, its reflectors and its movers.
  - Flaws: RadioFlaws, or the preset "ideal", "12-bit-45-dbc" or "8-bit-30-dbc".
  - Latency (Samples): From a sample's leaving to its arrival by the direct path, in samples.
  - Clock Offset (ppm): How much faster the receiver's crystal is. It offsets samples and carrier.
  - Carrier Offset (Hz): A further offset of what is received.
  - Framer's Back-off (dB): The framer's. A stream this far under full scale has the world's
    power.
  - TX Gain (dB): The transmitter's gain over its nominal level. It also drives the amplifier.
  - RX Gain (dB): The gain before the converter, over its nominal level.
  - Frame: The stream's, for warnings and fast fluctuations. By default the world's own.
  - Seed: It fixes the samples, to within rounding, however the stream is cut.

file_format: 1
