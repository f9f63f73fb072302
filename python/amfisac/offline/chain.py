"""The sensing chain on a pair of recordings, in constant memory."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import checks, dsp
from ..checks import Array, InputError
from ..files.recording import Recording
from ..sensing.detection import DEFAULT_PFA, Detection, Detector
from ..sensing.doppler import DEFAULT_MAP_SLOTS, Axes, RangeDoppler
from ..sensing.learning import MIN_TRAINING_SLOTS
from ..sensing.model import ClutterModel
from ..sensing.receiver import DEFAULT_TRAINING_SLOTS, Receiver
from ..signal.waveform import Waveform
from .foreign import ForeignPairs
from .own import AlignedPairs, FramedPairs

Pairs = ForeignPairs | FramedPairs | AlignedPairs


@dataclass(frozen=True)
class Settings:
    """The sensing receiver's settings. None fits the recording's length."""

    train: int | None = None
    slots: int | None = None
    rank: int = 1
    memory: int = 0
    pfa: float = DEFAULT_PFA
    window: str = "hann"
    geometry: str = "monostatic"
    carrier: float | None = None


def pair_slots(tx: Recording, rx: Recording, n: int | None, cp: int | None) -> Pairs:
    """Choose how to pair two recordings."""
    if tx.sample_rate != rx.sample_rate:
        raise InputError(
            f"the sample rates differ: {tx.sample_rate:g} in {tx.path}, {rx.sample_rate:g} "
            f"in {rx.path}"
        )
    if tx.role == "rx":
        raise InputError(f"{tx.path} holds what was received: swap --tx and --rx")
    if tx.waveform is None:
        if n is None or cp is None:
            raise InputError(f"{tx.path} does not describe its waveform: give --n and --cp")
        return ForeignPairs(tx, rx, n, cp)
    for flag, given, stored in (
        ("--n", n, tx.waveform.n),
        ("--cp", cp, tx.frame.cp if tx.frame else 0),
    ):
        if given not in (None, stored):
            raise InputError(f"{flag} is {given}, but {tx.path} was recorded with {stored}")
    return FramedPairs(tx, rx, tx.frame) if tx.frame else AlignedPairs(tx, rx, tx.waveform)


class Chain:
    """Learned receiver, maps and detector, as in the `sensing_receiver` block.

    A recording too short for two maps after its training is read twice: once to learn, and
    once to look at all of it.

    Attributes:
        profiles: After a run, the mean power by delay of the "mf" and the "amf".
        peak_map: After a run, the highest power of each cell over all maps.
    """

    def __init__(
        self, tx: Recording, rx: Recording, n: int | None, cp: int | None, settings: Settings
    ) -> None:
        self._open = lambda: pair_slots(tx, rx, n, cp)
        self.pairs = pairs = self._open()
        self._settings, self._paths = settings, f"{tx.path} and {rx.path}"
        self._waveform = tx.waveform or Waveform(pairs.n)
        self._foreign = tx.waveform is None
        available = pairs.slots
        train = settings.train or max(
            min(DEFAULT_TRAINING_SLOTS, 2 * available // 3), MIN_TRAINING_SLOTS
        )
        self.train = checks.integer("--train", train, MIN_TRAINING_SLOTS)
        if available < self.train:
            raise InputError(
                f"{self._paths} share {max(available, 0)} slots, and training takes {train}"
            )
        slots = settings.slots or min(DEFAULT_MAP_SLOTS, available)
        if tx.frame and not settings.slots:
            slots = (
                math.gcd(slots, tx.frame.slots)
                if math.gcd(slots, tx.frame.slots) >= 16
                else tx.frame.slots
            )
        self.map_slots = checks.integer("--slots", slots, 2, available)
        if tx.frame:
            tx.frame.check_map(self.map_slots)
        self._twice = available < self.train + 2 * self.map_slots
        carrier = settings.carrier or rx.carrier or tx.carrier
        self.axes = Axes(pairs.slot_samples, tx.sample_rate, carrier, settings.geometry)
        self.profiles = {name: np.zeros(pairs.n) for name in ("mf", "amf")}
        self.peak_map = np.zeros((self.map_slots, pairs.n))
        self.paired_slots = self.maps = 0

    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Detection]:
        """Yield the detections in order."""
        settings, model = self._settings, None
        if self._twice:
            learner = self._receiver(None)
            for paired in self.pairs:
                learner.process(paired.y, paired.x)
                if model := learner.model:
                    break
            self.pairs = self._open()
        receiver, detector = self._receiver(model), None
        integrator = RangeDoppler(self.pairs.n, self.map_slots, settings.window)
        matched = Receiver(self._waveform, filter="mf")
        origin = counted = 0
        for paired in self.pairs:
            if detector is None:
                spectrum = _occupied(paired.x) if self._foreign else self._waveform.used
                detector = Detector(
                    spectrum, self.map_slots, settings.pfa, window=settings.window, axes=self.axes
                )
                # Without frames to keep in step with, maps may as well start at the first slot.
                origin = paired.first_slot if self._foreign else 0
            result = receiver.process(paired.y, paired.x)
            edges = sorted({0, *result.couplings, len(paired.y)})
            for start, end in itertools.pairwise(edges):
                if start in result.couplings:
                    detector.set_coupling(result.couplings[start])
                maps, starts = integrator.add(
                    result.profile[start:end], paired.first_slot + start - origin
                )
                self.maps += len(maps)
                self.peak_map = np.maximum(self.peak_map, dsp.power(maps).max(axis=0, initial=0))
                yield from detector.detect(maps, starts + origin)
            live = result.profile.any(axis=1)
            if live.any() and receiver.model:
                counted += int(live.sum())
                self.profiles["amf"] += dsp.power(result.profile).sum(axis=0)
                baseline = matched.process(paired.y[live], paired.x[live]).profile
                self.profiles["mf"] += dsp.power(baseline).sum(axis=0) / receiver.model.noise_power
            self.paired_slots += len(paired.y)
            progress(len(paired.y))
        if not self.paired_slots:
            raise InputError(f"{self._paths} do not correlate: no frame that was sent was received")
        if not self.maps:
            raise InputError(
                f"{self._paths} gave {self.paired_slots} paired slots and no whole map: "
                "lower --train or --slots"
            )
        for profile in self.profiles.values():
            profile /= counted

    def _receiver(self, model: ClutterModel | None) -> Receiver:
        settings = self._settings
        return Receiver(
            self._waveform,
            None,
            "amf",
            "learned",
            settings.rank,
            self.train,
            memory=settings.memory,
            model=model,
            derotate=True,
        )


def _occupied(x: Array) -> Array:
    spectrum = dsp.power(dsp.fft(x)).mean(axis=0)
    return spectrum > 0.02 * spectrum.mean()
