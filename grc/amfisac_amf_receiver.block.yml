id: amfisac_amf_receiver
label: AMF Receiver
category: '[AMF ISAC]/Receiver'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: filter
  label: Filter
  dtype: enum
  default: amf
  options: [amf, mf, rf]
  option_labels: [Adaptive Matched, Matched, Reciprocal]
- id: clutter
  label: Clutter
  dtype: enum
  default: known
  options: [known, paths, learned]
  option_labels: [Known, Paths, Learned]
- id: scene
  label: Scene
  dtype: raw
  default: amfisac.demo_scene()
  hide: ${ 'none' if clutter != 'learned' or scnr_output else 'all' }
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
  default: 'False'
  hide: part
- id: gain_output
  label: Gain Output
  dtype: bool
  default: 'False'
  hide: part
- id: scnr_output
  label: SCNR Output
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
- label: profile
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- label: gain
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
  hide: ${ not gain_output }
- label: scnr
  domain: stream
  dtype: float
  hide: ${ not scnr_output }
- domain: message
  id: model
  optional: true
  hide: ${ clutter != 'learned' }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ isinstance(scene, amfisac.Scene) or (scene is None and (clutter == 'learned' or filter != 'amf')) }
- ${ 1 <= rank <= 16 }
- ${ training_slots >= max(4, 2 * rank) }
- ${ memory == 0 or memory >= 8 * rank }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.amf_receiver(
        waveform=${waveform},
        filter='${filter}',
        clutter='${clutter}',
        scene=${scene},
        rank=${rank},
        training_slots=${training_slots},
        memory=${memory},
        model=${ model if clutter == 'learned' else None },
        save_path=${ save_path if clutter == 'learned' else None },
        derotate=${derotate},
        gain_output=${gain_output},
        scnr_output=${scnr_output},
    )
  callbacks:
  - set_scene(${scene})

documentation: |-
  The range profile of every slot, from the received slot y and the transmitted slot x. Noise
  alone has unit power, so the squared magnitude reads as SCNR.

  Known uses every complex gain of the scene's clutter. Paths uses only its delays and powers.
  Learned needs no scene: it puts out nothing but zeros for Training Slots, then stays frozen,
  or tracks if Memory is above 0. Any retrain message starts again. Train while nothing
  moves: the block warns if a mover has spoilt the model. Static clutter needs whole maps, and
  is in the Sensing Receiver.

  The gain output estimates the echo's gain at every delay. The SCNR output is each slot's
  linear SCNR for the scene's first target. A slot of zeros or NaN gives zeros, tagged
  amfisac_invalid.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Filter: "amf" for the adaptive matched filter, "mf" for the matched one, or "rf" for the
    reciprocal.
  - Clutter: "known" or "paths" from the scene, or "learned".
  - Scene: For the clutter kinds "known" and "paths", and for the SCNR output.
  - Rank: Clutter responses to learn.
  - Training Slots: Valid slots to learn the clutter from.
  - Memory (Slots): Slots over which a learned model forgets, or 0 to freeze it.
  - Load Model: A saved model's path, or a ClutterModel, in place of training.
  - Save Model: Where to save the model after training, and when the flowgraph stops.
  - Remove Clutter Phase: Remove the clutter's common phase, so that it does not smear Doppler.
  - Gain Output: Add an output with the estimate of the echo's gain at every delay.
  - SCNR Output: Add a float output with each slot's linear SCNR for the first target.

file_format: 1
