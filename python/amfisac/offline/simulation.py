"""A scene or a world through the sensing chain, on arrays and in constant memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..array.geometry import AntennaArray
from ..checks import Array, InputError
from ..files.recording import RecordingWriter
from ..files.scene_file import SceneFile
from ..numerics import dsp
from ..radio.framing import Framer
from ..radio.pairing.synchroniser import Synchroniser
from ..radio.simulation.flaws import RadioFlaws
from ..radio.simulation.radio import SimulatedRadio
from ..radio.status import Paired, Status
from ..sensing.chain import Sensed, SensingChain
from ..sensing.planning import map_options
from ..sensing.settings import ClutterSettings
from ..signal.channel import Channel
from ..signal.frame import Frame
from ..world.world import World
from .transmitter import Pilot, Transmitter

_BATCH_SAMPLES = 2**19
_LOCKING_FRAMES = 4


def world_options(world: World, seconds: float | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The chain's settings for a world: static clutter and maps that suit it, unless given."""
    options = {"clutter": "static", **given}
    planned = map_options(world, seconds, static=options["clutter"] == "static")
    if "slots" in given:
        del planned["speed_resolution"]
    return {**planned, **options}


class SceneRun:
    """Sends random data and a pilot through a scene, for so many maps or so many seconds.

    Args:
        options: Fields of the chain's settings.

    Attributes:
        maps: How many were asked for, or None where the run has a length in seconds.
        slots: How many are sent.
        first_map: Its first slot, which lies after any training.
    """

    def __init__(
        self,
        setting: SceneFile,
        options: Mapping[str, Any],
        seed: int,
        pilot: Pilot,
        maps: int | None,
        seconds: float | None = None,
    ) -> None:
        self.setting = setting
        self.maps = maps
        self.chain = SensingChain.from_options(setting.waveform, options, setting.scene)
        layout = self.chain.layout
        training = ClutterSettings.pick(options).training_slots * self.chain.clutter.training
        self.first_map = math.ceil(training / layout.hop_slots) * layout.hop_slots
        least = self.first_map + layout.slots
        if seconds is None:
            self.slots = least + ((maps or 1) - 1) * layout.hop_slots
        elif rate := layout.axes.slots_per_second:
            self.slots = int(seconds * rate / (1 + layout.pause / layout.frame_slots) + 1e-6)
            if self.slots < least:
                work = "training and a map take" if training else "a map takes"
                raise InputError(f"{work} {least / rate:.3g} s, and {seconds:g} s make none")
        else:
            raise InputError("seconds needs a world or a sample_rate: or give maps")
        self.transmitter = Transmitter(setting, pilot, seed)
        self._air: _Slots | _Samples = _Slots(Channel(layout.n, setting.scene, seed + 1))
        self._writers: list[RecordingWriter] = []

    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Sensed]:
        """Yield the maps in order."""
        with ExitStack() as files:
            for writer in self._writers:
                files.enter_context(closing(writer)).open()
            for rows in dsp.pieces(self.slots, self.setting.waveform.n, _BATCH_SAMPLES):
                count = rows.stop - rows.start
                x = self.transmitter(count)
                *streams, pairs = self._air(x, is_last=rows.stop == self.slots)
                for writer, samples in zip(self._writers, streams, strict=False):
                    writer.write(samples)
                for each in pairs:
                    yield from self.chain.process(
                        each.y, each.x, each.first_slot, are_spectra=each.are_spectra
                    )
                progress(count)


class WorldRun(SceneRun):
    """The same for a world, with maps that suit it.

    Args:
        seconds: None to give `maps` instead.
        options: Fields of the chain's settings, in place of those that suit the world.
        flaws: With them the slots go through the framer, a simulated radio and the front end.
        record: Record what is received and sent under this name, as the `recorder` block does.

    Attributes:
        world: With the slot rate of the frames, if there are any.
        radio: The simulated one, or None.
    """

    def __init__(
        self,
        world: World,
        seconds: float | None,
        options: Mapping[str, Any] | None = None,
        seed: int = 1,
        pilot: Pilot = "zadoff-chu",
        flaws: str | RadioFlaws | None = None,
        record: Path | None = None,
        maps: int | None = None,
    ) -> None:
        waveform = world.waveform
        frame = None if flaws is None else Frame(waveform, world.prefix)
        if frame:
            slot_rate = world.radio.sample_rate_hz / frame.slot_samples
            world = replace(world, radio=replace(world.radio, slot_rate_hz=slot_rate))
        options = dict(options or {})
        if options.get("array") and not world.array:
            world = replace(world, array=AntennaArray(options["array"].positions_m))
        if frame and world.array:
            # A world's gains are its antennas' own, and say nothing of a radio's receivers.
            options["array"] = options.get("array") or AntennaArray(world.array.positions_m)
        self.world = world
        self.record = record
        options = world_options(world, seconds, options)
        setting = SceneFile(waveform, world, world.pilot_power)
        super().__init__(setting, options | {"frame": frame}, seed, pilot, maps, seconds)
        layout = self.chain.layout
        self.radio = None
        if frame and flaws:
            if options["clutter"] == "known":
                raise InputError("a radio's gain is not known: choose another clutter than 'known'")
            self.radio = SimulatedRadio(world, flaws, frame=frame, seed=seed + 1)
            self._air = _Samples(self.radio, frame, self.chain.antennas)
            if maps:
                # The first map may be lost while the receiver locks.
                self.slots += layout.slots + _LOCKING_FRAMES * frame.slots
        self.seconds = seconds or self.slots / world.slot_rate
        if record:
            settings = options | {"array": self.chain.array}
            settings |= {"geometry": layout.axes.geometry, "slot_rate": layout.axes.slot_rate}
            if station := self.chain.station:
                settings["receiver_position"] = station.position_m
                settings["transmitter_position"] = station.transmitter_m
            rates = world.radio.sample_rate_hz, world.radio.carrier_hz
            self._writers = [
                RecordingWriter(f"{record}-{role}", role, frame or waveform, *rates, None, settings)
                for role in ("rx", "tx")
            ]

    @property
    def radio_status(self) -> Status | None:
        """The front end's, where there is one."""
        return self._air.synchroniser.status if isinstance(self._air, _Samples) else None


class _Slots:
    """The paper's level: slots through a circular channel."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._slot = 0

    def __call__(self, x: Array, is_last: bool) -> tuple[Array, Array, Iterable[Paired]]:
        """What was received and sent, and the pairs of slots in that."""
        paired = Paired(self._slot, self._channel(x), x, 0)
        self._slot += len(x)
        return paired.y, x, [paired]


class _Samples:
    """The radio's level, as from `framer` to `radar_receiver`."""

    def __init__(self, radio: SimulatedRadio, frame: Frame, antennas: int) -> None:
        self._radio = radio
        self._framer = Framer(frame, pilot_power=radio.world.pilot_power)
        self.synchroniser = Synchroniser(
            frame, shared_clock=True, cancel=True, spectra=True, antennas=antennas
        )

    def __call__(self, x: Array, is_last: bool) -> tuple[Array, Array, Iterable[Paired]]:
        sent = self._framer(x)
        received = self._radio(sent)
        if is_last:
            received = np.concatenate([received, self._radio.silence()])
        self.synchroniser.feed_reference(x)
        return received, sent, self.synchroniser.pairs(received, is_last)
