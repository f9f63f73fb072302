"""The maximum near a cell of each map, by ever finer parabolas."""

from collections.abc import Callable

import numpy as np

from ....checks import Array
from ....numerics import passes

# The spacings, in cells, of the three points through which a peak is refined in turn.
_REFINEMENTS = (0.5, 0.15, 0.03)


def climb(height: Callable[[Array], Array], places: Array) -> Array:
    """The maxima within about one cell of these places. `height` takes and gives (maps, 3)."""
    for spacing in _REFINEMENTS:
        left, middle, right = height(places[:, None] + (-spacing, 0, spacing)).astype(float).T
        slope = (right - left) / 2
        bend = 2 * middle - left - right
        places = places + spacing * slope / (np.maximum(bend, np.abs(slope)) + 1e-300)
    return places


def peak_delays(spectra: Array, starts: Array) -> Array:
    """Where the profile of each X*·Y peaks, within about one cell of its start."""
    return climb(lambda delays: np.abs(at_delays(spectra, delays)), starts)


def at_delays(spectra: Array, delays: Array) -> Array:
    """The profile of each X*·Y, (..., maps, n), at its delays, (maps, points)."""
    return np.einsum("mpf,...mf->...mp", passes.delay_response(spectra.shape[-1], -delays), spectra)
