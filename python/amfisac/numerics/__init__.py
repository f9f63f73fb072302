"""Array arithmetic that knows nothing of radar.

Imports run one way: `fourier`, `passes`, `fast`, and then `dsp` and `ahead`.
"""
