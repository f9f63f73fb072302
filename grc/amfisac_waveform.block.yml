id: amfisac_waveform
label: Waveform
category: '[AMF ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: source
  label: Source
  dtype: enum
  default: typed
  options: [typed, file]
  option_labels: [These Fields, Scene File]
  hide: part
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if source == 'file' else 'all' }
- id: n
  label: Slot Length N
  dtype: raw
  default: '128'
  hide: ${ 'all' if source == 'file' else 'none' }
- id: basis
  label: Basis
  dtype: enum
  default: ofdm
  options: [ofdm, sc, otfs, afdm]
  option_labels: [OFDM, Single Carrier, OTFS, AFDM]
  hide: ${ 'all' if source == 'file' else 'none' }
- id: constellation
  label: Constellation
  dtype: enum
  default: qpsk
  options: [qpsk, bpsk, 8psk, 16psk, 16qam, 64qam, 256qam, gaussian]
  option_labels: [QPSK, BPSK, 8-PSK, 16-PSK, 16-QAM, 64-QAM, 256-QAM, Gaussian]
  hide: ${ 'all' if source == 'file' else 'none' }
- id: data_power
  label: Data Power
  dtype: real
  default: '1.0'
  hide: ${ 'all' if source == 'file' else 'part' }
- id: doppler_bins
  label: Doppler Bins
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' if basis == 'otfs' else 'all' }
- id: c1
  label: Chirp Rate c1
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' if basis == 'afdm' else 'all' }
- id: c2
  label: Chirp Rate c2
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' if basis == 'afdm' else 'all' }
- id: guard_carriers
  label: Guard Carriers
  dtype: raw
  default: '0'
  hide: ${ 'all' if source == 'file' else 'all' if basis != 'ofdm' else 'none' if guard_carriers else 'part' }
- id: dc_carriers
  label: DC Carriers
  dtype: raw
  default: '0'
  hide: ${ 'all' if source == 'file' else 'all' if basis != 'ofdm' else 'none' if dc_carriers else 'part' }

value: '${ amfisac.canvas.scene_file(path).waveform if source == ''file'' else amfisac.Waveform(n, basis, constellation, data_power, *{''otfs'': (doppler_bins,), ''afdm'': (None, c1, c2), ''ofdm'': (None, None, None, guard_carriers, dc_carriers)}.get(basis, ())) }'

asserts:
- ${ amfisac.canvas.check_fields() }

templates:
  imports: from gnuradio import amfisac
  var_make: |-
    % if source == 'file':
    self.${id} = ${id} = amfisac.load_scene(${path}).waveform
    % elif basis == 'otfs':
    self.${id} = ${id} = amfisac.Waveform(${n}, '${basis}', '${constellation}', ${data_power}, ${doppler_bins})
    % elif basis == 'afdm':
    self.${id} = ${id} = amfisac.Waveform(${n}, '${basis}', '${constellation}', ${data_power}, None, ${c1}, ${c2})
    % elif basis == 'ofdm':
    self.${id} = ${id} = amfisac.Waveform(${n}, '${basis}', '${constellation}', ${data_power}, guard_carriers=${guard_carriers}, dc_carriers=${dc_carriers})
    % else:
    self.${id} = ${id} = amfisac.Waveform(${n}, '${basis}', '${constellation}', ${data_power})
    % endif

documentation: |-
  How N symbols become a slot of N samples. Type this block's ID into the Waveform field of
  the other blocks: they take their vector length from it.

  Data Power is linear: watts, in a World. Guard Carriers are left empty at each edge of the band, and DC
  Carriers around its centre. None chooses the default for OTFS and AFDM.

  With Scene File as its Source, it is that file's [waveform].

  A waveform cannot change while the flowgraph runs.

  Parameters:
  - Source: Where its figures come from.
  - File: A scene file, from the flowgraph's folder on.
  - Slot Length N: Samples in a slot, from 4 to 65,536.
  - Basis: "sc", "ofdm", "otfs" or "afdm".
  - Constellation: "bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam" or "gaussian".
  - Data Power: Linear power of each symbol.
  - Doppler Bins: OTFS only. A divisor of n; by default the largest up to √n.
  - Chirp Rate c1: AFDM only. The chirp rates; by default 1/(4n) and 1/(2n).
  - Chirp Rate c2: AFDM only. The chirp rates; by default 1/(4n) and 1/(2n).
  - Guard Carriers: OFDM only. Unused subcarriers at each edge of the band.
  - DC Carriers: OFDM only. Unused subcarriers around DC.

file_format: 1
