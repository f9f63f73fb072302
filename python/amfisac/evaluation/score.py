"""The figures of merit, and the sums from which they follow."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import scipy.special

from ..checks import Array

# Each estimate by its field in a detection, and its name and unit in a score.
ESTIMATES = {
    "range_m": ("range", "m"),
    "velocity_mps": ("velocity", "mps"),
    "azimuth_deg": ("azimuth", "deg"),
    "delay_bin": ("delay", "samples"),
    "doppler_cycles": ("doppler", "cycles"),
}
# Histograms count in steps of so many dB: the first for cells, the second for the rest.
STEP_DB = 0.25
FINE_STEP_DB = 0.02
_LOWEST_DB = -60.0
# Standard deviations for an interval of 95%.
_Z = 1.959964


@dataclass(frozen=True)
class Score:
    """How well maps were sensed. The figures that do not apply are None.

    Detections are scored for the first target, and tracks for all of a world's movers.

    Attributes:
        maps: How many were scored.
        pd, pd_low, pd_high: The share of maps in which the target was detected, of those that it
            lay in; and the 95% interval of that.
        pd_theory: What an ideal detector reaches on a point target without clutter.
        pd_theory_cell: The same with only the power that falls in the nearest cell.
        map_snr_db: The target's mean SNR on one antenna in a windowed map without clutter.
        scnr_db: The mean that its detections reported.
        false_alarms_per_map, pfa_measured: Detections of no target, for each map and each cell.
        range_rmse_m, velocity_rmse_mps, azimuth_rmse_deg: The RMS errors of its detections.
        range_crb_m, velocity_crb_mps, azimuth_crb_deg: Their Cramér-Rao bounds.
        delay_rmse_samples, delay_crb_samples, doppler_rmse_cycles, doppler_crb_cycles: The same in
            samples and in cycles per slot.
        tracked_share: The share that had a track, of the movers that ought to have had one.
        false_tracks: Tracks that followed no mover of their own, for each run.
        extra_tracks: Further tracks of movers that had had one, for each run.
        gospa: The RMS over maps of GOSPA in range and speed, with a cut-off of 3.
        place_median_m, place_p95_m: The median and the 95th percentile of tracks' errors in x and
            y.
        radiated_power: The mean of the data and the pilot together.
    """

    maps: int
    pd: float | None = None
    pd_low: float | None = None
    pd_high: float | None = None
    pd_theory: float | None = None
    pd_theory_cell: float | None = None
    map_snr_db: float | None = None
    scnr_db: float | None = None
    false_alarms_per_map: float | None = None
    pfa_measured: float | None = None
    range_rmse_m: float | None = None
    range_crb_m: float | None = None
    velocity_rmse_mps: float | None = None
    velocity_crb_mps: float | None = None
    azimuth_rmse_deg: float | None = None
    azimuth_crb_deg: float | None = None
    delay_rmse_samples: float | None = None
    delay_crb_samples: float | None = None
    doppler_rmse_cycles: float | None = None
    doppler_crb_cycles: float | None = None
    tracked_share: float | None = None
    false_tracks: float | None = None
    extra_tracks: float | None = None
    gospa: float | None = None
    place_median_m: float | None = None
    place_p95_m: float | None = None
    radiated_power: float | None = None

    def __str__(self) -> str:
        known = {name: value for name, value in vars(self).items() if value is not None}
        return "\n".join(f"{name:<21}{value:.4g}" for name, value in known.items())


@dataclass
class Tally:
    """Sums and histograms that add up over maps and runs.

    Attributes:
        target_cells, other_cells: The power in the first target's cell, and away from all targets.
        snrs: That target's SNR in its cell.
        place_errors: Of the tracks that follow a mover.
    """

    sums: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    target_cells: Counter[int] = field(default_factory=Counter)
    other_cells: Counter[int] = field(default_factory=Counter)
    snrs: Counter[int] = field(default_factory=Counter)
    place_errors: Counter[int] = field(default_factory=Counter)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Tally":
        """From what `vars` gave, after JSON has turned its numbered keys into text."""
        sums, *histograms = (stored[each.name] for each in fields(cls))
        counts = (Counter({int(k): int(v) for k, v in each.items()}) for each in histograms)
        return cls(defaultdict(float, {name: float(each) for name, each in sums.items()}), *counts)

    def count(self, **values: float) -> None:
        """Add to these sums."""
        for name, value in values.items():
            self.sums[name] += float(value)

    def add(self, other: "Tally") -> None:
        """Add all of another's."""
        for name, counts in vars(other).items():
            own = getattr(self, name)
            for key, count in counts.items():
                own[key] += count

    def add_run(self, run: "Tally") -> None:
        """Add a whole run, whose maps need not be independent of each other."""
        self.add(run)
        found = run.sums["found"]
        shown = run.sums["shown"]
        self.count(runs=shown > 0, found2=found**2, shown2=shown**2, found_shown=found * shown)

    def score(self) -> Score:
        """The figures so far."""
        figures = {
            "pd": self._mean("found", "shown"),
            "pd_theory": self._mean("pd_theory", "shown"),
            "pd_theory_cell": self._mean("pd_theory_cell", "shown"),
            "map_snr_db": _db(self._mean("snr", "shown")),
            "scnr_db": _db(self._mean("scnr", "found")),
            "false_alarms_per_map": self._mean("false_alarms", "maps"),
            "pfa_measured": self._mean("false_alarms", "cells"),
            "tracked_share": self._mean("tracked", "due"),
            "false_tracks": self._mean("false_tracks", "tracked_runs"),
            "extra_tracks": self._mean("extra_tracks", "tracked_runs"),
            "gospa": math.sqrt(self._mean("gospa2", "tracked_maps")),
            "place_median_m": self._place_error(0.5),
            "place_p95_m": self._place_error(0.95),
            "radiated_power": self._mean("radiated", "maps"),
        }
        figures["pd_low"], figures["pd_high"] = wilson_interval(figures["pd"], self._independent())
        for key, (name, unit) in ESTIMATES.items():
            figures[f"{name}_rmse_{unit}"] = math.sqrt(self._mean(f"{key}_error2", f"{key}_count"))
            # The bound is for the same maps as the errors, if there are any.
            bound = self._mean(f"{key}_bound", f"{key}_count")
            if not self.sums[f"{key}_count"] and f"{key}_any_bound" in self.sums:
                bound = self._mean(f"{key}_any_bound", "shown")
            figures[f"{name}_crb_{unit}"] = math.sqrt(bound)
        known = {name: value for name, value in figures.items() if math.isfinite(value)}
        return Score(int(self.sums["maps"]), **known)

    def _mean(self, total: str, count: str) -> float:
        return self.sums[total] / self.sums[count] if self.sums[count] else math.nan

    def _independent(self) -> float:
        """How many independent maps would give the spread between the runs (Kish's method)."""
        sums = self.sums
        runs = sums["runs"]
        if runs < 2:
            return sums["shown"]
        pd = self._mean("found", "shown")
        if pd in (0, 1):
            return runs
        scatter = sums["found2"] - 2 * pd * sums["found_shown"] + pd**2 * sums["shown2"]
        variance = max(scatter, 1e-12) * runs / (runs - 1) / sums["shown"] ** 2
        # The spread itself is uncertain where runs are few (Korn and Graubard).
        variance *= (scipy.special.stdtrit(runs - 1, 0.975) / _Z) ** 2
        return min(max(pd * (1 - pd) / variance, runs), sums["shown"])

    def _place_error(self, share: float) -> float:
        if not self.place_errors:
            return math.nan
        steps = sorted(self.place_errors)
        below = np.cumsum([self.place_errors[each] for each in steps])
        step = steps[np.searchsorted(below, share * below[-1])]
        return 10 ** ((step + 0.5) * FINE_STEP_DB / 10)


def histogram(values: Array, step_db: float = STEP_DB) -> dict[int, int]:
    """How many lie in each step of 10·log₁₀, where step 0 starts at 1."""
    levels = 10 * np.log10(np.maximum(values, 10 ** (_LOWEST_DB / 10)))
    steps = np.floor(np.ravel(levels) / step_db).astype(int)
    lowest = steps.min(initial=0)
    counts = np.bincount(steps - lowest)
    filled = np.flatnonzero(counts)
    return dict(zip((lowest + filled).tolist(), counts[filled].tolist(), strict=True))


def wilson_interval(share: float, count: float) -> tuple[float, float]:
    """Wilson's 95% interval of a probability, from the share of so many independent tries."""
    if not count:
        return math.nan, math.nan
    middle = (count * share + _Z**2 / 2) / (count + _Z**2)
    reach = _Z * math.sqrt(count * share * (1 - share) + _Z**2 / 4) / (count + _Z**2)
    return (0.0 if share == 0 else middle - reach), (1.0 if share == 1 else middle + reach)


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else math.nan
