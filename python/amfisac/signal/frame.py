"""The frame: a numbered preamble, then slots with cyclic prefixes."""

import binascii
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from .bits import fixed_bits
from .pilots import in_frequency_order
from .waveform import Waveform

MAX_FRAME_SAMPLES = 2**23
# A preamble holds its frame's number modulo this.
FRAME_NUMBERS = 2**32
_NUMBER_BITS = 48  # A 32-bit frame number and its CRC-16.
# Numbers are multiplied by this, so that those of nearby frames differ in half of their bits.
_SPREAD = 0x9E3779B1


@dataclass(frozen=True)
class Frame:
    """How slots lie in a sample stream.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        cp: Samples of cyclic prefix before each slot, from 1 to n. By default n/4.
        slots: Slots after each preamble.
    """

    waveform: Waveform
    cp: int | None = None
    slots: int = 64

    def __post_init__(self) -> None:
        n = checks.instance("waveform", self.waveform, Waveform).n
        cp = checks.integer("cp", n // 4 if self.cp is None else self.cp, 1, n)
        slots = checks.integer("slots", self.slots, 2, MAX_FRAME_SAMPLES // (n + cp))
        checks.store(self, cp=cp, slots=slots)

    def __str__(self) -> str:
        return f"{self.slots} × ({self.prefix} + {self.waveform.n})"

    @property
    def prefix(self) -> int:
        """The cyclic prefix in samples."""
        assert self.cp is not None
        return self.cp

    @property
    def slot_samples(self) -> int:
        """From one slot to the next."""
        return self.waveform.n + self.prefix

    @cached_property
    def length(self) -> int:
        """From one preamble to the next."""
        return self.preamble.length + self.slots * self.slot_samples

    @cached_property
    def preamble(self) -> "Preamble":
        """The preamble's symbols and layout."""
        return Preamble(self.waveform, self.prefix)

    def prefix_starts(self, slots: Array) -> Array:
        """Where the prefixes of the slots with these numbers start in the framer's stream."""
        number, row = np.divmod(slots, self.slots)
        return number * self.length + self.preamble.length + row * self.slot_samples

    def with_prefixes(self, x: Array, out: Array | None = None) -> Array:
        """These slots, each behind its cyclic prefix, in `out` if that is given."""
        if out is None:
            out = np.empty((*x.shape[:-1], self.prefix + x.shape[-1]), np.complex64)
        out[..., : self.prefix], out[..., self.prefix :] = x[..., -self.prefix :], x
        return out

    def map_slots(self, wanted: int) -> int:
        """A map's length: the one wanted, or the frame's where that would not divide it."""
        return self.slots if wanted < self.slots and self.slots % wanted else wanted

    def check_map(self, slots: int) -> None:
        """A preamble would be a large hole in a Doppler map that is shorter than a frame."""
        if self.map_slots(slots) != slots:
            raise InputError(
                f"slots = {slots} must divide the {self.slots} slots of a frame, or exceed them"
            )


class Preamble:
    """[prefix, sweep, sweep, prefix, number, suffix], at unit power, on the waveform's band.

    The sweep still correlates under a carrier offset, and its repeat measures that offset. The
    number symbol is the sweep with each subcarrier's sign set by one bit of the frame number.
    """

    def __init__(self, waveform: Waveform, cp: int) -> None:
        n, stretch = waveform.n, 1
        while n * stretch < 128 or waveform.used_count * stretch < 2 * _NUMBER_BITS:
            stretch *= 2
        self.size = size = n * stretch
        self.prefix = max(cp, size // 4)
        # The suffix lets a receiver finish with a preamble though a filter keeps the last samples.
        self.suffix = size // 4
        self.length = 2 * self.prefix + 3 * size + self.suffix
        self.starts = self.prefix + np.array([0, size, 2 * size + self.prefix])
        nearest = np.floor(dsp.frequencies(size) * n + 0.5).astype(int)
        self.bins = in_frequency_order(np.flatnonzero(waveform.used[nearest]), size)
        count = len(self.bins)
        # It sweeps the other way than the Zadoff-Chu pilot, which would otherwise pass for it.
        self.sweep = np.zeros(size, dtype=complex)
        phase = np.pi * np.arange(count) ** 2 / count
        self.sweep[self.bins] = np.sqrt(size / count) * np.exp(-1j * phase)
        self.sweep_samples = dsp.ifft(self.sweep)
        self._place_of_bin = np.zeros(size, int)
        self._place_of_bin[self.bins] = np.arange(count)
        self._scrambler = 1 - 2.0 * fixed_bits("preamble", count)
        self._bit_of_bin = np.arange(count) % _NUMBER_BITS

    def signs(self, numbers: Sequence[int]) -> Array:
        """The sign of each used subcarrier in the number symbol: a row for each number."""
        words = [(number * _SPREAD % FRAME_NUMBERS).to_bytes(4, "big") for number in numbers]
        checked = b"".join(
            word + binascii.crc_hqx(word, 0xFFFF).to_bytes(2, "big") for word in words
        )
        bits = np.unpackbits(np.frombuffer(checked, np.uint8)).reshape(-1, _NUMBER_BITS)
        return self._scrambler * (1 - 2.0 * bits).take(self._bit_of_bin, axis=1)

    def all_signs(self, numbers: Sequence[int]) -> Array:
        """Likewise on all subcarriers in FFT order, where the unused ones have any."""
        return self.signs(numbers).take(self._place_of_bin, axis=1)

    def read_number(self, soft_signs: Array) -> int | None:
        """The frame number in noisy signs, or None if its check fails."""
        votes = np.bincount(self._bit_of_bin, soft_signs * self._scrambler)
        word = np.packbits(votes < 0).tobytes()
        if binascii.crc_hqx(word, 0xFFFF):
            return None
        return int.from_bytes(word[:4], "big") * pow(_SPREAD, -1, FRAME_NUMBERS) % FRAME_NUMBERS

    def samples(self, number: int) -> Array:
        """The preamble of this frame."""
        return self.several([number])[0]

    def several(self, numbers: Sequence[int]) -> Array:
        """A row for each of these frames."""
        symbols = dsp.ifft(self.sweep * self.all_signs(numbers), overwrite=True)
        sweep = np.broadcast_to(self.sweep_samples, symbols.shape)
        tail = slice(self.size - self.prefix, None)
        parts = [sweep[:, tail], sweep, sweep, symbols[:, tail], symbols, symbols[:, : self.suffix]]
        return np.concatenate(parts, axis=1)
