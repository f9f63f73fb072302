id: amfisac_pilot_view
label: QT GUI Pilot
category: '[AMF ISAC]/Transmitter'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: amfisac.Waveform()
- id: scene
  label: Scene
  dtype: raw
  default: amfisac.demo_scene()
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }
- label: pilot
  domain: stream
  dtype: complex
  vlen: ${ waveform.n }

asserts:
- ${ amfisac.canvas.check_fields() }
- ${ isinstance(waveform, amfisac.Waveform) }
- ${ isinstance(scene, amfisac.Scene) }
- ${ len(scene.targets) > 0 }

templates:
  imports: from gnuradio import amfisac
  make: |-
    amfisac.pilot_view(waveform=${waveform}, scene=${scene})
    ${gui_hint() % ('self.%s.widget' % id)}
  callbacks:
  - set_scene(${scene})

documentation: |-
  Shows a designed pilot's spectrum. A table sets its SCNR and the power that is radiated beside
  those of fixed pilots of the same power, and the bound without clutter. Give it the Modulator's
  two inputs.

  The SCNR is the adaptive matched filter's for the scene's first target, worked out from the slots
  that pass. The last column divides it by the radiated power, which DPD raises.

  Parameters:
  - Waveform: The slots' length n, basis, constellation and data power.
  - Scene: The targets, the clutter and the noise: a Scene, or a World.
  - GUI Hint: Its place in the window: row, column, rows, columns.

file_format: 1
