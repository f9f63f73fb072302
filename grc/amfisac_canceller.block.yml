id: amfisac_canceller
label: Canceller
category: '[AMF ISAC]/Channel and Radio'
flags: [python]

parameters:
- id: taps
  label: Taps
  dtype: int
  default: '64'
- id: lead
  label: Taps Before Delay 0
  dtype: int
  default: '16'
- id: order
  label: Amplifier's Order
  dtype: int
  default: '5'
- id: memory
  label: Memory (Samples)
  dtype: int
  default: '131072'
  hide: part
- id: max_doppler
  label: Max Doppler (Cycles/Sample)
  dtype: real
  default: 5e-5
  hide: part

inputs:
- label: received
  domain: stream
  dtype: complex
- label: sent
  domain: stream
  dtype: complex

outputs:
- label: left
  domain: stream
  dtype: complex
- domain: message
  id: status
  optional: true

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ 0 <= lead < taps <= 512 }
- ${ order in (1, 3, 5, 7) }
- ${ taps * (2 + order // 2) <= 1024 }
- ${ memory >= 16384 }
- ${ 0 <= max_doppler <= 0.5 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.canceller(
        taps=${taps},
        lead=${lead},
        order=${order},
        memory=${memory},
        max_doppler=${max_doppler},
    )

documentation: |-
  Takes the transmitter's leakage out of a received stream, for any waveform: with its filters'
  tails, the amplifier's distortion, both IQ images, carrier leakage, DC and phase noise. What is
  left comes out sample for sample.

  The two streams must share a clock, and be aligned so that the leakage lies within the taps.
  For this module's frames, use the Radar Receiver, which aligns them by itself.

  An echo within the taps fades if it turns less than about a third of a cycle in Memory. Phase
  noise slower than Max Doppler is left, since following it would mirror a slow target.

  status reports the depth in dB, and clipping at the receiver.

  Parameters:
  - Taps: The delays that the leakage spans, in samples.
  - Taps Before Delay 0: How many of those lie before delay 0.
  - Amplifier's Order: The amplifier's highest order: 1, 3, 5 or 7.
  - Memory (Samples): The samples that the model is a mean of. Slower echoes fade.
  - Max Doppler (Cycles/Sample): Phase noise is left alone up to this, in cycles per sample, since
    following it would mirror a weak target in the leakage's range cell.

file_format: 1
