id: amfisac_profile_power
label: Profile Power (dB)
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: average
  label: Average (Slots)
  dtype: raw
  default: '32'

inputs:
- label: profile
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

outputs:
- label: dB
  domain: stream
  dtype: float
  vlen: ${ waveform.n }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ average >= 1 }

templates:
  imports: from gnuradio import amfisac
  make: amfisac.profile_power(waveform=${waveform}, average=${average})

documentation: |-
  The mean power of every so many profiles in dB, for a QT GUI Vector Sink.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Average (Slots): Profiles in each mean.

file_format: 1
