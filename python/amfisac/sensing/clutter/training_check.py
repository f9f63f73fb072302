"""Whether a learned model has taken a mover for clutter."""

import numpy as np

from ...checks import Array
from ...numerics import dsp
from ..detection.cfar import noise_floor
from ..layout import MapLayout
from .static.common_phase import LeadingEcho, is_phase_reference, leads_by_moving
from .static.rows import Rows

_MOST_SLOTS, _LEAST_SLOTS = 256, 8
# A cell this far over the floor of the training's map is an echo.
_ECHO = 40.0
# A mover with this share of the clutter's power bends the leading response towards itself.
_STRONG_SHARE = 0.05
# The model has learned an echo if its responses hold this share of it.
_LEARNED_SHARE = 0.3
_WARNING = (
    "a strong echo moved during the training, so the learned model is unsound: targets may be "
    "missed, or reported at the clutter's range. Retrain while nothing moves, or choose "
    "clutter='static'"
)


def mover_in_training(correlation: Array, power: Array, responses: Array) -> str | None:
    """A warning, if a mover leads the model, has bent it, or is one of its further responses.

    Args:
        correlation, power: The training's X*·Y and |X|², (slots, n).
        responses: The model's, (r, n), strongest first.
    """
    scale, sent = np.abs(responses[0]).max(), power.mean()
    if len(power) < _LEAST_SLOTS or not scale:
        return None
    correlation = correlation[:_MOST_SLOTS] / (scale * sent)
    power = power[:_MOST_SLOTS] / sent
    rows = Rows(correlation[None, None], power[None])
    slots, n = power.shape
    spectrum = power.mean(axis=0)
    leading = responses[0] / scale
    window = MapLayout.plain(n, slots).slow_time_window(0)
    factors = rows.factors(leading[None, None], np.ones(n))
    leading_echo = LeadingEcho(rows, leading[None, None], factors, window.share[None], factors)
    if not is_phase_reference(leading_echo)[0]:
        return None
    if leads_by_moving(leading_echo, window, direct_path=False)[0]:
        return _WARNING
    steady = rows.weighted(np.ones(slots), np.ones(n), np.exp(1j * np.angle(factors)))
    moving = steady.without(steady.standing(window.weights)).correlation[0, 0]
    cells = dsp.power(window.transform(dsp.delay_sums(moving)))
    if cells.max() < _ECHO * noise_floor(cells[None])[0]:
        return None
    energy = cells.max() / window.weights.sum() ** 2 / spectrum.sum()
    strong = energy > _STRONG_SHARE * (dsp.power(leading) @ spectrum)
    further = np.linalg.qr((responses * np.sqrt(spectrum)).T)[0][:, 1:]
    echo = np.sqrt(spectrum / spectrum.sum()) * dsp.delay_response(n, np.argmax(cells) % n)
    # Clutter that wobbles is rightly learned, and unlike a mover it fills every Doppler.
    narrow = cells.max() > _ECHO * np.median(cells[:, np.argmax(cells) % n])
    learned = narrow and dsp.power(echo @ further.conj()).sum() > _LEARNED_SHARE
    return _WARNING if strong or learned else None
