"""Track management: assignment, confirmation, coasting and numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..detection.detector import Detection
from ..layout import MapLayout
from ..settings import TrackerSettings
from .kalman import KalmanFilter, MotionModel, Plot, wrapped
from .parts import mark_parts

# Where a map's axes have no units, it is taken to last so long and to resolve this speed.
_NOMINAL_SECONDS, _NOMINAL_CELL_MPS = 0.1, 0.5
# Range cells by which an echo may move in a map, apart from its Doppler: the point that reflects
# shifts. Without a carrier, Doppler explains nothing, and all motion comes under this.
_WANDER_CELLS, _UNCOUPLED_WANDER_CELLS = 0.05, 0.3
# χ² with two degrees of freedom exceeds this once in 3000.
_GATE = 16.0
# Costs are twice the negative log-likelihood. An echo's strength varies by so much from map to
# map; a pair is worth having up to this cost; and a limb is a poor stand-in for its body.
_STRENGTH_DB, _MISS_COST, _PART_COST = 5.0, 40.0, 12.0
_STRENGTH_MEMORY = 0.7
# What a faint plot must beat noise by. From here up, false alarms no longer led tracks astray.
_FAINT_COST = 12.0
# Slower echoes, in Doppler cells, are weakened by the clutter's notch.
_NOTCH_CELLS = 2.0
# Within so many cells an echo is lost in one near its own speed, or in one this much stronger.
_SHADOW_CELLS, _SHADOW_DB = 3.0, 15.0
# A track that coasts to this range has passed through the radio, which nothing does.
_BEHIND_CELLS = -0.5
# A track whose loss has no such reason is given up after this share of `coast`.
_UNEXPLAINED_SHARE = 1 / 3


@dataclass(frozen=True, kw_only=True)
class Track(Detection):
    """One confirmed track in one map: its filtered place, and its detection's SCNR or else 0 dB.

    Attributes:
        track: Its number, from 1. No number is used twice.
        time_s: The map's middle, from slot 0.
        missed_maps: For how many maps it has been coasting.
    """

    track: int
    time_s: float | None
    missed_maps: int


class _Candidate:
    """A track, which has no number until it is confirmed."""

    def __init__(self, model: MotionModel, plot: Plot, now: float) -> None:
        self.filter, self.last = KalmanFilter(model, plot), plot
        self.strength_db, self.born, self.seen = plot.scnr_db, now, now
        self.number: int | None = None
        # The last time at which it was seen, or had a reason not to be.
        self.hits, self.accounted_for = 1, now
        # Maps that were never made, since it was born and since it was seen.
        self.unmade = self.lately_unmade = 0

    def cost(self, plot: Plot) -> float:
        distance, spread = self.filter.distance(plot)
        if distance > _GATE:
            return _MISS_COST
        unlike = min(((plot.scnr_db - self.strength_db) / _STRENGTH_DB) ** 2, _GATE)
        # Noise reaches the power s with the probability exp(−s), so a faint plot must lie close.
        faint = max(_MISS_COST + _FAINT_COST - 2 * 10 ** (plot.scnr_db / 10), 0)
        return min(distance + spread + unlike + faint + _PART_COST * plot.is_part, _MISS_COST)

    def take(self, plot: Plot, now: float) -> None:
        self.filter.update(plot)
        self.strength_db += (1 - _STRENGTH_MEMORY) * (plot.scnr_db - self.strength_db)
        self.last, self.hits, self.lately_unmade = plot, self.hits + 1, 0
        self.seen = self.accounted_for = now


class Tracker:
    """Follows several targets through a stream of maps.

    Args:
        layout: The maps that the detections come from.
        settings: None for the defaults.

    Attributes:
        model: The Kalman filters' motion model, from the settings and the map's axes.
        count: The tracks confirmed so far.
    """

    def __init__(self, layout: MapLayout, settings: TrackerSettings | None = None) -> None:
        self._layout, settings = layout, settings or TrackerSettings()
        axes = layout.axes
        self._slot_rate = axes.slots_per_second or layout.slots / _NOMINAL_SECONDS
        seconds = layout.slots / self._slot_rate
        cell = axes.convert(1, 1 / layout.slots)
        cell_mps = cell.get("velocity_mps", _NOMINAL_CELL_MPS)
        coupling = -cell_mps / cell["range_m"] if {"range_m", "velocity_mps"} <= set(cell) else 0
        self.model = MotionModel(
            coupling,
            agility=(settings.acceleration / cell_mps) ** 2,
            wander=(_WANDER_CELLS if coupling else _UNCOUPLED_WANDER_CELLS) ** 2 / seconds,
            delays=layout.n,
            dopplers=layout.rows,
        )
        self._limb_cells, self._coast = settings.limb_speed / cell_mps, settings.coast
        # Maps that overlap share their noise, so it takes more of them to be as sure.
        repeats = round(layout.rows / layout.hop)
        self._hits = (settings.confirm_hits - 1) * repeats + 1
        self._maps = (settings.confirm_maps - 1) * repeats + 1
        self._hop = layout.middle(layout.frame_slots * layout.hop_slots) - layout.middle(0)
        self._hop /= layout.frame_slots * self._slot_rate
        self._candidates: list[_Candidate] = []
        self._now, self.count = -math.inf, 0

    def __call__(self, slot: int, detections: Sequence[Detection]) -> list[Track]:
        """Take the detections of the map that starts at this slot, and give its tracks.

        Args:
            slot: The first slot of the map.
            detections: All of that map's.
        """
        now = self._layout.middle(slot) / self._slot_rate
        # Time that steps back is a new stream.
        alive = [each for each in self._candidates if now > self._now and self._lives(each, now)]
        for each in alive:
            each.filter.predict(now - self._now)
        self._candidates, self._now = alive, now
        if not alive and not detections:
            return []
        plots = [
            Plot(each.delay_bin, (each.doppler_cycles or 0) * self._layout.slots, each.scnr_db)
            for each in sorted(detections, key=lambda each: -each.scnr_db)
        ]
        mark_parts(plots, self.model, self._limb_cells)
        confirmed = [each for each in alive if each.number]
        left = [plot for plot in self._assign(confirmed, plots) if not plot.is_part]
        left = self._assign([each for each in alive if not each.number], left)
        self._candidates += [_Candidate(self.model, plot, now) for plot in left]
        self._candidates = [
            each
            for each in self._candidates
            if each.seen == now or each.filter.delay > _BEHIND_CELLS
        ]
        for each in self._candidates:
            if each.seen < now:
                if self._is_hidden(each, confirmed):
                    each.accounted_for = now
            elif not each.number and each.hits >= self._hits:
                self.count = each.number = self.count + 1
        tracks = [self._describe(each, slot) for each in self._candidates if each.number]
        return sorted(tracks, key=lambda each: each.track)

    def pass_over(self, maps: int) -> None:
        """So many maps were not made. Unless they outlast `coast`, they count as no misses.

        Args:
            maps: How many are missing before the next.
        """
        if maps * self._hop <= self._coast:
            for each in self._candidates:
                each.unmade += maps
                each.lately_unmade += maps

    def _assign(self, candidates: list[_Candidate], plots: list[Plot]) -> list[Plot]:
        """Update with the pairing of least total cost, and return the plots that are left."""
        if not candidates or not plots:
            return plots
        costs = np.array([[each.cost(plot) for plot in plots] for each in candidates])
        taken = set()
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            if costs[row, column] < _MISS_COST:
                candidates[row].take(plots[column], self._now)
                taken.add(column)
        return [plot for column, plot in enumerate(plots) if column not in taken]

    def _is_hidden(self, candidate: _Candidate, confirmed: list[_Candidate]) -> bool:
        """Whether the notch explains a miss, or a target that was already there beside it."""
        state, model = candidate.filter, self.model
        step = math.sqrt(model.agility * self._hop)

        def hides(other: _Candidate) -> bool:
            stronger = other.strength_db - candidate.strength_db
            apart = abs(wrapped(other.filter.doppler - state.doppler, model.dopplers))
            merged = stronger > -_STRENGTH_DB and apart < _SHADOW_CELLS + self._limb_cells
            near = abs(wrapped(other.filter.delay - state.delay, model.delays)) < _SHADOW_CELLS
            return near and (merged or stronger > _SHADOW_DB)

        return abs(state.doppler) < _NOTCH_CELLS + step or any(
            other.born < candidate.seen and other.seen == self._now and hides(other)
            for other in confirmed
        )

    def _lives(self, candidate: _Candidate, now: float) -> bool:
        if not candidate.number:
            missed = round((now - candidate.born) / self._hop) - candidate.hits - candidate.unmade
            return missed <= self._maps - self._hits
        excused = candidate.accounted_for - candidate.seen + _UNEXPLAINED_SHARE * self._coast
        # What was seen only briefly has not earned a long wait.
        patience = min(excused, self._coast, 2 * (candidate.seen - candidate.born))
        chances = (self._maps - 0.5 + candidate.lately_unmade) * self._hop
        return now - candidate.seen <= max(patience, chances)

    def _describe(self, candidate: _Candidate, slot: int) -> Track:
        assert candidate.number is not None
        layout, state = self._layout, candidate.filter
        doppler = wrapped(state.doppler, layout.rows) / layout.slots
        return Track(
            slot,
            state.delay,
            candidate.last.scnr_db if candidate.seen == self._now else 0.0,
            doppler,
            **layout.axes.convert(state.delay, doppler),
            track=candidate.number,
            time_s=self._now if layout.axes.slots_per_second else None,
            missed_maps=round((self._now - candidate.seen) / self._hop) - candidate.lately_unmade,
        )


def in_words(track: Mapping[str, Any]) -> str:
    """One line about a track's known figures, in the best units that it has."""
    when = f"{track['time_s']:7.2f} s" if "time_s" in track else f"slot {track['slot']}"
    where = f"{track['range_m']:.1f} m" if "range_m" in track else f"delay {track['delay_bin']:.2f}"
    speed = track.get("velocity_mps", track["doppler_cycles"])
    unit = "m/s" if "velocity_mps" in track else "cycles per slot"
    way = "approaching" if speed > 0 else "receding"
    seen = "coasting" if track.get("missed_maps") else f"SCNR {track['scnr_db']:.0f} dB"
    return f"{when}  track {track['track']} at {where}, {way} at {abs(speed):.3g} {unit}, {seen}"
