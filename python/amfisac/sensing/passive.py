"""The static chain for any waveform, whose slots are cut to suit the maps."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.fft

from ..checks import Array, InputError
from ..settings import Limits, setting
from ..signal.waveform import MAX_N, Waveform
from .axes import Axes
from .chain import SensingChain
from .layout import in_bins
from .settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .stages import Maps, SummedSlots

DEFAULT_DELAYS, _LEAST_DELAYS = 64, 32
# A slot is so many times the delays that it serves, since each needs a transform over both.
_HOP_PER_DELAY = 3
# Slots come so many times a Doppler cycle at max_speed, which costs 0.9 dB; and so many in a map.
_SLOTS_PER_CYCLE, _LEAST_MAP_SLOTS, _LEAST_HOP = 4, 32, 8
# A Doppler sidelobe this high can pass for its echo. It is sought on a grid so much finer.
_TWIN, _FINER = 0.8, 8


@dataclass(frozen=True)
class _OverlappingSlots(MapSettings):
    cp: int = setting(0, Limits(int, -MAX_N), "Less than 0: each slot reaches into the next.")


def slot_shape(maps: MapSettings) -> tuple[int, int]:
    """n, and the samples from one slot to the next. The difference is the longest delay."""
    if not maps.sample_rate:
        raise InputError("sample_rate is needed to sense with any waveform")
    if maps.slot_rate:
        raise InputError("slot_rate is for slots that were sent as such, not for any waveform")
    axes = Axes(1, maps.sample_rate, maps.carrier, maps.geometry)
    delays = math.ceil(in_bins(axes, "max_range", maps.max_range) or DEFAULT_DELAYS - 2) + 2
    if delays > MAX_N // 2:
        most = axes.convert(MAX_N // 2 - 2, None)["range_m"]
        raise InputError(f"max_range must be at most {most:.4g} m at this sample rate")
    delays = max(delays, _LEAST_DELAYS)
    limits = [
        min(scipy.fft.next_fast_len((_HOP_PER_DELAY + 1) * delays, real=True), MAX_N) - delays
    ]
    for name, count in (("max_speed", _SLOTS_PER_CYCLE), ("speed_resolution", _LEAST_MAP_SLOTS)):
        if cycles := in_bins(axes, name, getattr(maps, name)):
            limits.append(1 / (cycles * count))
    hop = max(int(min(limits)), _LEAST_HOP)
    return scipy.fft.next_fast_len(hop + delays, real=True), hop


def passive_maps(maps: MapSettings) -> MapSettings:
    """The same for slots of `slot_shape`, gated to the delays that those serve."""
    n, hop = slot_shape(maps)
    farthest = Axes(1, maps.sample_rate, None, maps.geometry).convert(n - hop - 2, None)["range_m"]
    return _OverlappingSlots(
        **vars(maps) | {"cp": hop - n, "max_range": maps.max_range or farthest}
    )


def passive_chain(options: Mapping[str, Any]) -> SensingChain:
    """For slots of `slot_shape`, from the fields of the chain's settings by name."""
    maps = MapSettings.pick(options)
    chain = SensingChain(
        Waveform(slot_shape(maps)[0]),
        ClutterSettings.pick({**options, "clutter": "static"}),
        passive_maps(maps),
        DetectorSettings.pick(options),
        TrackerSettings.pick(options),
        from_radio=True,
    )
    weigh_by_sent_power(chain)
    chain.stages.append(_without_tones)
    return chain


def weigh_by_sent_power(chain: SensingChain) -> None:
    """Let a chain with static clutter take slots of any power, and pauses."""
    chain.stages.insert(1, _BySentPower(chain))


def _without_tones(maps: Maps) -> Iterator[Maps]:
    """A narrow signal such as FM is one hump, which a notch would take for a pilot's tones."""
    yield replace(maps, may_have_tones=False)


class _BySentPower:
    """Weights rows by what was sent in them, so that the detector knows the sidelobes of pauses."""

    def __init__(self, chain: SensingChain) -> None:
        self._chain = chain
        self._first_map: Array | None = np.zeros(0)

    def __call__(self, rows: SummedSlots) -> Iterator[SummedSlots]:
        power = rows.power.sum(axis=1, dtype=float)
        if self._first_map is not None:
            self._first_map = np.concatenate([self._first_map, power])
            if len(self._first_map) >= self._chain.layout.rows:
                self._warn_of_bursts(self._first_map[: self._chain.layout.rows])
                self._first_map = None
        yield replace(rows, valid=np.ones(len(power)), weights=power, weights_are_powers=True)

    def _warn_of_bursts(self, share: Array) -> None:
        layout, tapered = self._chain.layout, share * np.hanning(len(share))
        lobes = np.abs(np.fft.rfft(tapered, _FINER * len(share)))
        peaks = (lobes[1:-1] > lobes[2:]) & (lobes[1:-1] > np.maximum(lobes[:-2], _TWIN * lobes[0]))
        if peaks.any():
            label, per_cycle = layout.axes.doppler_axis()
            unit = "m/s" if "m/s" in label else "Hz"
            apart = (np.argmax(peaks) + 1) / _FINER / layout.slots * per_cycle
            self._chain.shortfalls.append(
                f"the signal comes in short, regular bursts, so speeds {apart:.3g} {unit} apart "
                "look alike: a mover may be given a wrong one"
            )
