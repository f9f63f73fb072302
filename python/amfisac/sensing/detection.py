"""From maps to one detection for each echo."""

from dataclasses import dataclass, replace

import numpy as np

from .. import checks, dsp, passes
from ..checks import Array
from . import screening
from .layout import MapLayout
from .peaks import Peaks, interpolate, local_maxima, rank_in_map
from .record import Record
from .settings import DetectorSettings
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
    """

    slot: int
    delay_bin: float
    scnr_db: float
    doppler_cycles: float | None = None
    range_m: float | None = None
    doppler_hz: float | None = None
    velocity_mps: float | None = None

    def known(self) -> dict[str, float]:
        """The figures that are not None."""
        return {name: value for name, value in vars(self).items() if value is not None}


class Detector:
    """The last stage: the CFAR test, peak picking and screening, on maps or on profiles.

    Attributes:
        cells, hits: How many cells of the gate were tested, and how many of them exceeded their
            threshold.
        dropped: How many peaks went unreported because their map had too many.
    """

    def __init__(self, layout: MapLayout, settings: DetectorSettings) -> None:
        fastest = 0.5 if layout.rows > 1 else 0
        self._min_doppler = checks.real("min_doppler", settings.min_doppler, 0, fastest)
        self._most = settings.max_detections or int(
            np.clip(layout.cells // _CELLS_PER_DETECTION, *_DETECTION_BOUNDS)
        )
        self._thresholds = Thresholds(layout, settings.pfa, settings.history)
        self.cells = self.hits = self.dropped = 0
        passes.prepare()

    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability."""
        self._thresholds.pfa = DetectorSettings(pfa=pfa).pfa

    def __call__(self, record: Record) -> list[Detection]:
        """Search the next maps. Those that are empty or not finite are skipped."""
        assert record.spectrum is not None
        clutter_map = self._thresholds.clutter_map
        if record.model_changed:
            clutter_map.forget()
        record = replace(record, spectrum=np.atleast_2d(record.spectrum))
        detections = []
        for piece in dsp.pieces(len(record.slots), 1, clutter_map.batch):
            maps = record.select(piece)
            power = passes.power(maps.samples).astype(np.float32, copy=False)
            total = np.einsum("mrk->m", power)
            if not (valid := np.isfinite(total) & (total > 0)).all():
                maps, power = maps.select(valid), power[valid]
            if len(power):
                detections += self._search(maps, power)
        return detections

    def _search(self, record: Record, power: Array) -> list[Detection]:
        assert record.layout is not None and record.aperture is not None
        hits = self._thresholds.hits(record, power)
        rows, delays = record.layout.shape
        self.cells += len(power) * (rows - record.aperture.notch) * delays
        self.hits += int(np.count_nonzero(record.layout.has_cell(hits.row, hits.delay)))
        if not len(hits := local_maxima(hits, power)):
            return []
        peaks = interpolate(hits[self._within(hits, _PEAKS_PER_DETECTION * self._most)], record)
        peaks = peaks[~screening.is_rounding(peaks, record)]
        clear = screening.clear_of_sidelobes(peaks, record) & ~screening.is_sideband(peaks, record)
        peaks = screening.merge_spread(peaks[clear], record)
        dopplers = _cycles_per_slot(peaks, record.layout)
        wanted = record.layout.in_gate(peaks.fine_delay, dopplers)
        peaks = peaks[wanted & (np.abs(dopplers) >= self._min_doppler)]
        peaks = peaks[self._within(peaks, self._most)]
        return _describe(peaks[np.lexsort((peaks.delay, peaks.row, peaks.item))], record)

    def _within(self, hits: Hits, most: int) -> Array:
        """Which hits are among the first `most` of their map. The others count as dropped."""
        kept = rank_in_map(hits.item) < most
        self.dropped += len(hits) - int(np.count_nonzero(kept))
        return kept


def _cycles_per_slot(peaks: Peaks, layout: MapLayout) -> Array:
    return ((peaks.doppler / layout.rows + 0.5) % 1 - 0.5) / layout.presum


def _describe(peaks: Peaks, record: Record) -> list[Detection]:
    assert record.layout is not None
    layout, slots = record.layout, record.slots[peaks.item].tolist()
    dopplers = _cycles_per_slot(peaks, layout).tolist() if layout.rows > 1 else [None] * len(peaks)
    scnr_db = dsp.db(peaks.magnitude**2 / peaks.level).tolist()
    return [
        Detection(slot, delay, scnr, doppler, **layout.axes.convert(delay, doppler))
        for slot, delay, scnr, doppler in zip(
            slots, peaks.fine_delay.tolist(), scnr_db, dopplers, strict=True
        )
    ]
