"""Tracks against a site's truth. docs/sites.md gives the rules in words."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

# A mover is due once it has been this strong, and this far from zero speed, for so long.
DUE_DB, DUE_SPEED_CELLS, DUE_SECONDS = 18, 3, 1.0
# A track fits a mover within these, beyond half of a vehicle's length.
RANGE_CELLS, LEAST_RANGE_M = 1, 1.5
SPEED_MPS, SPEED_SHARE = 0.5, 0.1
# The noise bandwidth of Hann's window, in cells.
HANN_LOSS = 1.5


@dataclass(frozen=True)
class Score:
    """Counts that add up over runs.

    Attributes:
        due, tracked: Each mover counts once in each map.
    """

    due: int = 0
    tracked: int = 0
    false_tracks: int = 0
    runs: int = 0

    def __add__(self, other):
        return Score(*(value + vars(other)[name] for name, value in vars(self).items()))

    @property
    def share(self):
        """Of what was due, the share that was tracked."""
        return self.tracked / self.due if self.due else float("nan")


def due(site, times):
    """Whether each mover ought to have a track at each time: (movers, times)."""
    world = site.world
    samples = world.waveform.n * world.slot_rate * site.map_seconds
    unit_snr = world.transmit_power / world.noise_power * samples / HANN_LOSS
    moments = times[:, None] - np.linspace(0, DUE_SECONDS, 21)
    found = []
    for truth in world.truth(np.maximum(moments, 0).ravel()):
        speed = np.abs(truth.velocity_mps)
        strong = unit_snr * truth.gain**2 >= 10 ** (DUE_DB / 10)
        clear = speed >= DUE_SPEED_CELLS * site.speed_cell
        mapped = (truth.range_m <= site.max_range) & (speed <= site.max_speed)
        visible = (strong & clear & mapped).reshape(moments.shape) & (moments >= 0)
        found.append(visible.all(axis=1))
    return np.reshape(found, (len(world.movers), len(times)))


def misfits(site, time, tracks):
    """For each track and mover, the larger of the two errors over its limit: (tracks, movers)."""
    world = site.world
    truths = world.truth(time)
    ranges = np.array([each.range_m[0] for each in truths])
    speeds = np.array([each.velocity_mps[0] for each in truths])
    lengths = np.array([mover.length for mover in world.movers])
    range_limits = lengths / 2 + max(RANGE_CELLS * world.radio.range_cell, LEAST_RANGE_M)
    speed_limits = SPEED_MPS + SPEED_SHARE * np.abs(speeds)
    states = np.reshape(list(tracks.values()), (-1, 2))
    return np.maximum(
        np.abs(states[:, :1] - ranges) / range_limits, np.abs(states[:, 1:] - speeds) / speed_limits
    )


def pairs(site, time, tracks, earlier):
    """Each track's own mover in one map. As many as can get one, and `earlier` pairs stay."""
    numbers = list(tracks)
    misfit = misfits(site, time, tracks)
    cost = misfit.copy()
    for row, number in enumerate(numbers):
        if number in earlier:
            cost[row, earlier[number]] -= 1
    cost[misfit > 1] = 1e6
    chosen = zip(*linear_sum_assignment(cost), strict=True)
    return {numbers[row]: mover for row, mover in chosen if misfit[row, mover] <= 1}


def score(site, reports):
    """Of one run, from each map's middle in s and its tracks' (range, speed) by number."""
    wanted = due(site, np.array([time for time, _ in reports]))
    followed = np.zeros_like(wanted)
    reported = Counter()
    following = Counter()
    paired = {}
    for index, (time, tracks) in enumerate(reports):
        paired = pairs(site, time, tracks, paired)
        followed[list(paired.values()), index] = True
        reported.update(list(tracks))
        following.update(list(paired))
    false_tracks = sum(2 * following[number] < maps for number, maps in reported.items())
    return Score(int(wanted.sum()), int((wanted & followed).sum()), false_tracks, runs=1)
