"""The sensing chain: clutter filter, maps, detector and tracker, for blocks and commands alike."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from ..world.world import World
from .clutter.kinds import KINDS
from .clutter.model import ClutterModel
from .detection.detector import Detection, Detector
from .layout import MapLayout
from .planning import unseen
from .settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .stages import Maps, Slots, Stage
from .tracks.tracker import Track, Tracker


@dataclass(frozen=True)
class Sensed:
    """Some finished maps.

    Attributes:
        maps: Their gates, (maps, Doppler rows, delays), complex, with unit noise power.
        slots: The first slot of each.
        noise_power: Per received sample.
    """

    maps: Array
    slots: Array
    detections: list[Detection]
    noise_power: float
    tracks: list[Track]


@dataclass(frozen=True)
class SensingStatus:
    """What the chain reports.

    Attributes:
        layout: The maps that it chose, in words.
        dropped_detections: Peaks that went unreported because their map had too many.
        tracks: How many have been confirmed.
        clutter: Its kind.
        warning: Why the results may be unsound.
        empty_maps: Maps that were dropped because they held no signal.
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


class SensingChain:
    """From received and transmitted slots to maps, detections and tracks.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        clutter: Its `ClutterSettings`, or None for the defaults.
        maps: Its `MapSettings`, or None.
        detector: Its `DetectorSettings`, or None.
        tracker: Its `TrackerSettings`, or None.
        scene: For the clutter kinds "known" and "paths". A world also gives the maps their axes.
        model: For "learned", in place of training.

    Attributes:
        layout: The maps' length, pre-summing, gate and axes.
        clutter: Takes another scene or model, and retrains.
        stages: From slots to maps. Each may be replaced by another `Stage`.
        detector, tracker: The last stages.
        shortfalls: What the maps cannot show, of their gate or of a world.
    """

    def __init__(
        self,
        waveform: Waveform,
        clutter: ClutterSettings | None = None,
        maps: MapSettings | None = None,
        detector: DetectorSettings | None = None,
        tracker: TrackerSettings | None = None,
        *,
        scene: Scene | None = None,
        model: ClutterModel | None = None,
    ) -> None:
        n = checks.instance("waveform", waveform, Waveform).n
        clutter = checks.instance("clutter", clutter or ClutterSettings(), ClutterSettings)
        maps = checks.instance("maps", maps or MapSettings(), MapSettings)
        detector = checks.instance("detector", detector or DetectorSettings(), DetectorSettings)
        tracker = checks.instance("tracker", tracker or TrackerSettings(), TrackerSettings)
        self.waveform = waveform
        maps = maps.with_axes_of(scene)
        self.array = maps.array if maps.antennas > 1 else None
        self.antennas = maps.antennas
        self.station = maps.station
        self.layout = MapLayout.plan(n, maps)
        self.clutter = KINDS[clutter.clutter](waveform, clutter, scene, "amf")
        if model is not None:
            self.clutter.set_model(model)
        self.stages = self.clutter.stages(self.layout)
        self.detector = Detector(self.layout, detector)
        self._in_place = detector.in_place
        self.tracker = Tracker(
            self.layout, tracker, notch=self.clutter.name == "static", station=self.station
        )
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
        """Make it from the fields of its settings, by name. Other entries are ignored."""
        return cls(
            waveform,
            ClutterSettings.pick(options),
            MapSettings.pick(options),
            DetectorSettings.pick(options),
            TrackerSettings.pick(options),
            scene=scene,
            model=model,
        )

    @property
    def status(self) -> SensingStatus:
        """What it is doing, and its counts so far."""
        warnings = filter(None, [self.clutter.warning, *self.shortfalls])
        return SensingStatus(
            str(self.layout),
            self.clutter.training,
            self._maps,
            self._detections,
            self.detector.dropped,
            self.clutter.invalid_slots,
            "; ".join(warnings) or None,
            self.tracker.count,
            self.clutter.name,
            self.clutter.empty_maps,
        )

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
        """Take the next slots, both (slots, n). Give `first_slot` where their numbers jump.

        Args:
            y: Received slots, complex, (slots, n).
            x: Sent slots, complex, (slots, n).
            first_slot: The number of the first, where they do not follow on the last.
            are_spectra: Both are given as their unitary spectra, which saves static clutter time.
        """
        y, x = (np.ascontiguousarray(part, np.complex64) for part in (y, x))
        if x.shape != y.shape or y.shape[1:] != (self.layout.n,):
            raise InputError(
                f"y and x must both be (slots, {self.layout.n}), not {y.shape}, {x.shape}"
            )
        first = self._next_slot if first_slot is None else checks.integer("first_slot", first_slot)
        self._next_slot = first + len(y)
        if are_spectra and not self.clutter.takes_spectra:
            y, x, are_spectra = dsp.ifft(y), dsp.ifft(x), False
        slots = Slots(y[None], x, first + np.arange(len(y)), are_spectra)
        items: Iterable[Any] = [slots] if len(y) else []
        for stage in self.stages:
            items = _through(stage, items)
        return [self._detect(maps) for maps in items]

    def _check_maps(self, scene: Scene | None) -> None:
        self.shortfalls = self.layout.shortfalls()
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
        tracks = [track for each in by_map.items() for track in self._track(*each)]
        return Sensed(gates, maps.slots, detections, maps.noise_power, tracks)

    def _track(self, slot: int, detections: list[Detection]) -> list[Track]:
        if (missing := (slot - self._last_map) // self.layout.hop_slots - 1) > 0:
            self.tracker.pass_over(missing)
        self._last_map = slot
        return self.tracker(slot, detections)


def _through(stage: Stage, items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        yield from stage(item)
