id: amfisac_demodulator
label: Demodulator
category: '[AMF ISAC]/Data'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: code
  label: Code
  dtype: enum
  default: None
  options: [None, "'1/2'", "'2/3'", "'3/4'"]
  option_labels: [None, Rate 1/2, Rate 2/3, Rate 3/4]
- id: pilot
  label: Pilot
  dtype: enum
  default: zadoff-chu
  options: [zadoff-chu, ones, none, stream, array, unknown]
  option_labels: [Zadoff-Chu, All-One, None, From the Pilot Input, Given Samples, Unknown (DPD)]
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
- id: channel
  label: Channel
  dtype: raw
  default: None
  hide: part
- id: packet_slots
  label: Slots per Packet
  dtype: raw
  default: '64'
  hide: part
- id: reference_input
  label: Sent Symbols Input
  dtype: bool
  default: 'False'
  hide: part
- id: symbol_output
  label: Symbol Output
  dtype: bool
  default: 'False'
  hide: part
- id: byte_output
  label: Byte Output
  dtype: bool
  default: 'True'
  hide: part

inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- label: pilot
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
  hide: ${ pilot != 'stream' }
- label: sent
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
  hide: ${ not reference_input }

outputs:
- label: bytes
  domain: stream
  dtype: byte
  hide: ${ not byte_output }
- label: symbols
  domain: stream
  dtype: complex
  hide: ${ not symbol_output }
- domain: message
  id: pdus
  optional: true
  hide: ${ str(code) == 'None' }
- domain: message
  id: quality
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ waveform.constellation != 'gaussian' }
- ${ pilot_power >= 0 }
- ${ pilot != 'array' or len(samples) == waveform.n }
- ${ packet_slots >= 3 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.demodulator(
        waveform=${waveform},
        pilot=${ samples if pilot == 'array' else repr(str(pilot)) },
        pilot_power=${pilot_power},
        channel=${channel},
        packet_slots=${packet_slots},
        reference_input=${reference_input},
        symbol_output=${symbol_output},
        code=${code},
        byte_output=${byte_output},
    )
  callbacks:
  - set_pilot_power(${pilot_power})
  - set_channel(${channel})

documentation: |-
  Equalises the Byte Mapper's packets, removes the pilot and gives the bytes back. Set Pilot
  as at the Modulator, or to Unknown for DPD. Set Code and Slots per Packet as at the mapper.

  The mapper's PDUs come out on pdus. Turn Byte Output off if nothing else is sent.

  Channel is None to estimate it from each packet, or a scene, or a list of taps.

  The quality message has the EVM and the packet counts. With the sent symbols as an input it
  also has the bit error rate.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Code: The mapper's: "1/2", "2/3", "3/4", or None.
  - Pilot: As the modulator was given it, or "unknown" for DPD. "stream" adds an input.
  - Pilot Samples: The pilot as n complex samples in time, where Pilot is Given Samples.
  - Pilot Power: The pilot's mean power, linear, in the unit of the waveform's data_power.
  - Channel: A scene, complex taps of shape (taps,), or None to estimate it from each packet.
  - Slots per Packet: Slots in a packet, its two training slots included.
  - Sent Symbols Input: Add a last input for the symbols that were sent, to count bit errors.
  - Symbol Output: Add an output with the equalised symbols, for a constellation sink.
  - Byte Output: Without it there is no stream of bytes, for a link of PDUs.

file_format: 1
