id: amfisac_mapper
label: Byte Mapper
category: '[AMF ISAC]/Data'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: packet_slots
  label: Slots per Packet
  dtype: raw
  default: '64'
  hide: part

inputs:
- label: bytes
  domain: stream
  dtype: byte

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

asserts:
- ${ amfisac.canvas.check_defaults() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ waveform.constellation != 'gaussian' }
- ${ packet_slots >= 3 }

templates:
  imports: from gnuradio import amfisac
  make: amfisac.mapper(waveform=${waveform}, packet_slots=${packet_slots})

documentation: |-
  Packs bytes into packets of slots: two training slots, a length and scrambled data. It takes
  the place of the Symbol Source.

  When the bytes pause or end, a short packet is padded and sent. The Demodulator gives back
  exactly the bytes that went in.

file_format: 1
