"""Whether a learned model has taken a mover for clutter."""

import numpy as np
import scipy.fft

from .. import dsp
from ..checks import Array
from .cfar import noise_floor
from .layout import MapLayout

_MOST_SLOTS, _LEAST_SLOTS = 256, 8
# A cell this far over the floor of the training's map is an echo.
_ECHO = 40.0
# A mover with this share of the clutter's power bends the leading response towards itself.
_STRONG_SHARE = 0.05
# The model has learned an echo if its responses hold this share of it.
_LEARNED_SHARE = 0.5
# Slots whose phases agree this well, after a common Doppler, belong to one steady echo.
_COHERENT = 0.8


def mover_in_training(correlation: Array, power: Array, responses: Array) -> str | None:
    """A warning, if the training's X*·Y holds an echo that moves against the leading response.

    Args:
        power: |X|², like `correlation` (slots, n).
        responses: The model's, (r, n), strongest first.
    """
    correlation, power = correlation[:_MOST_SLOTS], power[:_MOST_SLOTS]
    (slots, n), spectrum, leading = power.shape, power.mean(axis=0), responses[0]
    if slots < _LEAST_SLOTS or not leading.any():
        return None
    aperture = MapLayout.plain(n, slots).aperture(0)
    turn = np.exp(1j * np.angle(correlation @ leading.conj()))
    steady = correlation * turn.conj()[:, None]
    steady -= power * (aperture.taper @ steady / np.maximum(aperture.taper @ power, 1e-300))
    cells = dsp.power(aperture.transform(dsp.delay_sums(steady)))
    row, delay = divmod(int(np.argmax(cells)), n)
    if cells[row, delay] < _ECHO * noise_floor(cells[None])[0]:
        return None
    echo_power = cells[row, delay] / (aperture.window.sum() * spectrum.sum()) ** 2
    share = echo_power * spectrum.sum() / (dsp.power(leading) @ spectrum)
    # Does the echo stand still, so that it is the leading response which moves?
    absolute = dsp.power(scipy.fft.fft(aperture.phasors(row - slots // 2) * turn * aperture.taper))
    swapped = np.argmax(absolute) == 0 and absolute[0] > _COHERENT**2 and abs(row - slots // 2) > 1
    basis = np.linalg.qr((responses * np.sqrt(spectrum)).T)[0][:, 1:]
    echo = np.sqrt(spectrum / spectrum.sum()) * dsp.delay_response(n, delay)
    learned = dsp.power(echo @ basis.conj()).sum() > _LEARNED_SHARE
    if not (swapped or learned or share > _STRONG_SHARE):
        return None
    return (
        "a strong echo moved during the training, so the learned model is unsound: targets may "
        "be missed, or reported at the clutter's range. Retrain while nothing moves, or choose "
        "clutter='static'"
    )
