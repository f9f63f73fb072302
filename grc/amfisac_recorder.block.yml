id: amfisac_recorder
label: SigMF Recorder
category: '[AMF ISAC]/Channel and Radio'
flags: [python]

parameters:
- id: layout
  label: Frame or Waveform
  dtype: raw
  default: amfisac.Frame(amfisac.Waveform())
- id: path
  label: Name
  dtype: file_save
  default: recording
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: carrier
  label: Carrier (Hz)
  dtype: raw
  default: None
  hide: part
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  hide: part
- id: settings
  label: Receiver's Settings
  dtype: raw
  default: None
  hide: part
- id: array
  label: Antenna Array
  dtype: raw
  default: None
  hide: ${ 'part' if array is None else 'none' }

inputs:
- label: received
  domain: stream
  dtype: complex
  vlen: ${ getattr(layout, "n", 1) }
- label: sent
  domain: stream
  dtype: complex
  vlen: ${ getattr(layout, "n", 1) }
- label: further received
  domain: stream
  dtype: complex
  vlen: ${ getattr(layout, "n", 1) }
  multiplicity: ${ amfisac.canvas.antennas(array, settings) - 1 }
  hide: ${ amfisac.canvas.antennas(array, settings) == 1 }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(layout, (amfisac.Frame, amfisac.Waveform)) }
- ${ len(path) > 0 }
- ${ sample_rate > 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.recorder(
        layout=${layout},
        path=${path},
        sample_rate=${sample_rate},
        carrier=${carrier},
        overwrite=${overwrite},
        settings=${settings},
        array=${array},
    )

documentation: |-
  Records what was received and what was sent as NAME-rx and NAME-tx in SigMF, for "gr-amfisac
  process".

  With a Frame it takes the radio's samples and the Framer's. With a Waveform it takes slots.
  A recording that is cut short still opens.

  With an Antenna Array, the first input is antenna 0 and the others come last.

  Parameters:
  - Frame or Waveform: A Frame for the sample streams of a radio, or a Waveform for streams of
    slots.
  - Name: The files' names before -rx and -tx.
  - Sample Rate (Hz): In Hz.
  - Carrier (Hz): In Hz, for velocities.
  - Overwrite: Replace recordings of the same name. Otherwise they are an error.
  - Receiver's Settings: The receiver's, by name, such as dict(max_speed=4,
    speed_resolution=0.25). process then uses them, with static clutter unless they name another.
  - Antenna Array: The receive antennas, where there are several. The recording keeps their places
    and any calibration. One among the settings stands in for it.

file_format: 1
