"""The sensing chain: clutter filter, maps, detector and tracker, for blocks and commands alike."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import checks
from ..array.calibration import Calibrator
from ..array.geometry import AntennaArray
from ..checks import Array, InputError
from ..numerics import dsp
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from ..world.world import World
from .clutter.kinds import KINDS
from .clutter.model import ClutterModel
from .detection.custom import CustomDetector, DetectorFunction
from .detection.detector import Detection, Detector
from .detection.directions import Directions, leakages, noise_powers
from .layout import MapLayout
from .planning import unseen
from .settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .stages import Maps, Slots, Stage
from .tracks.custom import CustomTracker, TrackerFunction
from .tracks.tracker import Track, Tracker

NO_TRANSMITTER = "bistatic places need transmitter_position"


@dataclass(frozen=True)
class Sensed:
    """Some finished maps.

    Attributes:
        maps: Their gates, (maps, Doppler rows, delays), complex, with unit noise power. Several
            antennas are combined into one.
        slots: The first slot of each.
        detections, tracks: Those of all these maps. Each has its map's `slot`.
        noise_power: Per received sample.
    """

    maps: Array
    slots: Array
    detections: list[Detection]
    noise_power: float
    tracks: list[Track]

    def by_map(self) -> Iterator["Sensed"]:
        """The same, one map at a time."""
        for index, slot in enumerate(self.slots.tolist()):
            yield Sensed(
                self.maps[index : index + 1],
                self.slots[index : index + 1],
                [each for each in self.detections if each.slot == slot],
                self.noise_power,
                [each for each in self.tracks if each.slot == slot],
            )


@dataclass(frozen=True)
class SensingStatus:
    """What the chain reports.

    Attributes:
        layout: The maps that it chose, in words.
        training: Whether slots go into learning the clutter.
        maps, detections: How many there have been.
        invalid_slots: Those that were all zeros, or held NaN or infinity.
        dropped_detections: Peaks that went unreported because their map had too many.
        tracks: How many have been confirmed.
        clutter: Its kind.
        warning: Why the results may be unsound.
        empty_maps: Maps that were dropped because they held no signal.
        antennas: How many there are.
        calibrated: With several antennas: whether the latest azimuths can be trusted.
        calibration: A sentence on a calibration that is under way, done or has failed.
    """

    layout: str
    training: bool
    maps: int
    detections: int
    dropped_detections: int
    invalid_slots: int
    warning: str | None
    tracks: int
    clutter: str
    empty_maps: int = 0
    antennas: int = 1
    calibrated: bool | None = None
    calibration: str | None = None


class SensingChain:
    """From received and transmitted slots to maps, detections and tracks.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        clutter: Its `ClutterSettings`, or None for the defaults.
        maps: Its `MapSettings`, or None.
        detector: Its `DetectorSettings`, or None. Or your own: a function of one map's cells and
            the layout, which returns the (row, column) of each echo.
        tracker: Its `TrackerSettings`, or None. Or your own: a function of a map's time and its
            detections, which returns {number: (range_m, velocity_mps)}.
        scene: For the clutter kinds "known" and "paths". A world also gives the maps their axes.
        model: For "learned", in place of training.
        from_radio: The antennas are a radio's, whose phases are unknown unless the array has
            gains. A frame implies it.

    Attributes:
        layout: The maps' length, pre-summing, gate and axes.
        clutter: Takes another scene or model, and retrains.
        stages: From slots to maps. Each may be replaced by another `Stage`.
        detector, tracker: The last stages.
        antennas: How many there are.
        station: Where the radar stands, if detections can have places.
        shortfalls: What the maps cannot show, of their gate or of a world.
    """

    def __init__(
        self,
        waveform: Waveform,
        clutter: ClutterSettings | None = None,
        maps: MapSettings | None = None,
        detector: DetectorSettings | DetectorFunction | None = None,
        tracker: TrackerSettings | TrackerFunction | None = None,
        *,
        scene: Scene | None = None,
        model: ClutterModel | None = None,
        from_radio: bool = False,
    ) -> None:
        n = checks.instance("waveform", waveform, Waveform).n
        clutter = checks.instance("clutter", clutter or ClutterSettings(), ClutterSettings)
        maps = checks.instance("maps", maps or MapSettings(), MapSettings)
        self.waveform = waveform
        maps = maps.with_axes_of(scene)
        self.antennas = maps.antennas
        self.station = maps.station
        self.layout = MapLayout.plan(n, maps)
        self._directions = _directions(maps, clutter, from_radio or maps.frame is not None)
        self._calibrator: Calibrator | None = None
        self.calibration_note: str | None = None
        self.clutter = KINDS[clutter.clutter](waveform, clutter, scene, clutter.filter)
        if model is not None:
            self.clutter.set_model(model)
        self.stages = self.clutter.stages(self.layout)
        self.detector = self._make_detector(DetectorSettings() if detector is None else detector)
        self._in_place = isinstance(detector, DetectorSettings) and detector.in_place
        self.tracker = self._make_tracker(TrackerSettings() if tracker is None else tracker)
        self._check_maps(scene)
        self._next_slot = self._last_map = self._maps = self._detections = 0

    @classmethod
    def from_options(
        cls,
        waveform: Waveform,
        options: Mapping[str, Any],
        scene: Scene | None = None,
        model: ClutterModel | None = None,
    ) -> "SensingChain":
        """Make it from the fields of its settings, by name. Other entries are ignored.

        A "detector" or a "tracker" among them takes the place of those settings.
        """
        return cls(
            waveform,
            ClutterSettings.pick(options),
            MapSettings.pick(options),
            options.get("detector", DetectorSettings.pick(options)),
            options.get("tracker", TrackerSettings.pick(options)),
            scene=scene,
            model=model,
            from_radio=bool(options.get("from_radio")),
        )

    @property
    def array(self) -> AntennaArray | None:
        """The antennas with their present calibration, or None for one."""
        return self._directions.array if self._directions else None

    @property
    def status(self) -> SensingStatus:
        """What it is doing, and its counts so far."""
        directions = self._directions
        warnings = [self.clutter.warning, *self.shortfalls, *self.antenna_warnings]
        return SensingStatus(
            str(self.layout),
            self.clutter.training,
            self._maps,
            self._detections,
            self.detector.dropped,
            self.clutter.invalid_slots,
            "; ".join(filter(None, warnings)) or None,
            self.tracker.count,
            self.clutter.name,
            self.clutter.empty_maps,
            self.antennas,
            directions.is_calibrated if directions else None,
            self.calibration_note,
        )

    @property
    def antenna_warnings(self) -> list[str]:
        """What was wrong with the antennas in the latest map."""
        if not self._directions:
            return []
        if not self._maps and self.clutter.invalid_slots > self.layout.slots:
            return ["the slots are zeros, or hold NaN on some antenna, and make no map"]
        return self._directions.warnings

    @property
    def calibration_doubt(self) -> str | None:
        """Why the latest map's azimuths could not be trusted, if they could not."""
        return self._directions.doubt if self._directions else None

    def expect_radio(self) -> None:
        """From now on, as with `from_radio`."""
        if self._directions:
            self._directions.from_radio = True

    def start_calibration(self, azimuth_deg: float = 0.0) -> None:
        """From the next map on, gather the echoes of a mover that keeps to this azimuth.

        Args:
            azimuth_deg: From +x towards +y.
        """
        if not (self._directions and self.array and self.layout.axes.carrier):
            raise InputError("a calibration needs an array of two or more antennas")
        self._calibrator = Calibrator(self.array, self.layout.axes.carrier, azimuth_deg)
        self._directions.set_array(self.array, is_calibrating=True)
        self.calibration_note = (
            f"Calibrating: walk straight towards the radar from {azimuth_deg:g}°."
        )

    def finish_calibration(self) -> AntennaArray:
        """Return the array with the gains that the mover showed, and use it from now on."""
        if not (self._calibrator and self._directions):
            raise InputError("no calibration is under way: call start_calibration first")
        calibrator = self._calibrator
        self._calibrator = None
        self._directions.set_array(self._directions.array)
        try:
            calibration = calibrator.result()
        except InputError as error:
            self.calibration_note = f"The calibration failed: {error}."
            raise
        array = calibration.array
        self._directions.set_array(
            array if any(array.leakage or ()) else replace(array, leakage=None)
        )
        self.calibration_note = str(calibration)
        return calibration.array

    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on. The maps stay as they are.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        self.clutter.set_scene(scene)
        self._check_maps(scene)

    def process(
        self, y: Array, x: Array, first_slot: int | None = None, *, are_spectra: bool = False
    ) -> list[Sensed]:
        """Take the next slots. Give `first_slot` where their numbers jump.

        Args:
            y: Received slots, complex, (slots, n). With an array, (slots, antennas, n).
            x: Sent slots, complex, (slots, n).
            first_slot: The number of the first, where they do not follow on the last.
            are_spectra: Both are given as their unitary spectra, which saves static clutter time.
        """
        x = np.ascontiguousarray(x, np.complex64)
        y = self._by_antenna(np.asarray(y, np.complex64), x)
        first = self._next_slot if first_slot is None else checks.integer("first_slot", first_slot)
        self._next_slot = first + len(x)
        if are_spectra and not self.clutter.takes_spectra:
            y, x, are_spectra = dsp.ifft(y), dsp.ifft(x), False
        slots = Slots(y, x, first + np.arange(len(x)), are_spectra)
        items: Iterable[Any] = [slots] if len(x) else []
        for stage in self.stages:
            items = _through(stage, items)
        return [self._detect(maps) for maps in items]

    def _make_detector(self, given: DetectorSettings | DetectorFunction) -> Detector:
        if callable(given):
            return CustomDetector(given, self.layout, self._directions)
        settings = checks.instance("detector", given, DetectorSettings)
        return Detector(self.layout, settings, self._directions)

    def _make_tracker(self, given: TrackerSettings | TrackerFunction) -> Tracker | CustomTracker:
        if callable(given):
            return CustomTracker(given, self.layout)
        return Tracker(
            self.layout,
            checks.instance("tracker", given, TrackerSettings),
            notch=self.clutter.name == "static",
            station=self.station,
            array=self.array,
        )

    def _by_antenna(self, y: Array, x: Array) -> Array:
        """(antennas, slots, n), with zeros for those that were dead at the calibration."""
        n = self.layout.n
        if self.array is None:
            if y.ndim == 3 and y.shape[1] > 1 and y.shape[::2] == x.shape:
                raise InputError(f"y has {y.shape[1]} antennas: give the chain their array")
            if y.shape not in (x.shape, (len(x), 1, n)) or x.shape[1:] != (n,):
                raise InputError(f"y and x must both be (slots, {n}), not {y.shape}, {x.shape}")
            return np.ascontiguousarray(y).reshape(1, *x.shape)
        if x.shape[1:] != (n,) or y.shape != (len(x), self.antennas, n):
            raise InputError(
                f"y must be (slots, {self.antennas}, {n}) for this array, and x (slots, {n}), not "
                f"{y.shape}, {x.shape}"
            )
        if self.array.gains and not all(self.array.gains) and not self._calibrator:
            y = np.where(np.array(self.array.gains)[:, None] != 0, y, 0)
        y = y.swapaxes(0, 1)
        return y if y[0].flags.c_contiguous else np.ascontiguousarray(y)

    def _check_maps(self, scene: Scene | None) -> None:
        self.shortfalls = self.layout.shortfalls()
        if self.array and not self.station and self.layout.axes.sample_rate:
            self.shortfalls.append(NO_TRANSMITTER)
        if isinstance(scene, World) and self.layout.axes.carrier and self.layout.axes.sample_rate:
            is_static = self.clutter.name == "static"
            self.shortfalls += unseen(scene, self.layout, is_static, self._in_place)

    def _detect(self, maps: Maps) -> Sensed:
        peaks = self.detector(maps)
        detections = [each for each in peaks if self._in_place or not each.doubtful]
        self._maps += len(maps.slots)
        self._detections += len(detections)
        gates = np.ascontiguousarray(maps.cells[(..., *self.layout.gate)])
        by_map: dict[int, list[Detection]] = {slot: [] for slot in maps.slots.tolist()}
        for peak in peaks:
            by_map[peak.slot].append(peak)
        if self._calibrator:
            for each in zip(by_map.values(), noise_powers(maps), leakages(maps), strict=True):
                _add_to(self._calibrator, *each)
        tracks = [track for each in by_map.items() for track in self._track(*each)]
        return Sensed(gates, maps.slots, detections, maps.noise_power, tracks)

    def _track(self, slot: int, detections: list[Detection]) -> list[Track]:
        if (missing := (slot - self._last_map) // self.layout.hop_slots - 1) > 0:
            self.tracker.pass_over(missing)
        self._last_map = slot
        return self.tracker(slot, detections)


def _directions(maps: MapSettings, clutter: ClutterSettings, from_radio: bool) -> Directions | None:
    if maps.array is None or maps.antennas == 1:
        return None
    if clutter.clutter != "static":
        raise InputError(
            f"clutter={clutter.clutter!r} filters the slots of one antenna, and the array has "
            f"{maps.antennas}: choose clutter='static'"
        )
    if not maps.carrier:
        raise InputError("array needs carrier, which gives the wavelength")
    if len({position[:2] for position in maps.array.positions_m}) == 1:
        raise InputError("the antennas lie above each other, and give no azimuth")
    return Directions(maps.array, maps.carrier, maps.station, from_radio)


def _add_to(
    calibrator: Calibrator, detections: list[Detection], noise: Array, leakage: Array
) -> None:
    movers = [each for each in detections if each.by_antenna and not each.doubtful]
    calibrator.add(
        np.array([each.by_antenna for each in movers]).reshape(-1, len(noise)),
        10 ** (np.array([each.scnr_db for each in movers]) / 10),
        np.array([(each.doppler_cycles or 0) > 0 for each in movers]),
        noise,
        leakage,
    )


def _through(stage: Stage, items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        yield from stage(item)
