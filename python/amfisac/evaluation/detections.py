"""Detections against the truth. docs/evaluate.md gives the rules in words."""

from collections.abc import Sequence

import numpy as np

from ..array.geometry import wrapped_degrees
from ..checks import Array
from ..numerics import dsp
from ..sensing.chain import Sensed
from ..sensing.detection import Detection
from ..sensing.layout import MapLayout
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from ..world.world import World
from . import bounds
from .score import ESTIMATES, FINE_STEP_DB, Tally, histogram

# A walker's stride and a drone's frame reach this far from their centres.
_BODY_M = 0.5
# A Doppler window's main lobe is two cells or more across.
_DOPPLER_CELLS = 1.0
# The cells of the ROC's noise lie this far beyond every target's echoes.
_CLEAR_CELLS = 3


class DetectionScorer:
    """Scores one map at a time.

    Args:
        pfa: For the theory.
    """

    def __init__(self, scene: Scene, waveform: Waveform, layout: MapLayout, pfa: float) -> None:
        self._layout = layout
        self._pfa = pfa
        self._array = scene.array if isinstance(scene, World) and scene.antennas > 1 else None
        self.antennas = scene.antennas
        self.fluctuation = "none"
        self._units = layout.axes.convert(1, 1)
        self._unwindowed = layout.n * layout.slots * scene.antennas / bounds.map_gain(layout)
        # How far from each target's centre its echoes may lie, in rows and in columns.
        self._reach = np.tile(
            [_DOPPLER_CELLS, waveform.n / waveform.used_count], (len(scene.targets), 1)
        )
        if isinstance(scene, World) and scene.movers:
            self.fluctuation = scene.movers[0].fluctuation
            legs = 2 * scene.radio.range_per_path
            for reach, mover in zip(self._reach, scene.movers, strict=True):
                extent = mover.length / 2 + _BODY_M * (mover.kind != "point")
                reach[0] += legs * mover.body.speed / self._units["velocity_mps"] * layout.slots
                reach[1] += legs * extent / self._units["range_m"]

    def __call__(self, sensed: Sensed, labels: Array, spectrum: Array) -> Tally:
        """Of one map, for which this mean power was sent on each subcarrier."""
        tally = Tally()
        offsets = self._offsets(sensed.detections, labels)
        misfits = np.abs(offsets / self._reach).max(axis=2)
        tally.count(maps=1, cells=self._layout.cells, radiated=spectrum.mean())
        tally.count(false_alarms=np.count_nonzero((misfits > 1).all(axis=1)))
        if not len(labels) or not labels["in_map"][0]:
            return tally
        snr = 10 ** (labels["snr_db"][0] / 10)
        place = labels["row"][0], labels["column"][0]
        in_cell = snr * bounds.straddle_gain(self._layout, spectrum, *place)
        tally.count(shown=1, snr=snr)
        tally.count(pd_theory=self._theory(snr), pd_theory_cell=self._theory(in_cell))
        tally.snrs.update(histogram(np.array(in_cell), FINE_STEP_DB))
        self._count_cells(tally, sensed.maps[0], labels)
        variances = self._variances(snr * self._unwindowed, spectrum, labels[0])
        tally.count(**{f"{key}_any_bound": value for key, value in variances.items()})
        own = np.flatnonzero(self._is_first_targets(sensed.detections, labels, misfits))
        if len(own):
            # The strongest, since the nearest would be chosen with the truth's help.
            best = max(own, key=lambda index: sensed.detections[index].scnr_db)
            detection = sensed.detections[best]
            tally.count(found=1, scnr=10 ** (detection.scnr_db / 10))
            for key, error in self._errors(detection, offsets[best, 0], labels[0]).items():
                sums = {"count": 1, "error2": error**2, "bound": variances[key]}
                tally.count(**{f"{key}_{name}": value for name, value in sums.items()})
        return tally

    def _theory(self, snr: float) -> float:
        return bounds.detection_probability(snr, self._pfa, self.antennas, self.fluctuation)

    def _offsets(self, detections: Sequence[Detection], labels: Array) -> Array:
        """In rows and in columns, the short way round: (detections, targets, 2)."""
        layout = self._layout
        found = np.reshape(
            [(each.doppler_cycles or 0, each.delay_bin) for each in detections], (-1, 1, 2)
        )
        places = (found - (layout.dopplers[0], 0)) * (layout.slots, 1)
        offsets = places - np.stack([labels["row"], labels["column"]], axis=1)
        periods = np.array([layout.slots, layout.n])
        return (offsets + periods / 2) % periods - periods / 2

    def _is_first_targets(
        self, detections: Sequence[Detection], labels: Array, misfits: Array
    ) -> Array:
        """Which detections fit the first target, and fit no other better."""
        costs = misfits.copy()
        if self._array and self._layout.axes.carrier:
            azimuths = np.array([each.azimuth_deg for each in detections], float)
            turns = wrapped_degrees(azimuths[:, None] - labels["azimuth_deg"])
            costs += np.nan_to_num(np.abs(turns)) / self._array.beamwidth(self._layout.axes.carrier)
        return (misfits[:, 0] <= 1) & (np.where(misfits > 1, np.inf, costs).argmin(axis=1) == 0)

    def _errors(self, detection: Detection, offset: Array, label: np.void) -> dict[str, float]:
        doppler = offset[0] / self._layout.slots
        errors = {"delay_bin": offset[1], "doppler_cycles": doppler}
        errors |= self._layout.axes.convert(offset[1], doppler)
        if detection.calibrated and detection.azimuth_deg is not None:
            errors["azimuth_deg"] = wrapped_degrees(detection.azimuth_deg - label["azimuth_deg"])
        return {key: error for key, error in errors.items() if key in ESTIMATES}

    def _variances(self, snr: float, spectrum: Array, label: np.void) -> dict[str, float]:
        delay = bounds.delay_variance(snr, spectrum)
        doppler = bounds.doppler_variance(snr, self._layout)
        variances = {"delay_bin": delay, "doppler_cycles": doppler}
        for key, variance in (("range_m", delay), ("velocity_mps", doppler)):
            if key in self._units:
                variances[key] = variance * self._units[key] ** 2
        if self._array and (carrier := self._layout.axes.carrier):
            azimuth = label["azimuth_deg"]
            variances["azimuth_deg"] = bounds.azimuth_variance(snr, self._array, carrier, azimuth)
        return variances

    def _count_cells(self, tally: Tally, cells: Array, labels: Array) -> None:
        power = dsp.power(cells)
        layout = self._layout
        is_near = []
        for axis, (name, period) in enumerate((("row", layout.slots), ("column", layout.n))):
            offsets = np.arange(power.shape[axis])[:, None] - labels[name]
            apart = np.abs((offsets + period / 2) % period - period / 2)
            is_near.append(apart <= _CLEAR_CELLS + self._reach[:, axis])
        is_other = np.ones(power.shape, bool)
        for rows, columns in zip(*(each.T for each in is_near), strict=True):
            is_other[np.ix_(rows, columns)] = False
        others = power[is_other]
        tally.other_cells.update(histogram(others[others > 0]))
        nearest = round(labels["row"][0]), round(labels["column"][0])
        tally.target_cells.update(histogram(power[nearest]))
