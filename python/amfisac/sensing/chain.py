"""The sensing chain: clutter filter, maps and detector, for the blocks and `process` alike."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from .detection import Detection, Detector
from .kinds import KINDS
from .layout import MapLayout
from .model import ClutterModel
from .record import Record, Stage
from .settings import ClutterSettings, DetectorSettings, MapSettings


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


@dataclass(frozen=True)
class SensingStatus:
    """What the chain reports.

    Attributes:
        layout: The maps that it chose, in words.
        dropped_detections: Peaks that went unreported because their map had too many.
        warning: Why the results may be unsound.
    """

    layout: str
    training: bool
    maps: int
    detections: int
    dropped_detections: int
    invalid_slots: int
    warning: str | None


class SensingChain:
    """From received and transmitted slots to maps and detections.

    Args:
        scene: For the clutter kinds "known" and "paths".
        model: For "learned", in place of training.

    Attributes:
        layout: The maps' length, pre-summing, gate and axes.
        clutter: Takes another scene or model, and retrains.
        stages: From slots to maps. Each may be replaced by another `Stage`.
        detector: The last stage.
    """

    def __init__(
        self,
        waveform: Waveform,
        clutter: ClutterSettings | None = None,
        maps: MapSettings | None = None,
        detector: DetectorSettings | None = None,
        *,
        scene: Scene | None = None,
        model: ClutterModel | None = None,
    ) -> None:
        n = checks.instance("waveform", waveform, Waveform).n
        clutter = checks.instance("clutter", clutter or ClutterSettings(), ClutterSettings)
        maps = checks.instance("maps", maps or MapSettings(), MapSettings)
        detector = checks.instance("detector", detector or DetectorSettings(), DetectorSettings)
        self.layout = MapLayout.plan(n, maps)
        self.clutter = KINDS[clutter.clutter](waveform, clutter, scene, "amf")
        if model is not None:
            self.clutter.set_model(model)
        self.stages = self.clutter.stages(self.layout)
        self.detector = Detector(self.layout, detector)
        self._next_slot = self._maps = self._detections = 0

    @property
    def status(self) -> SensingStatus:
        """What it is doing, and its counts so far."""
        warnings = filter(None, [self.clutter.warning, *self.layout.shortfalls()])
        return SensingStatus(
            str(self.layout),
            self.clutter.training,
            self._maps,
            self._detections,
            self.detector.dropped,
            self.clutter.invalid_slots,
            "; ".join(warnings) or None,
        )

    def process(self, y: Array, x: Array, first_slot: int | None = None) -> list[Sensed]:
        """Take the next slots, both (slots, n). Give `first_slot` where their numbers jump."""
        y, x = (np.ascontiguousarray(part, np.complex64) for part in (y, x))
        if x.shape != y.shape or y.shape[1:] != (self.layout.n,):
            raise InputError(
                f"y and x must both be (slots, {self.layout.n}), not {y.shape}, {x.shape}"
            )
        first = self._next_slot if first_slot is None else checks.integer("first_slot", first_slot)
        self._next_slot = first + len(y)
        records: Iterable[Record] = [Record(y, first + np.arange(len(y)), sent=x)] if len(y) else []
        for stage in self.stages:
            records = _through(stage, records)
        return [self._detect(record) for record in records]

    def _detect(self, record: Record) -> Sensed:
        assert record.noise_power is not None
        detections = self.detector(record)
        self._maps += len(record.slots)
        self._detections += len(detections)
        gates = np.ascontiguousarray(record.samples[(..., *self.layout.gate)])
        return Sensed(gates, record.slots, detections, record.noise_power)


def _through(stage: Stage, records: Iterable[Record]) -> Iterator[Record]:
    for record in records:
        yield from stage(record)
