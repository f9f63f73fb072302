"""The sensing chain on a pair of recordings, in constant memory."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import dsp
from ..checks import Array, InputError
from ..files.recording import Recording
from ..sensing import filters
from ..sensing.chain import Sensed, SensingChain
from ..sensing.clutter import valid_slots
from ..sensing.model import ClutterModel
from ..sensing.settings import MIN_TRAINING_SLOTS, ClutterSettings, MapSettings
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from .foreign import ForeignPairs
from .own import AlignedPairs, FramedPairs

Pairs = ForeignPairs | FramedPairs | AlignedPairs
# A map within a frame is worth having from this many slots on. Otherwise it is the frame.
_LEAST_MAP_SLOTS = 16
# The matched filter is only for the picture, so it gets just the first slots of each batch.
_BASELINE_SLOTS = 16
# So many samples are read to tell one clock from two.
_CLOCK_SAMPLES = 2**21


def pair_slots(
    tx: Recording,
    rx: Recording,
    n: int | None,
    cp: int | None,
    shared_clock: bool = False,
    cancel: bool = False,
) -> Pairs:
    """Choose how to pair two recordings. `Synchroniser` explains the options."""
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
        return ForeignPairs(tx, rx, n, cp, shared_clock, cancel)
    for flag, given, stored in (
        ("--n", n, tx.waveform.n),
        ("--cp", cp, tx.frame.cp if tx.frame else 0),
    ):
        if given not in (None, stored):
            raise InputError(f"{flag} is {given}, but {tx.path} was recorded with {stored}")
    if tx.frame:
        return FramedPairs(tx, rx, tx.frame, shared_clock, cancel)
    return AlignedPairs(tx, rx, tx.waveform)


def share_a_clock(pairs: Pairs) -> bool:
    """Whether the start of these pairs, which were told so, bears that out."""
    samples = 0
    for paired in pairs if pairs.clock else ():
        samples += paired.y.size
        if samples > _CLOCK_SAMPLES or (pairs.clock and pairs.clock.warning):
            break
    return bool(pairs.clock and not pairs.clock.warning)


class RecordingRun:
    """The sensing chain, as in the `sensing_receiver` block, on the slots of two recordings.

    A recording too short for two maps after its training is read twice: once to learn, and
    once to look at all of it.

    Args:
        options: Fields of the chain's settings. Training and maps that are not given are fitted
            to the recording's length, and the axes come from the recording. With static clutter,
            "cancel" is on by default, and "shared_clock" is what the recording shows.

    Attributes:
        profiles: After a run, the mean power by delay of the "mf" and the "amf", in the gate.
        peak_map: After a run, the highest power of each cell of the gate over all maps.
    """

    def __init__(
        self,
        tx: Recording,
        rx: Recording,
        n: int | None,
        cp: int | None,
        options: Mapping[str, Any],
        scene: Scene | None = None,
        model: ClutterModel | None = None,
    ) -> None:
        static = options.get("clutter") == "static"
        shared_clock, cancel = options.get("shared_clock"), options.get("cancel", static)
        if shared_clock is None:
            shared_clock = static and share_a_clock(pair_slots(tx, rx, n, cp, shared_clock=True))
        self._open = lambda: pair_slots(tx, rx, n, cp, shared_clock, cancel)
        self.pairs = pairs = self._open()
        self._paths, self._foreign = f"{tx.path} and {rx.path}", tx.waveform is None
        options = {
            "training_slots": max(
                min(ClutterSettings.training_slots, 2 * pairs.slots // 3), MIN_TRAINING_SLOTS
            ),
            "slots": _map_slots(pairs.slots, tx.frame.slots if tx.frame else None),
            "carrier": rx.carrier or tx.carrier,
            "sample_rate": tx.sample_rate,
            "frame": tx.frame,
            "cp": pairs.slot_samples - pairs.n,
            **options,
        }
        clutter = ClutterSettings.pick(options)
        waveform = tx.waveform or Waveform(pairs.n)
        self._make_chain = lambda model: SensingChain.from_options(waveform, options, scene, model)
        self.chain = self._make_chain(model)
        self.train = clutter.training_slots if self.chain.clutter.training else 0
        layout = self.chain.layout
        for needed, purpose in ((self.train, "training"), (layout.slots, "a map")):
            if pairs.slots < needed:
                raise InputError(
                    f"{self._paths} share {max(pairs.slots, 0)} slots, and {purpose} takes {needed}"
                )
        self.profiles = {name: np.zeros(layout.shape[1]) for name in ("mf", "amf")}
        self.peak_map = np.zeros(layout.shape)
        self.paired_slots = 0
        self.warnings: list[str] = []

    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Sensed]:
        """Yield the maps in order."""
        if self.train and self.pairs.slots < self.train + 2 * self.chain.layout.slots:
            self._learn_first()
        origin, noise_power, baseline_slots = None, 0.0, 0
        for paired in self.pairs:
            if origin is None:
                # Without frames to keep in step with, maps may as well start at the first slot.
                origin = paired.first_slot if self._foreign else 0
            for sensed in self.chain.process(paired.y, paired.x, paired.first_slot - origin):
                power = dsp.power(sensed.maps)
                self.peak_map = np.maximum(self.peak_map, power.max(axis=0))
                self.profiles["amf"] += power.mean(axis=1).sum(axis=0)
                noise_power += len(power) * sensed.noise_power
                yield self._counted_from(origin, sensed)
            baseline_slots += self._add_baseline(
                *(each[:_BASELINE_SLOTS] for each in (paired.y, paired.x))
            )
            self.paired_slots += len(paired.y)
            self._note(self.pairs.status.warning)
            progress(len(paired.y))
        status = self.chain.status
        if not self.paired_slots:
            raise InputError(f"{self._paths} do not correlate: no frame that was sent was received")
        if not status.maps:
            raise InputError(
                f"{self._paths} gave {self.paired_slots} paired slots and no whole map: "
                + ("lower --train or --slots" if self.train else "ask for shorter maps")
            )
        self._note(status.warning)
        self.profiles["amf"] /= status.maps
        self.profiles["mf"] *= status.maps / noise_power / max(baseline_slots, 1)

    def _counted_from(self, origin: int, sensed: Sensed) -> Sensed:
        """The chain's slot 0 is the recording's `origin`."""
        late = origin / (self.chain.layout.axes.slots_per_second or 1)
        return replace(
            sensed,
            slots=sensed.slots + origin,
            detections=[replace(each, slot=each.slot + origin) for each in sensed.detections],
            tracks=[
                replace(
                    each,
                    slot=each.slot + origin,
                    time_s=None if each.time_s is None else each.time_s + late,
                )
                for each in sensed.tracks
            ],
        )

    def _note(self, warning: str | None) -> None:
        if warning and warning not in self.warnings:
            self.warnings.append(warning)

    def _learn_first(self) -> None:
        for paired in self.pairs:
            self.chain.process(paired.y, paired.x)
            if not self.chain.clutter.training:
                break
        self._note(self.chain.status.warning)
        self.pairs, self.chain = self._open(), self._make_chain(self.chain.clutter.model)

    def _add_baseline(self, y: Array, x: Array) -> int:
        valid = valid_slots(y, x)
        Y, X = (dsp.fft(each[valid].astype(complex)) for each in (y, x))
        profile, _ = filters.matched(Y, X, 1)
        self.profiles["mf"] += dsp.power(profile).sum(axis=0)[self.chain.layout.gate[1]]
        return len(profile)


def _map_slots(available: int, frame_slots: int | None) -> int:
    slots = max(min(MapSettings.slots, available), 2)
    if not frame_slots:
        return slots
    common = math.gcd(slots, frame_slots)
    return common if common >= _LEAST_MAP_SLOTS else frame_slots
