id: amfisac_symbol_source
label: Symbol Source
category: '[AMF ISAC]/Transmitter'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: seed
  label: Seed
  dtype: raw
  default: None
  hide: part

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import amfisac
  make: amfisac.symbol_source(waveform=${waveform}, seed=${seed})

documentation: |-
  Random symbols of unit power, one slot an item. A seed fixes the stream.

  In a simulation with a window, put the Throttle directly after this block, at samp_rate / N
  items a second. Sliders then act at once.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Seed: A whole number that fixes what is random, or None for a fresh one.

file_format: 1
