"""Tracks against a world's truth. docs/evaluate.md gives the rules in words."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..checks import Array
from ..sensing.layout import MapLayout
from ..sensing.tracks.tracker import Track
from ..world.world import World
from .bounds import map_gain
from .score import FINE_STEP_DB, Tally, histogram

# A mover is due once it has been this strong, and this far from zero speed, for so long.
_DUE_DB = 18
_DUE_SPEED_CELLS = 3
_DUE_MOMENTS_S = np.linspace(0, 1, 21)
# A track fits a mover within a range cell or these metres, beyond half of a vehicle's length.
_LEAST_RANGE_M = 1.5
_SPEED_MPS = 0.5
_SPEED_SHARE = 0.1
# Where several tracks fit a mover, so many metres of place count as much as one of those limits.
_PLACE_M = 3.0
# For distances in which a metre and a metre a second count alike.
GOSPA_CUTOFF = 3.0
_NO_FIT = 1e6


class TrackScorer:
    """Pairs tracks with movers from map to map, and keeps the account of a run."""

    def __init__(self, world: World, layout: MapLayout) -> None:
        self._world = world
        self._layout = layout
        self._units = layout.axes.convert(1, 1)
        self._unit_snr = world.transmit_power / world.noise_power * map_gain(layout)
        lengths = np.array([mover.length for mover in world.movers])
        self._range_limits = lengths / 2 + max(world.radio.range_cell, _LEAST_RANGE_M)
        self._pairs: dict[int, int] = {}
        self._maps_by_mover: dict[int, Counter[int | None]] = defaultdict(Counter)
        self._tally = Tally()

    def __call__(self, time_s: float, tracks: Sequence[Track]) -> dict[int, int]:
        """Score one map. Return the index of each track's mover, for those that have one."""
        is_due, is_shown, truth = self.truth(time_s)
        states = [(each.range_m, each.velocity_mps, each.x_m, each.y_m) for each in tracks]
        errors = np.array(states, float).reshape(-1, 1, 4) - truth
        distances = np.hypot(errors[..., 2], errors[..., 3])
        speed_limits = _SPEED_MPS + _SPEED_SHARE * np.abs(truth[:, 1])
        misfits = np.maximum(
            np.abs(errors[..., 0]) / self._range_limits, np.abs(errors[..., 1]) / speed_limits
        )
        costs = misfits + np.nan_to_num(distances) / _PLACE_M
        for row, track in enumerate(tracks):
            if track.track in self._pairs:
                costs[row, self._pairs[track.track]] -= 1
        rows, movers = linear_sum_assignment(np.where(misfits > 1, _NO_FIT, costs))
        fits = misfits[rows, movers] <= 1
        rows = rows[fits]
        movers = movers[fits]
        self._pairs = {tracks[row].track: int(k) for row, k in zip(rows, movers, strict=True)}
        for track in tracks:
            self._maps_by_mover[track.track][self._pairs.get(track.track)] += 1
        place_errors = distances[rows, movers]
        self._tally.place_errors.update(histogram(place_errors[place_errors >= 0], FINE_STEP_DB))
        self._tally.count(tracked_maps=1, due=is_due.sum(), tracked=is_due[movers].sum())
        self._tally.count(gospa2=gospa(np.hypot(errors[..., 0], errors[..., 1])[:, is_shown]) ** 2)
        return self._pairs

    @property
    def tally(self) -> Tally:
        """Of the run so far."""
        owners = [
            max((mover for mover in maps if mover is not None), key=maps.__getitem__)
            for maps in self._maps_by_mover.values()
            if 2 * maps[None] <= maps.total()
        ]
        tally = Tally()
        tally.add(self._tally)
        tally.count(tracked_runs=1, false_tracks=len(self._maps_by_mover) - len(owners))
        tally.count(extra_tracks=len(owners) - len(set(owners)))
        return tally

    def truth(self, time_s: float) -> tuple[Array, Array, Array]:
        """Which movers are due; which lie in the map; and the range, speed, x and y of each."""
        truths = self._world.truth(np.maximum(time_s - _DUE_MOMENTS_S, 0))
        ranges, speeds, gains = (
            np.reshape([getattr(each, name) for each in truths], (-1, len(_DUE_MOMENTS_S)))
            for name in ("range_m", "velocity_mps", "gain")
        )
        delays = ranges / self._units["range_m"] - self._layout.delay_offset
        dopplers = speeds / self._units["velocity_mps"]
        is_shown = self._layout.in_gate(delays, dopplers)
        is_shown &= (delays < self._layout.n) & (np.abs(dopplers) <= 0.5)
        is_strong = self._unit_snr * gains**2 >= 10 ** (_DUE_DB / 10)
        is_clear = np.abs(dopplers) * self._layout.slots >= _DUE_SPEED_CELLS
        is_due = (is_shown & is_strong & is_clear).all(axis=1) & (time_s >= _DUE_MOMENTS_S[-1])
        places = np.reshape([each.position_m[0, :2] for each in truths], (-1, 2))
        return is_due, is_shown[:, 0], np.column_stack([ranges[:, 0], speeds[:, 0], places])


def gospa(distances: Array, cutoff: float = GOSPA_CUTOFF) -> float:
    """The generalised optimal sub-pattern assignment with p = 2 and α = 2.

    Args:
        distances: (estimates, truths).
    """
    costs = np.minimum(distances, cutoff) ** 2
    unpaired = abs(costs.shape[0] - costs.shape[1])
    return float(np.sqrt(costs[linear_sum_assignment(costs)].sum() + unpaired * cutoff**2 / 2))
