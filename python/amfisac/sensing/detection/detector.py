"""From maps to one detection for each echo."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import checks
from ...checks import Array
from ...numerics import dsp, passes
from ..layout import MapLayout
from ..settings import DetectorSettings
from ..stages import Maps
from . import screening
from .directions import Directions
from .peaks import Peaks, interpolate, local_maxima, rank_in_map
from .thresholds import Hits, Thresholds

# Unless told otherwise, a map gives at most one detection for so many cells, within these bounds.
_CELLS_PER_DETECTION, _DETECTION_BOUNDS = 64, (16, 256)
# In a flood, only this many peaks for each detection that may be reported are looked at.
_PEAKS_PER_DETECTION = 4


@dataclass(frozen=True)
class Detection:
    """One echo. The figures that cannot be known are None.

    Attributes:
        slot: The profile's slot, or the first slot of the map.
        delay_bin: Interpolated delay in samples.
        scnr_db: The interpolated peak over the level of the clutter and noise around it.
        doppler_cycles: Interpolated Doppler in cycles per slot.
        range_m, doppler_hz, velocity_mps: The same in units. An approach is positive.
        doubtful: Whether it may be something that moves on the spot. Such a peak goes to the
            tracker, and is reported only with `in_place`.
        snr_db: The peak over the noise alone, by which the tracker compares peaks.
        time_s: The middle of the map, from slot 0.
        azimuth_deg, azimuth_std_deg: With several antennas: its direction from +x towards +y, and
            the standard error of that.
        calibrated: With several antennas: whether azimuths can be trusted. If not, there is no
            place.
        x_m, y_m: Its place.
        by_antenna: Its complex value on each antenna, to any scale.
    """

    slot: int
    delay_bin: float
    scnr_db: float
    doppler_cycles: float | None = None
    range_m: float | None = None
    doppler_hz: float | None = None
    velocity_mps: float | None = None
    doubtful: bool = False
    snr_db: float | None = None
    time_s: float | None = None
    azimuth_deg: float | None = None
    azimuth_std_deg: float | None = None
    calibrated: bool | None = None
    x_m: float | None = None
    y_m: float | None = None
    by_antenna: tuple[complex, ...] | None = field(default=None, repr=False)

    def known(self) -> dict[str, float]:
        """The figures that messages and files carry. `doubtful` is there only where it is true."""
        figures = vars(self) | {
            "doubtful": self.doubtful or None,
            "snr_db": None,
            "by_antenna": None,
        }
        return {name: value for name, value in figures.items() if value is not None}


class Detector:
    """The last stage: the CFAR test, peak picking and screening, on maps or on profiles.

    Attributes:
        cells, hits: How many cells of the gate were tested, and how many of them exceeded their
            threshold.
        dropped: How many peaks went unreported because their map had too many.
    """

    def __init__(
        self, layout: MapLayout, settings: DetectorSettings, directions: Directions | None = None
    ) -> None:
        self._directions = directions
        fastest = 0.5 if layout.rows > 1 else 0
        self._min_doppler = checks.real("min_doppler", settings.min_doppler, 0, fastest)
        self._most = settings.max_detections or int(
            np.clip(layout.cells // _CELLS_PER_DETECTION, *_DETECTION_BOUNDS)
        )
        self._thresholds = Thresholds(layout, settings.pfa, settings.history)
        self._in_place = settings.in_place
        self.cells = self.hits = self.dropped = 0
        passes.prepare()

    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability."""
        self._thresholds.pfa = DetectorSettings(pfa=pfa).pfa

    def __call__(self, maps: Maps) -> list[Detection]:
        """The peaks of the next maps, doubtful ones too. Empty or infinite maps are skipped."""
        clutter_map = self._thresholds.clutter_map
        if maps.model_changed:
            clutter_map.forget()
        detections = []
        for piece in dsp.pieces(len(maps.slots), 1, clutter_map.batch):
            batch = maps.select(piece)
            power = passes.power(batch.cells).astype(np.float32, copy=False)
            total = np.einsum("mrk->m", power)
            if not (valid := np.isfinite(total) & (total > 0)).all():
                batch = batch.select(valid)
                power = power[valid]
            if len(power):
                detections += self._search(batch, power)
        return detections

    def _search(self, maps: Maps, power: Array) -> list[Detection]:
        hits = self._thresholds.hits(maps, power)
        rows, delays = maps.layout.shape
        self.cells += len(power) * (rows - maps.window.notch) * delays
        self.hits += int(
            np.count_nonzero(maps.layout.has_cell(hits.row, hits.delay) & ~hits.doubtful)
        )
        hits = local_maxima(hits, power)
        if not len(hits):
            if self._directions:
                self._directions.check(maps)
            return []
        peaks = interpolate(hits[self._within(hits, _PEAKS_PER_DETECTION * self._most)], maps)
        peaks = peaks[~screening.is_rounding(peaks, maps)]
        peaks = screening.clear_of_sidelobes(peaks, maps)
        peaks.doubtful |= screening.is_sideband(peaks, maps)
        peaks = screening.merge_spread(peaks, maps)
        dopplers = _cycles_per_slot(peaks, maps.layout)
        wanted = maps.layout.in_gate(peaks.fine_delay, dopplers)
        peaks = peaks[wanted & (np.abs(dopplers) >= self._min_doppler)]
        peaks = peaks[self._within(peaks, self._most)]
        return self._describe(peaks[np.lexsort((peaks.delay, peaks.row, peaks.item))], maps)

    def _describe(self, peaks: Peaks, maps: Maps) -> list[Detection]:
        layout = maps.layout
        directions: list[dict[str, Any]] = [{}] * len(peaks)
        if self._directions:
            peaks, directions = self._directions(peaks, maps, self._thresholds.pfa)
        dopplers = _cycles_per_slot(peaks, layout).tolist()
        columns = zip(
            maps.slots[peaks.item].tolist(),
            peaks.fine_delay.tolist(),
            dsp.db(peaks.magnitude**2 / peaks.level).tolist(),
            dopplers if layout.rows > 1 else [None] * len(peaks),
            peaks.doubtful.tolist(),
            dsp.db(peaks.magnitude**2 / peaks.floor).tolist(),
            directions,
            strict=True,
        )
        rate = layout.axes.slots_per_second
        detections = []
        for slot, delay, scnr, doppler, doubtful, snr, direction in columns:
            figures = layout.convert(delay, doppler) | direction
            if self._directions:
                figures |= self._directions.place(figures)
            if rate:
                figures["time_s"] = layout.middle(slot) / rate
            detections.append(
                Detection(slot, delay, scnr, doppler, doubtful=doubtful, snr_db=snr, **figures)
            )
        return detections

    def _within(self, hits: Hits, most: int) -> Array:
        """Which hits are among the first `most` of their map, the doubtful ones apart."""
        kept = np.empty(len(hits), bool)
        for kind in (hits.doubtful, ~hits.doubtful):
            kept[kind] = rank_in_map(hits.item[kind]) < most
        self.dropped += int(np.count_nonzero(~kept & (self._in_place | ~hits.doubtful)))
        return kept


def _cycles_per_slot(peaks: Peaks, layout: MapLayout) -> Array:
    return ((peaks.doppler / layout.rows + 0.5) % 1 - 0.5) / layout.presum
