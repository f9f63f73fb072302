id: amfisac_modulator
label: Modulator
category: '[AMF ISAC]/Transmitter'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: pilot
  label: Pilot
  dtype: enum
  default: zadoff-chu
  options: [zadoff-chu, ones, none, stream, array]
  option_labels: [Zadoff-Chu, All-One, None, From the Pilot Input, Given Samples]
- id: samples
  label: Pilot Samples
  dtype: raw
  default: amfisac.make_pilot(amfisac.Waveform(), 'ones')
  hide: ${ 'none' if pilot == 'array' else 'all' }
- id: pilot_power
  label: Pilot Power
  dtype: real
  default: '0.1'
  hide: ${ 'none' if pilot in ('zadoff-chu', 'ones') else 'all' }

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- label: pilot
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
  hide: ${ pilot != 'stream' }

outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ pilot_power >= 0 }
- ${ pilot != 'array' or len(samples) == waveform.n }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.modulator(
        waveform=${waveform},
        pilot=${ samples if pilot == 'array' else repr(str(pilot)) },
        pilot_power=${pilot_power},
    )
  callbacks:
  - set_pilot_power(${pilot_power})
  - set_pilot(${ samples if pilot == 'array' else repr(str(pilot)) })

documentation: |-
  Turns symbols into a slot in time, and adds a pilot: x = pilot + U s.

  Pilot Power is linear and applies to the named pilots. Choose "From the Pilot Input" for the
  DPD Pilot Updater or the DPI Pilot Loader.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Pilot: "zadoff-chu", "ones" or "none"; n complex samples in time; or "stream" for a second
    input. An array or a stream is added at its own power.
  - Pilot Samples: The pilot as n complex samples in time, where Pilot is Given Samples.
  - Pilot Power: The pilot's mean power, linear, in the unit of the waveform's data_power.

file_format: 1
