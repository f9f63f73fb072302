id: amfisac_sensing_receiver
label: Sensing Receiver
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: clutter
  label: Clutter
  dtype: enum
  default: learned
  options: [learned, known, paths]
  option_labels: [Learned, Known, Paths]
- id: scene
  label: Scene
  dtype: raw
  default: amfisac.demo_scene()
  hide: ${ 'none' if clutter != 'learned' else 'all' }
- id: rank
  label: Rank
  dtype: raw
  default: '1'
  hide: ${ 'none' if clutter == 'learned' else 'all' }
- id: training_slots
  label: Training Slots
  dtype: raw
  default: '256'
  hide: ${ 'none' if clutter == 'learned' else 'all' }
- id: memory
  label: Memory (Slots)
  dtype: raw
  default: '0'
  hide: ${ 'part' if clutter == 'learned' else 'all' }
- id: model
  label: Load Model
  dtype: file_open
  default: ''
  hide: ${ 'part' if clutter == 'learned' else 'all' }
- id: save_path
  label: Save Model
  dtype: file_save
  default: ''
  hide: ${ 'part' if clutter == 'learned' else 'all' }
- id: derotate
  label: Remove Clutter Phase
  dtype: bool
  default: 'True'
  hide: part
- id: slots
  label: Slots per Map
  dtype: raw
  default: '64'
- id: window
  label: Window
  dtype: enum
  default: hann
  options: [hann, hamming, blackman-harris, rectangular]
  option_labels: [Hann, Hamming, Blackman-Harris, Rectangular]
  hide: part
- id: pfa
  label: False-Alarm Rate
  dtype: real
  default: 1e-6
- id: history
  label: History
  dtype: raw
  default: '32'
  hide: part
- id: min_doppler
  label: Least Doppler (Cycles/Slot)
  dtype: real
  default: '0'
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: raw
  default: None
  hide: part
- id: carrier
  label: Carrier (Hz)
  dtype: raw
  default: None
  hide: part
- id: geometry
  label: Geometry
  dtype: enum
  default: monostatic
  options: [monostatic, bistatic]
  option_labels: [Monostatic, Bistatic]
  hide: part
- id: frame
  label: Frame
  dtype: raw
  default: None
  hide: part
- id: cp
  label: Cyclic Prefix
  dtype: raw
  default: '0'
  hide: ${ 'part' if frame is None else 'all' }
- id: map_output
  label: Map Output
  dtype: bool
  default: 'False'
  hide: part

inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- label: x
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- domain: message
  id: retrain
  optional: true
  hide: ${ clutter != 'learned' }

outputs:
- label: map
  domain: stream
  dtype: complex
  vlen: ${ int(waveform.n * slots) }
  hide: ${ not map_output }
- domain: message
  id: detections
  optional: true
- domain: message
  id: model
  optional: true
  hide: ${ clutter != 'learned' }

asserts:
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ isinstance(scene, amfisac.Scene) or clutter == 'learned' }
- ${ 1 <= rank <= 16 }
- ${ training_slots >= max(4, 2 * rank) }
- ${ memory == 0 or memory >= 8 * rank }
- ${ slots >= 2 }
- ${ frame is None or frame.slots % slots == 0 }
- ${ carrier is None or sample_rate is not None }
- ${ 0 < pfa < 1 }
- ${ history == 0 or history >= 4 }
- ${ 0 <= min_doppler <= 0.5 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.sensing_receiver(
        waveform=${waveform},
        clutter='${clutter}',
        scene=${scene},
        rank=${rank},
        training_slots=${training_slots},
        memory=${memory},
        model=${ model if clutter == 'learned' else None },
        save_path=${ save_path if clutter == 'learned' else None },
        derotate=${derotate},
        slots=${slots},
        window='${window}',
        pfa=${pfa},
        history=${history},
        min_doppler=${min_doppler},
        sample_rate=${sample_rate},
        carrier=${carrier},
        geometry='${geometry}',
        frame=${frame},
        cp=${cp},
        map_output=${map_output},
    )
  callbacks:
  - set_scene(${scene})
  - set_pfa(${pfa})

documentation: |-
  AMF Receiver, Range-Doppler and CFAR Detector in one block: from the received slots y and
  the transmitted slots x to detections.

  Learned needs no scene: it puts out nothing but zeros for Training Slots, then stays frozen,
  or tracks if Memory is above 0. Any retrain message starts again. Above rank 1, train in a
  scene without targets.

  With a sample rate and a carrier, results come in metres, Hz and m/s. Doppler is positive
  for a target that approaches. Monostatic gives the distance to the target; bistatic gives
  the echo's extra path, which is twice that. Behind a Synchroniser, give the Frame.

file_format: 1
