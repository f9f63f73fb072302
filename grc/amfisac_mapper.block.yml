id: amfisac_mapper
label: Byte Mapper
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
- id: pdus
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Byte Stream, PDUs]
  hide: ${ 'none' if pdus else 'part' }
- id: idle
  label: Idle Packets
  dtype: bool
  default: 'False'
  hide: ${ 'none' if idle else 'part' }
- id: packet_slots
  label: Slots per Packet
  dtype: raw
  default: '64'
  hide: part
- id: frame
  label: Frame
  dtype: raw
  default: None
  hide: part

inputs:
- label: bytes
  domain: stream
  dtype: byte
  hide: ${ pdus }
- domain: message
  id: pdus
  hide: ${ not pdus }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ waveform.constellation != 'gaussian' }
- ${ packet_slots >= 3 }
- ${ str(code) != 'None' or not pdus }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.mapper(
        waveform=${waveform},
        packet_slots=${packet_slots},
        code=${code},
        pdus=${pdus},
        idle=${idle},
        frame=${frame},
    )

documentation: |-
  Packs bytes into packets of slots. It takes the place of the Symbol Source.

  With a Code, a packet arrives whole or is counted lost. Without one there is no check.

  Input PDUs takes messages, as from a Socket PDU block, and keeps their bounds. It needs a Code.

  When the data pause or end, a short packet is padded and sent. With Idle Packets, empty ones
  follow, so that a radar keeps seeing and a far receiver keeps its lock.

  Give it the Framer's Frame if Slots per Packet is not a multiple of the frame's slots. It then
  fills a begun frame before a pause.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Code: "1/2", "2/3" or "3/4" for packets that arrive whole or not at all. None has no check.
  - Input: Take messages on "pdus" in place of the byte stream. They keep their bounds, and need a
    code.
  - Idle Packets: With nothing to send, send empty packets. The block then never ends.
  - Slots per Packet: Slots in a packet, its two training slots included.
  - Frame: The framer's. Before a pause, empty packets then fill a frame that was begun.

file_format: 1
