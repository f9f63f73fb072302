"""How n symbols become the n samples of a slot."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from .constellation import CONSTELLATIONS, points

BASES = ("sc", "ofdm", "otfs", "afdm")
MIN_N, MAX_N = 4, 65_536
_BASIS_OF_OPTION = {
    "doppler_bins": "otfs",
    "c1": "afdm",
    "c2": "afdm",
    "guard_carriers": "ofdm",
    "dc_carriers": "ofdm",
}


@dataclass(frozen=True)
class Waveform:
    """The data part of a slot, √data_power · U s, with a unitary basis U.

    Args:
        n: Samples in a slot, from 4 to 65,536.
        basis: "sc", "ofdm", "otfs" or "afdm".
        constellation: "bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam" or "gaussian".
        data_power: Linear power of each symbol.
        doppler_bins: OTFS only. A divisor of n; by default the largest up to √n.
        c1, c2: AFDM only. The chirp rates; by default 1/(4n) and 1/(2n).
        guard_carriers: OFDM only. Unused subcarriers at each edge of the band.
        dc_carriers: OFDM only. Unused subcarriers around DC.
    """

    n: int = 128
    basis: str = "ofdm"
    constellation: str = "qpsk"
    data_power: float = 1.0
    doppler_bins: int | None = None
    c1: float | None = None
    c2: float | None = None
    guard_carriers: int = 0
    dc_carriers: int = 0

    def __post_init__(self) -> None:
        n = checks.integer("n", self.n, MIN_N, MAX_N)
        checks.store(
            self,
            n=n,
            basis=checks.choice("basis", self.basis, BASES),
            constellation=checks.choice("constellation", self.constellation, CONSTELLATIONS),
            data_power=checks.positive("data_power", self.data_power),
            guard_carriers=checks.integer("guard_carriers", self.guard_carriers),
            dc_carriers=checks.integer("dc_carriers", self.dc_carriers),
            c1=None if self.c1 is None else checks.real("c1", self.c1),
            c2=None if self.c2 is None else checks.real("c2", self.c2),
        )
        for option, basis in _BASIS_OF_OPTION.items():
            if getattr(self, option) and self.basis != basis:
                raise InputError(f"{option} is for basis {basis!r}, not {self.basis!r}")
        if self.doppler_bins is not None:
            bins = checks.integer("doppler_bins", self.doppler_bins, 1, n)
            if n % bins:
                raise InputError(f"doppler_bins must divide n = {n}, and {bins} does not")
            checks.store(self, doppler_bins=bins)
        if n - 2 * self.guard_carriers - self.dc_carriers < 2:
            raise InputError(f"guard_carriers and dc_carriers leave under 2 of {n} subcarriers")

    def __str__(self) -> str:
        extras = [f"{key} = {getattr(self, key)}" for key in _BASIS_OF_OPTION if getattr(self, key)]
        if self.data_power != 1:
            extras.append(f"data_power = {self.data_power:g}")
        name = f"{self.basis} {self.constellation}".upper()
        return ", ".join([name, f"N = {self.n}", *extras])

    @cached_property
    def used(self) -> Array:
        """Which of the n subcarriers, in FFT order, carry anything."""
        n, guard = self.n, self.guard_carriers
        centred = np.zeros(n, dtype=bool)
        centred[guard : n - guard] = True
        first_dc = n // 2 - self.dc_carriers // 2
        centred[first_dc : first_dc + self.dc_carriers] = False
        used = np.fft.ifftshift(centred)
        used.flags.writeable = False
        return used

    @cached_property
    def used_count(self) -> int:
        """How many symbols a slot carries."""
        return int(self.used.sum())

    @property
    def mean_power(self) -> float:
        """Of the data's samples: the symbols' power, less that of the unused subcarriers."""
        return self.data_power * self.used_count / self.n

    def random_symbols(self, slots: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw (slots, n) complex64 symbols of unit power.

        Args:
            slots: How many.
            seed: A whole number, a NumPy generator, or None for a fresh one.
        """
        rng = np.random.default_rng(seed)
        shape = (checks.integer("slots", slots), self.n)
        if self.constellation == "gaussian":
            return dsp.complex_noise(rng, shape)
        table = points(self.constellation).astype(np.complex64)
        # Narrower integers are drawn in groups, which would tie the stream to the batch size.
        return table.take(rng.integers(len(table), size=shape, dtype=np.uint32), mode="clip")

    def modulate(self, symbols: ArrayLike) -> Array:
        """Turn (..., n) symbols into samples. Symbols on unused subcarriers are dropped.

        Args:
            symbols: Complex, of unit power, (..., n).
        """
        return self.synthesise(checks.samples("symbols", symbols, self.n))

    def synthesise(self, symbols: Array) -> Array:
        """`modulate` without the checks, for streams: a bad slot spoils only itself."""
        symbols = dsp.scaled(symbols, math.sqrt(self.data_power))
        if self.basis == "ofdm":
            return dsp.ifft(
                symbols if self.used_count == self.n else symbols * self.used, overwrite=True
            )
        if self.basis == "otfs":
            return scipy.fft.ifft(self._grid(symbols), axis=-2, norm="ortho").reshape(symbols.shape)
        if self.basis == "afdm":
            outer, inner = self._chirps.astype(symbols.dtype)
            return outer * dsp.ifft(inner * symbols)
        return symbols

    def demodulate(self, x: ArrayLike) -> Array:
        """Turn (..., n) samples back into symbols: Uᴴx / √data_power.

        Args:
            x: Slots in time, complex, (..., n).
        """
        x = checks.samples("x", x, self.n) / math.sqrt(self.data_power)
        if self.basis == "ofdm":
            return dsp.fft(x)
        if self.basis == "otfs":
            return scipy.fft.fft(self._grid(x), axis=-2, norm="ortho").reshape(x.shape)
        if self.basis == "afdm":
            outer, inner = self._chirps.conj().astype(x.dtype)
            return inner * dsp.fft(outer * x)
        return x

    def symbol_gains(self, response: Array) -> Array:
        """The diagonal of UᴴHU for channels H with the frequency responses (..., n)."""
        if self.basis == "ofdm":
            return response
        if self.basis == "otfs":
            # Doppler bin k occupies every subcarrier that equals k modulo the number of bins.
            bins = self._otfs_bins
            combs = response.reshape(*response.shape[:-1], -1, bins).mean(axis=-2)
            return np.repeat(combs, self.n // bins, axis=-1)
        if self.basis == "afdm":
            # Every symbol has the chirp's spectrum, shifted: a circular correlation.
            footprint = np.fft.fft(dsp.power(dsp.fft(self._chirps[0]))) / self.n
            return np.fft.ifft(np.fft.fft(response) * footprint.conj())
        return np.broadcast_to(response.mean(axis=-1, keepdims=True), response.shape)

    @cached_property
    def _otfs_bins(self) -> int:
        divisors = (k for k in range(math.isqrt(self.n), 0, -1) if self.n % k == 0)
        return self.doppler_bins or next(divisors)

    def _grid(self, slots: Array) -> Array:
        return slots.reshape(*slots.shape[:-1], self._otfs_bins, self.n // self._otfs_bins)

    @cached_property
    def _chirps(self) -> Array:
        c1 = 1 / (4 * self.n) if self.c1 is None else self.c1
        c2 = 1 / (2 * self.n) if self.c2 is None else self.c2
        return np.exp(2j * np.pi * np.outer([c1, c2], np.arange(self.n) ** 2.0))
