id: amfisac_framer
label: Framer
category: '[AMF ISAC]/Channel and Radio'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: amfisac.Frame(amfisac.Waveform())
- id: backoff_db
  label: Back-Off (dB)
  dtype: real
  default: '15'
- id: pilot_power
  label: Pilot Power
  dtype: real
  default: '0.1'
  hide: part
- id: reference_output
  label: Numbered Reference
  dtype: bool
  default: 'False'
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if sample_rate is None else 'none' }

inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ frame.waveform.n }

outputs:
- label: samples
  domain: stream
  dtype: complex
- label: x
  domain: stream
  dtype: complex
  vlen: ${ frame.waveform.n }
  hide: ${ not reference_output }
- domain: message
  id: clipping
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(frame, amfisac.Frame) }
- ${ backoff_db >= 0 }
- ${ pilot_power >= 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.framer(
        frame=${frame},
        backoff_db=${backoff_db},
        pilot_power=${pilot_power},
        reference_output=${reference_output},
        sample_rate=${sample_rate},
    )
  callbacks:
  - set_backoff_db(${backoff_db})

documentation: |-
  Turns slots into a radio's sample stream, with cyclic prefixes and numbered preambles.

  The mean power of the data and a pilot of Pilot Power comes out Back-Off under full scale.
  Samples beyond full scale are counted on the clipping port, and not altered.

  Numbered Reference adds an output for a receiver on another host: the slots again, with each
  frame's number as a tag. Send it with Pass Tags on, and either host may then restart.

  Parameters:
  - Frame: The prefix and the slots between preambles, as both ends have them.
  - Back-Off (dB): How far the mean power lies under full scale, in dB.
  - Pilot Power: The pilot's mean power, linear, in the unit of the waveform's data_power.
  - Numbered Reference: Add an output with the slots again, each frame's first tagged with its
    number. A synchroniser on another host then finds its place after a loss or a restart.
  - Sample Rate (Hz): The radio's, in Hz. The output buffer then holds 60 ms, in place of 32,768
    samples, so that a busy receiver beside it causes no underflow.

file_format: 1
