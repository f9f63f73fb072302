"""What every run of the chain on files keeps for its summary and its pictures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..numerics import dsp
from ..radio.status import Paired
from ..sensing.chain import Sensed, SensingChain
from ..sensing.clutter import filters
from ..sensing.clutter.base import valid_slots
from ..sensing.detection import Detection
from ..sensing.layout import MapLayout

# The matched filter is only for the picture, so it gets just some slots of each batch.
_BASELINE_SLOTS = 64
_WALKING_MPS = 1.4
_Found = TypeVar("_Found", bound=Detection)


class ChainRun(ABC):
    """Iterate over it for the maps.

    Args:
        name: Of what was received.
        slots: About how many there are.
        is_length_given: Whether the user chose the maps' length.

    Attributes:
        warnings: What seems amiss, so far.
        profiles: After a run, the mean power by delay in the gate: "mf" before any clutter is
            removed, and "amf" in the chain's maps.
        peak_map: After a run, the highest power of each cell of the gate over all maps.
    """

    def __init__(
        self, chain: SensingChain, name: str, slots: int, is_length_given: bool, warnings: list[str]
    ) -> None:
        self.chain = chain
        self.name = name
        self.slots = slots
        self.warnings = warnings
        self.profiles = {name: np.zeros(chain.layout.shape[1]) for name in ("mf", "amf")}
        self.peak_map = np.zeros(chain.layout.shape)
        self.paired_slots = 0
        self._noise_power = 0.0
        self._baseline_slots = 0
        if not is_length_given:
            self._note(_too_short_for_people(chain.layout, chain.clutter.name == "static"))

    @property
    def layout(self) -> MapLayout:
        """The maps' length, gate and axes."""
        return self.chain.layout

    def __iter__(self) -> Iterator[Sensed]:
        return self.run()

    @abstractmethod
    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Sensed]:
        """Yield the maps in order.

        Args:
            progress: Is told the number of each batch of slots that is done.
        """

    def _sense(self, paired: Paired, origin: int = 0) -> Iterator[Sensed]:
        """The chain's slot 0 is the file's `origin`."""
        first_slot = paired.first_slot - origin
        maps = self.chain.process(paired.y, paired.x, first_slot, are_spectra=paired.are_spectra)
        for sensed in maps:
            power = dsp.power(sensed.maps)
            self.peak_map = np.maximum(self.peak_map, power.max(axis=0))
            self.profiles["amf"] += power.mean(axis=1).sum(axis=0)
            self._noise_power += len(power) * sensed.noise_power
            yield self._counted_from(origin, sensed)
        self._baseline_slots += self._add_baseline(paired)
        self.paired_slots += len(paired.y)
        for warning in self.chain.antenna_warnings:
            self._note(warning)

    def _finish(self) -> None:
        if empty := self.chain.clutter.empty_maps:
            self._note(f"{empty} map(s) lay in a gap or a pause of the signal, and were dropped")
        if maps := self.chain.status.maps:
            for warning in (self.chain.clutter.warning, *self.chain.shortfalls):
                self._note(warning)
            self.profiles["amf"] /= maps
            # It was run on one antenna, and is given the array's gain as the AMF has it.
            self.profiles["mf"] *= (
                self.chain.antennas * maps / self._noise_power / max(self._baseline_slots, 1)
            )

    def _counted_from(self, origin: int, sensed: Sensed) -> Sensed:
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
