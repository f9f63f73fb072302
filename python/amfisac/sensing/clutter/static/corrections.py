"""What maps need before their clutter stands still: weights, and a common phase taken out.

All antennas get the same, which keeps the azimuths. The weights are measured on all of them, and
the phase on `beams`: for each map, the `clutter_beam`, which nulls another transmitter.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....checks import Array
from ....numerics import passes
from ....signal.subcarriers import occupied
from ...slow_time import SlowTimeWindow
from .batch import Batch
from .common_phase import LeadingEcho, common_phase, is_phase_reference, is_steady, phase_wanders
from .interference import (
    WEIGHT_ROUNDS,
    WORTH_SIDELOBES,
    WORTH_WEIGHTS,
    has_bursts,
    has_interference,
    interference_weights,
)
from .rows import Rows, in_beam


@dataclass(frozen=True)
class Corrections(Batch):
    """Of each map.

    Attributes:
        by_row, by_subcarrier: The weights against interference.
        phasors: The common phase in each row.
        followed: The response that gave that phase, or zeros if none was followed.
    """

    by_row: Array
    by_subcarrier: Array
    phasors: Array
    followed: Array

    @classmethod
    def none(cls, rows: Rows) -> "Corrections":
        maps, count, n = rows.power.shape
        ones = np.ones((maps, count))
        return cls(ones, np.ones((maps, n)), ones + 0j, np.zeros((maps, 1, n), np.complex64))

    def differ_from(self, other: "Corrections") -> Array:
        """In which maps."""
        rows = (self.by_row != other.by_row) | (self.phasors != other.phasors)
        return rows.any(axis=1) | (self.by_subcarrier != other.by_subcarrier).any(axis=1)

    def applied(self, rows: Rows) -> Rows:
        return rows.weighted(self.by_row, self.by_subcarrier, self.phasors)


@dataclass(frozen=True)
class _WeightedFit(Batch):
    """One response with a free factor in each row, and the weights that it leaves."""

    response: Array
    factors: Array
    by_row: Array
    by_subcarrier: Array


def is_disturbed(
    rows: Rows,
    beams: Array,
    standing: Array,
    spectrum: Array,
    window: SlowTimeWindow,
    derotate: bool,
) -> Array:
    """Which maps show interference or a wandering phase, by their `Rows.fit`."""
    used = occupied(spectrum)
    disturbed = np.zeros(len(used), bool)
    if derotate:
        disturbed = phase_wanders(
            rows.beam(beams).factors(in_beam(beams, standing), used), window.share
        )
    if disturbed.all():
        return disturbed
    valid = np.broadcast_to(window.share > 0, rows.power.shape[:2])
    weights = interference_weights(rows, standing, None, valid, used)
    return disturbed | has_interference(*weights, used)


def measure_corrections(
    rows: Rows,
    with_movers: Rows | None,
    beams: Array,
    window: SlowTimeWindow,
    derotate: bool,
    gate: float,
    disturbed: Array | None = None,
) -> Corrections:
    """For the maps that are disturbed, which may be known, or whose clutter is not steady.

    Args:
        with_movers: The rows before movers were subtracted, if any were.
        gate: As for `common_phase`.
    """
    corrections = Corrections.none(rows)
    needed = disturbed
    if needed is None or not needed.all():
        standing, spectrum = rows.fit(window.weights)
        if needed is None:
            needed = is_disturbed(rows, beams, standing, spectrum, window, derotate)
        if not needed.all():
            factors = rows.factors(standing, np.ones(spectrum.shape[1]))
            needed = needed | ~is_steady(factors, window.share)
    if not needed.any():
        return corrections
    whole = with_movers[needed] if with_movers else None
    return corrections.updated(
        needed, _measured(rows[needed], whole, beams[needed], window, derotate, gate)
    )


def _measured(
    rows: Rows,
    with_movers: Rows | None,
    beams: Array,
    window: SlowTimeWindow,
    derotate: bool,
    gate: float,
) -> Corrections:
    fit = _leading_fit(rows, window)
    # Weighted rows give a map a window of its own, and so a detector's call of its own.
    worth = WORTH_SIDELOBES if with_movers else WORTH_WEIGHTS
    gains = has_bursts(fit.by_row, window.weights, worth)
    by_row = np.where(gains[:, None], fit.by_row, window.share > 0)
    found = replace(Corrections.none(rows), by_row=by_row, by_subcarrier=fit.by_subcarrier)
    if not derotate:
        return found
    response = in_beam(beams, fit.response)
    beam = rows.beam(beams)
    whole = factors = fit.factors if beam is rows else beam.factors(response, fit.by_subcarrier)
    if with_movers and gate:
        whole = with_movers.beam(beams).factors(response, fit.by_subcarrier)
    echo = LeadingEcho(beam, response, factors, window.share * fit.by_row, whole)
    wanders = phase_wanders(echo.factors, echo.share) & is_phase_reference(echo)
    if not wanders.any():
        return found
    echo = echo[wanders]
    weights = fit[wanders]
    if (weights.by_row < 1).any() or (weights.by_subcarrier < 1).any():
        echo = replace(echo, rows=echo.rows.weighted(weights.by_row, weights.by_subcarrier))
    phasors, is_followed = common_phase(echo, window, gate)
    followed = echo.response * is_followed[:, None, None]
    return found.updated(wanders, replace(found[wanders], phasors=phasors, followed=followed))


def _leading_fit(rows: Rows, window: SlowTimeWindow) -> _WeightedFit:
    """By alternating least squares, so that the weights hold whatever the common phase does."""
    valid = window.share > 0
    used = occupied(rows.spectrum)
    maps = np.arange(len(used))
    # It starts from the row of the median energy, which no burst has hit.
    energy = passes.dot_rows(rows.left_power(), np.ones(used.shape[1]))
    usual = np.where(valid, energy, np.inf).argsort(axis=1)[:, np.count_nonzero(valid) // 2]
    response = rows.correlation[maps, :, usual] / (rows.power[maps, None, usual] + 0.1)
    usual_energy = energy[maps, usual, None]
    by_row = valid * usual_energy / np.maximum(energy, usual_energy + 1e-30)
    fit = _WeightedFit(response, np.ones(by_row.shape), by_row, used.astype(float))
    unsettled = np.ones(len(used), bool)
    for _ in range(WEIGHT_ROUNDS):
        refined = _refined(fit[unsettled], rows[unsettled], valid, used[unsettled])
        fit = fit.updated(unsettled, refined)
        unsettled = has_interference(fit.by_row, fit.by_subcarrier, used)
        if not unsettled.any():
            break
    return fit


def _refined(fit: _WeightedFit, rows: Rows, valid: Array, used: Array) -> _WeightedFit:
    response = fit.response
    for _ in range(2):
        response = rows.standing(fit.by_row, rows.factors(response, fit.by_subcarrier))
    factors = rows.factors(response, fit.by_subcarrier)
    valid = np.broadcast_to(valid, factors.shape)
    earlier = fit.by_row, fit.by_subcarrier
    weights = interference_weights(rows, response, factors, valid, used, earlier)
    return _WeightedFit(response, factors, *weights)
