id: amfisac_synchroniser
label: Synchroniser
category: '[AMF ISAC]/Channel and Radio'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: amfisac.Frame(amfisac.Waveform())
- id: reference
  label: Reference
  dtype: enum
  default: live
  options: [live, stored, none]
  option_labels: [Live Transmitter, File or Seed, None (Data Only)]
- id: max_delay
  label: Longest Delay (Samples)
  dtype: raw
  default: '1000000'
  hide: part
- id: shared_clock
  label: Shared Clock
  dtype: bool
  default: 'False'
  hide: ${ 'none' if shared_clock else 'part' }
- id: cancel
  label: Cancel Radio's Flaws
  dtype: bool
  default: 'False'
  hide: ${ 'none' if cancel else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

# A hidden port keeps its number. So without x, the first port stands for all antennas.
inputs:
- label: samples
  domain: stream
  dtype: complex
  multiplicity: ${ antennas if reference == 'none' else 1 }
- label: x
  domain: stream
  dtype: complex
  vlen: ${ frame.waveform.n }
  hide: ${ reference == 'none' }
- label: further samples
  domain: stream
  dtype: complex
  multiplicity: ${ antennas - 1 }
  hide: ${ antennas == 1 or reference == 'none' }

outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ frame.waveform.n }
  multiplicity: ${ antennas if reference == 'none' else 1 }
- label: x
  domain: stream
  dtype: complex
  vlen: ${ frame.waveform.n }
  hide: ${ reference == 'none' }
- label: further y
  domain: stream
  dtype: complex
  vlen: ${ frame.waveform.n }
  multiplicity: ${ antennas - 1 }
  hide: ${ antennas == 1 or reference == 'none' }
- domain: message
  id: status
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(frame, amfisac.Frame) }
- ${ max_delay >= 0 }
- ${ 1 <= antennas <= 32 }
- ${ not cancel or reference != 'none' }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.synchroniser(
        frame=${frame},
        reference='${reference}',
        max_delay=${max_delay},
        shared_clock=${shared_clock},
        cancel=${cancel},
        antennas=${antennas},
    )

documentation: |-
  Turns received samples back into slots y, each paired with the slot x that the Framer was
  given. It finds the delay, corrects carrier offset and clock drift, and keeps the direct
  path at bin 0.

  A frame that lost samples is left out, and the next slot is tagged amfisac_gap. The status
  message reports lock, offsets and losses, and after two seconds without lock what to check.

  Shared Clock and Cancel Radio's Flaws are as in the Radar Receiver, which has this block inside.

  A live reference never waits while there is no lock. One from a file or a seed waits for the
  received stream.

  Parameters:
  - Frame: The prefix and the slots between preambles, as both ends have them.
  - Reference: "live" from a running transmitter, "stored" from a file or a seed, or "none" for a
    data receiver, which then has one input and one output.
  - Longest Delay (Samples): The longest delay of the received stream behind the reference, in
    samples.
  - Shared Clock: Hold timing and phase still once locked, in place of following them.
  - Cancel Radio's Flaws: Take out what the radio did to its leakage. The leakage itself stays in
    y.
  - Antennas: How many are received. Each further one adds a last input of samples and a last
    output of y. All are cut at the same times, so the phases between them stay.

file_format: 1
