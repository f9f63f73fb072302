"""The sensing chain on a pair of recordings, in constant memory."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..checks import InputError
from ..files.recording import Recording
from ..numerics import dsp
from ..numerics.ahead import read_ahead
from ..radio.status import Paired
from ..sensing.chain import Sensed, SensingChain
from ..sensing.clutter import filters
from ..sensing.clutter.base import valid_slots
from ..sensing.clutter.model import ClutterModel
from ..sensing.clutter.static.canceller import LEAST_ROWS
from ..sensing.detection import Detection
from ..sensing.layout import MapLayout
from ..sensing.passive import passive_chain
from ..sensing.settings import MIN_TRAINING_SLOTS, ClutterSettings, MapSettings
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from .pairing import Pairing, is_any_waveform
from .pairs import AlignedPairs

# A map within a frame is worth having from this many slots on. Otherwise it is the frame.
_LEAST_MAP_SLOTS = 16
# The matched filter is only for the picture, so it gets just some slots of each batch.
_BASELINE_SLOTS = 64
# It is worth a word if less than this share of what was received has sent samples to go with it.
_LITTLE_PAIRED = 0.5
_WALKING_MPS = 1.4
_LOOPS = "A loop is followed only if it has no gaps between its laps"
_Found = TypeVar("_Found", bound=Detection)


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
        self.is_any_waveform = is_any_waveform(tx, n, cp)
        options = {"carrier": rx.carrier or tx.carrier, "sample_rate": tx.sample_rate, **options}
        if self.is_any_waveform and options.setdefault("clutter", "static") != "static":
            raise InputError(
                f"{tx.path} does not describe its waveform: --clutter {options['clutter']} needs "
                "--n and --cp"
            )
        pairing, static = Pairing(tx, rx, n, cp, options), options.get("clutter") == "static"
        shared_clock, cancel = options.get("shared_clock"), options.get("cancel", static)
        if shared_clock is None:
            shared_clock = static and pairing.shares_a_clock()
        self._open = lambda: pairing.open(shared_clock=shared_clock, cancel=cancel, spectra=static)
        self.pairs = pairs = self._open()
        is_length_given = bool({"slots", "speed_resolution"} & options.keys())
        self._rx, self._foreign = rx, tx.waveform is None
        self._paths = f"{tx.path} and {rx.path}"
        options = {
            "training_slots": max(
                min(ClutterSettings.training_slots, 2 * pairs.slots // 3), MIN_TRAINING_SLOTS
            ),
            "slots": _map_slots(pairs.slots, tx.frame.slots if tx.frame else None),
            "frame": tx.frame,
            "cp": max(pairs.slot_samples - pairs.n, 0),
            "from_radio": not isinstance(pairs, AlignedPairs),
            **options,
        }
        if static and pairs.slots < LEAST_ROWS:
            raise self._too_short("a map", LEAST_ROWS)
        clutter = ClutterSettings.pick(options)
        waveform = tx.waveform or Waveform(pairs.n)
        self._make_chain = lambda model: SensingChain.from_options(waveform, options, scene, model)
        self.chain = passive_chain(options) if self.is_any_waveform else self._make_chain(model)
        self.train = clutter.training_slots if self.chain.clutter.training else 0
        layout = self.chain.layout
        for needed, purpose in ((self.train, "training"), (layout.slots, "a map")):
            if pairs.slots < needed:
                raise self._too_short(purpose, needed)
        self.profiles = {name: np.zeros(layout.shape[1]) for name in ("mf", "amf")}
        self.peak_map = np.zeros(layout.shape)
        self.paired_slots = 0
        self.warnings = pairing.warnings
        if not is_length_given:
            self._note(_too_short_for_people(layout, static))

    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Sensed]:
        """Yield the maps in order."""
        if self.train and self.pairs.slots < self.train + 2 * self.chain.layout.slots:
            self._learn_first()
        origin, noise_power, baseline_slots = None, 0.0, 0
        for paired in read_ahead(self.pairs):
            if origin is None:
                # Without frames to keep in step with, maps may as well start at the first slot.
                origin = paired.first_slot if self._foreign else 0
            first_slot = paired.first_slot - origin
            for sensed in self.chain.process(
                paired.y, paired.x, first_slot, are_spectra=paired.are_spectra
            ):
                power = dsp.power(sensed.maps)
                self.peak_map = np.maximum(self.peak_map, power.max(axis=0))
                self.profiles["amf"] += power.mean(axis=1).sum(axis=0)
                noise_power += len(power) * sensed.noise_power
                yield self._counted_from(origin, sensed)
            baseline_slots += self._add_baseline(paired)
            self.paired_slots += len(paired.y)
            for warning in (self.pairs.status.warning, *self.chain.antenna_warnings):
                self._note(warning)
            progress(len(paired.y))
        status = self.chain.status
        if empty := self.chain.clutter.empty_maps:
            self._note(f"{empty} map(s) lay in a gap or a pause of the signal, and were dropped")
        if not self.paired_slots:
            raise InputError(f"{self._paths} do not correlate: no frame that was sent was received")
        if not status.maps:
            raise InputError(
                f"{self._paths} gave {self.paired_slots} paired slots and no whole map: "
                + ("lower --train or --slots" if self.train else "ask for shorter maps")
            )
        for warning in (self.chain.clutter.warning, *self.chain.shortfalls):
            self._note(warning)
        if (
            share := self.paired_slots * self.pairs.slot_samples / self._rx.length
        ) < _LITTLE_PAIRED:
            self._note(
                f"only {share:.0%} of {self._rx.path} could be paired with what was sent. {_LOOPS}"
            )
        self.profiles["amf"] /= status.maps
        self.profiles["mf"] *= status.maps / noise_power / max(baseline_slots, 1)

    def _too_short(self, purpose: str, needed: int) -> InputError:
        shared = max(self.pairs.slots, 0)
        is_little = shared * self.pairs.slot_samples < _LITTLE_PAIRED * self._rx.length
        return InputError(
            f"{self._paths} share {shared} slots, and {purpose} takes {needed}"
            + f". {_LOOPS}" * is_little
        )

    def _counted_from(self, origin: int, sensed: Sensed) -> Sensed:
        """The chain's slot 0 is the recording's `origin`."""
        late = origin / (self.chain.layout.axes.slots_per_second or 1)

        def shifted(found: _Found) -> _Found:
            time_s = None if found.time_s is None else found.time_s + late
            return replace(found, slot=found.slot + origin, time_s=time_s)

        return replace(
            sensed,
            slots=sensed.slots + origin,
            detections=list(map(shifted, sensed.detections)),
            tracks=list(map(shifted, sensed.tracks)),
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

    def _add_baseline(self, paired: Paired) -> int:
        y, x = (each[:: math.ceil(len(each) / _BASELINE_SLOTS)] for each in (paired.y, paired.x))
        if y.ndim == 3:
            y = y[:, np.argmax(np.nansum(dsp.power(y[0]), axis=1))]
        valid = valid_slots(y, x)
        Y, X = (each[valid].astype(complex) for each in (y, x))
        if not paired.are_spectra:
            Y, X = (dsp.fft(each) for each in (Y, X))
        profile, _ = filters.matched(Y, X, 1)
        self.profiles["mf"] += dsp.power(profile).sum(axis=0)[self.chain.layout.gate[1]]
        return len(profile)


def _too_short_for_people(layout: MapLayout, static: bool) -> str | None:
    """Maps of the default length suit the slots, and may not suit the carrier."""
    cell = layout.axes.convert(0, 1 / layout.slots).get("velocity_mps", 0)
    if cell < _WALKING_MPS:
        return None
    seconds = layout.slots / (layout.axes.slots_per_second or 1)
    return (
        f"maps of {1e3 * seconds:.3g} ms have Doppler cells of {cell:.3g} m/s, and what is slower "
        "passes for clutter. Give --speed-resolution and --max-speed: for people, "
        + "--clutter static " * (not static)
        + "--speed-resolution 0.25 --max-speed 5"
    )


def _map_slots(available: int, frame_slots: int | None) -> int:
    slots = max(min(MapSettings.slots, available), 2)
    if not frame_slots:
        return slots
    common = math.gcd(slots, frame_slots)
    return common if common >= _LEAST_MAP_SLOTS else frame_slots
