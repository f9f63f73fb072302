"""The sensing chain on measured channel responses, in constant memory.

A response is what a slot of a flat spectrum would give, so the rows enter the chain as such slots.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, InputError
from ..files.access import PathLike, naming
from ..files.responses import Responses, read_times
from ..numerics import dsp
from ..radio.status import Paired
from ..sensing.chain import Sensed, SensingChain
from ..sensing.passive import weigh_by_sent_power
from ..sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from ..sensing.stages import SummedSlots
from ..signal.waveform import MAX_N, MIN_N, Waveform
from . import response_checks
from .alignment import Aligner, needs_alignment
from .run import ChainRun

DOMAINS = ("delay", "frequency")
_SETTINGS = {
    field.name
    for kind in (ClutterSettings, MapSettings, DetectorSettings, TrackerSettings)
    for field in fields(kind)
} - {"frame", "cp", "rank", "training_slots", "memory"}
_PIECE_VALUES = 2**17
# The checks and the first alignment look at so many rows.
_FIRST_ROWS = 256
# A step in time is a gap if it is so many times as long as this share of them.
_GAP, _USUAL_SHARE = 4.0, 0.98
# Under so many rows a second nothing can be followed, and the times may be in another unit.
_LEAST_RATE = 2.0
_UNALIGNED = (
    "each row has a delay, a phase or a gain of its own, which hides movers: give --align (in "
    "Python: align=True)"
)


class ResponseRun(ChainRun):
    """Maps, detections and tracks from measured channel responses. Iterating yields `Sensed`.

    Whatever stands still is the clutter. Rows and values that are zeros or NaN count as missing.

    Args:
        responses: A complex array or its file: (time, taps or subcarriers), or with antennas
            between those.
        domain: "delay" for taps, or "frequency" for subcarriers, with the lowest first.
        times: Each row's time in s, as an array or a file, where they are uneven.
        subcarriers: Each column's number, with 0 at the carrier, where some are missing or they
            have another order. None leaves a column out.
        n: The subcarriers that `sample_rate` spans. By default the least power of two that holds
            those that are given.
        align: Take out each row's own delay, phase and gain. Ranges then count from the first path.
        variable, times_variable: Which array, where a file holds several.
        antennas: Which to take, from 0 on. By default all.
        settings: The chain's, by name. `sample_rate` is the taps in a second, or the bandwidth, and
            `slot_rate` the rows in a second.

    Attributes:
        chain: The `SensingChain`.
        warnings: What seems amiss, so far.
    """

    def __init__(
        self,
        responses: PathLike | ArrayLike,
        domain: str,
        *,
        times: PathLike | ArrayLike | None = None,
        subcarriers: Sequence[int | None] | None = None,
        n: int | None = None,
        align: bool = False,
        variable: str | None = None,
        times_variable: str | None = None,
        antennas: Sequence[int] | None = None,
        **settings: Any,
    ) -> None:
        for name in settings.keys() - _SETTINGS:
            raise InputError(f"responses take no {name}: {checks.suggestion(name, _SETTINGS)}")
        if settings.setdefault("clutter", "static") != "static":
            raise InputError("responses need no model of the clutter: leave it static")
        self._domain = checks.choice("domain", domain, DOMAINS)
        self._source = source = Responses(responses, variable, antennas)
        self._n, self._bins = _bins(self._domain, source.columns, subcarriers, n)
        self._check_antennas(settings)
        self._row_slots = np.arange(source.length)
        offsets = None
        if times is not None:
            seconds = read_times(times, times_variable, source.length)
            rate = MapSettings.pick(settings).slot_rate or _grid_rate(seconds)
            settings["slot_rate"] = rate
            self._row_slots = np.rint(seconds * rate).astype(int)
            offsets = _RowOffsets(self._row_slots, seconds * rate)
        elif not settings.get("slot_rate") and (
            settings.get("sample_rate") or settings.get("carrier")
        ):
            raise InputError(
                "the rows' times are needed: give --slot-rate or --times (in Python: "
                "slot_rate or times)"
            )
        slots = int(self._row_slots[-1]) + 1
        is_length_given = bool({"slots", "speed_resolution"} & settings.keys())
        options = {"slots": max(min(MapSettings.slots, slots), 4), "from_radio": True} | settings
        chain = SensingChain.from_options(Waveform(self._n), options)
        weigh_by_sent_power(chain)
        if offsets and chain.layout.presum == 1:
            chain.stages.insert(1, offsets)
        super().__init__(chain, source.name, slots, is_length_given, [])
        with naming(source.name):
            first = self._look(has_numbers=subcarriers is not None)
            if slots < chain.layout.slots:
                raise InputError(f"spans {slots} slots, and a map takes {chain.layout.slots}")
        self._aligner = Aligner(first) if align else None
        if self._aligner and not self._aligner.has_first_path:
            self._note("no path is clearly the first, so ranges count from the rows' mean delay 0")
        if times is not None and settings["slot_rate"] < _LEAST_RATE:
            self._note(f"the times give {settings['slot_rate']:.3g} rows a second: are they in s?")
        self._check_alignment(first)

    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Sensed]:
        """Yield the maps in order.

        Args:
            progress: Is told the number of each batch of slots that is done.
        """
        step = max(_PIECE_VALUES // (self._n * self._source.antennas), 1)
        for start in (np.unique(self._row_slots // step) * step).tolist():
            end = min(start + step, self.slots)
            rows = slice(*np.searchsorted(self._row_slots, [start, end]).tolist())
            yield from self._sense(self._slots(rows, start, end))
            progress(end - start)
        self._finish()
        if not self.chain.status.maps:
            raise InputError(f"{self.name}: has too few rows in every map: ask for longer maps")

    def _slots(self, rows: slice, start: int, end: int) -> Paired:
        """Rows that share a slot are summed, and then count as a slot of more power."""
        spectra = self._spectra(self._source.read(rows))
        is_there = spectra.any(axis=(1, 2))
        if self._aligner and is_there.any():
            spectra[is_there] = self._aligner(spectra[is_there])
        self._check_alignment(spectra[is_there][-_FIRST_ROWS:])
        Y = np.zeros((end - start, *spectra.shape[1:]), complex)
        counts = np.zeros((end - start, self._n))
        slots, firsts = np.unique(self._row_slots[rows] - start, return_index=True)
        Y[slots] = np.add.reduceat(spectra, firsts)
        counts[slots] = np.add.reduceat(spectra.any(axis=1).astype(float), firsts)
        X = np.sqrt(counts)
        Y /= self._unit * np.maximum(X, 1)[:, None]
        return Paired(start, Y if Y.shape[1] > 1 else Y[:, 0], X, 0, are_spectra=True)

    def _check_alignment(self, rows: Array) -> None:
        if not self._aligner and _UNALIGNED not in self.warnings and needs_alignment(rows):
            self._note(_UNALIGNED)

    def _spectra(self, values: Array) -> Array:
        """In an FFT's order. What one antenna lacks is zeros on all, unless it has nothing."""
        is_lost = np.isnan(values)
        is_lost &= ~is_lost.all(axis=(0, 2), keepdims=True)
        if self._domain == "delay":  # A tap that is never there holds nothing.
            is_lost &= ~is_lost.all(axis=0)
        is_lost = is_lost.any(axis=1, keepdims=True)
        values = np.nan_to_num(values)
        if values.shape[1] > 1:  # One that is stuck has no noise, and would pass for the best.
            values *= (values != values[:1, :, :1]).any(axis=(0, 2), keepdims=True)
        if self._domain == "delay":
            return dsp.fft(values * ~is_lost.any(axis=2, keepdims=True))
        spectra = np.zeros((*values.shape[:2], self._n), complex)
        spectra[..., self._bins[self._bins >= 0]] = (values * ~is_lost)[..., self._bins >= 0]
        return spectra

    def _look(self, has_numbers: bool) -> Array:
        """Check the first rows that hold anything, and return their spectra."""
        source = self._source
        pieces = dsp.pieces(source.length, 1, _FIRST_ROWS)
        values = next(
            (each for each in map(source.read, pieces) if np.nan_to_num(each).any()), None
        )
        if values is None:
            raise InputError("holds only zeros or NaN")
        spectra = self._spectra(values)
        is_there = spectra.any(axis=(1, 2))
        values = np.nan_to_num(values[is_there])
        if len(values) < 2:
            raise InputError(f"has one whole row among its first {_FIRST_ROWS}, or none")
        if source.length < source.columns and response_checks.is_transposed(values, self._domain):
            raise InputError(
                f"seems to have its {source.columns} times on the last axis: transpose it, so that "
                "time comes first"
            )
        is_lowest_first = self._domain == "frequency" and not has_numbers
        if is_lowest_first and response_checks.is_in_fft_order(values.any(axis=(0, 1))):
            raise InputError(
                "has its guards in the middle, as in an FFT's order: put the lowest subcarrier "
                "first with fftshift"
            )
        if not has_numbers and (other := response_checks.other_domain(values, self._domain)):
            self._note(f"{source.name} looks like the domain {other!r}, and not {self._domain!r}")
        self._unit = float(np.abs(spectra).max())  # Single precision then holds any scale.
        return spectra[is_there]

    def _check_antennas(self, settings: dict[str, Any]) -> None:
        source = self._source
        expected = MapSettings.pick(settings).antennas
        if source.antennas != expected:
            advice = (
                "say where they are with --array" if expected == 1 else f"the array has {expected}"
            )
            raise InputError(
                f"{source.name}: has {source.antennas} antenna(s): {advice}, or pick some with "
                "--rx-channel (in Python: array, antennas)"
            )


class _RowOffsets:
    """The stage that tells how far each row was taken from its slot's time."""

    def __init__(self, slots: Array, times: Array) -> None:
        self._slots, firsts, counts = np.unique(slots, return_index=True, return_counts=True)
        self._offsets = np.add.reduceat(times - slots, firsts) / counts

    def __call__(self, rows: SummedSlots) -> Iterator[SummedSlots]:
        places = np.minimum(np.searchsorted(self._slots, rows.slots), len(self._slots) - 1)
        yield replace(rows, offsets=self._offsets[places] * (self._slots[places] == rows.slots))


def _grid_rate(seconds: Array) -> float:
    """The rate of the rows, or of their bursts. In its median each step counts by its length."""
    steps = np.sort(np.diff(seconds))
    steps = steps[steps > 0]
    steps = steps[steps < _GAP * np.quantile(steps, _USUAL_SHARE)]
    return float(1 / steps[np.searchsorted(steps.cumsum(), steps.sum() / 2)])


def _bins(
    domain: str, columns: int, subcarriers: Sequence[int | None] | None, n: int | None
) -> tuple[int, Array]:
    """The size of the FFT, and each column's bin in it, or -1 for one that is left out."""
    if subcarriers is None:
        if n not in (None, columns):
            raise InputError(
                f"n is {n}, but the responses have {columns} columns: give subcarriers"
            )
        return columns, (np.arange(columns) - columns // 2) % columns
    if domain != "frequency":
        raise InputError("subcarriers are for the domain 'frequency'")
    if not isinstance(subcarriers, Sequence | np.ndarray):
        raise InputError(
            f"subcarriers must list each column's number, not {checks.shown(subcarriers)}"
        )
    if len(subcarriers) != columns:
        raise InputError(f"{len(subcarriers)} subcarriers are given, for {columns} columns")
    is_used = np.array([each is not None for each in subcarriers])
    numbers = [
        checks.integer("subcarriers", each, -MAX_N // 2, MAX_N // 2 - 1)
        for each in subcarriers
        if each is not None
    ]
    if len(set(numbers)) < max(len(numbers), MIN_N):
        raise InputError(f"subcarriers must be at least {MIN_N} numbers, and each only once")
    least = 2 * max(max(numbers) + 1, -min(numbers))
    n = 1 << (least - 1).bit_length() if n is None else checks.integer("n", n, least, MAX_N)
    bins = np.full(columns, -1)
    bins[is_used] = np.array(numbers) % n
    return n, bins
