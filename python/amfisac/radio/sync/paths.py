"""The direct path of a channel, and the strong echoes that could pass for it."""

from functools import lru_cache

import numpy as np
import scipy.fft

from ...checks import Array
from ...numerics import dsp

# The direct path is the first whose power is at least this share of the strongest.
_DIRECT_SHARE = 0.125
# Before a mover it may be this weak: a Hann window's sidelobes lie just under that.
_DIRECT_SHARE_OF_MOVER = 0.003
# A path stands this far over the median of a profile.
_OVER_NOISE = 15
_OVERSAMPLING = 8
# Two paths turn differently from this many standard errors on, and two steps of this grid.
_TURN_SIGMAS, _TURN_STEPS = 4.0, 2048
# A rival has this share of the direct path's power, and lies this many range cells behind it.
_RIVAL_SHARE, _RIVAL_CELLS, _MOST_RIVALS = 0.03, 1.25, 4
# Its null spans these offsets in range cells, so that it holds while the timing slides.
_NULL = np.array([-0.4, 0, 0.4])


def direct_path(response: Array, reach: int) -> float:
    """The delay of the first strong path, at most `reach` samples before the strongest."""
    profile = dsp.power(by_delay(response))
    return _first_peak(profile, reach, _DIRECT_SHARE, _OVER_NOISE * float(np.median(profile)))


def path_before_mover(rows: Array, used: Array, reach: int) -> tuple[float, float] | None:
    """The direct path, if the strongest path turns against it and so is a mover.

    Args:
        rows: X*·Y at even steps in time.
        used: Which subcarriers hold anything.

    Returns:
        Its delay, and its turn from row to row in radians.
    """
    frequencies, n = dsp.frequencies(len(used)), len(used)
    rows = rows * np.cos(np.pi / 2 * frequencies / (np.abs(frequencies[used]).max() + 1 / n)) ** 2
    power = dsp.power(scipy.fft.fft(by_delay(rows, 2), 2 * len(rows), axis=0))
    profile, noise = power.max(axis=0), float(np.median(power))
    delay = _first_peak(profile, reach, _DIRECT_SHARE_OF_MOVER, 2 * _OVER_NOISE * noise, 2)
    series = dsp.dot_rows(rows, dsp.delay_response(n, -np.array([delay, profile.argmax() / 2])))
    spectra = dsp.power(scipy.fft.fft(series, _TURN_STEPS))
    own, strongest = 2 * np.pi * dsp.frequencies(_TURN_STEPS)[spectra.argmax(axis=1)]
    error = np.sqrt(6 * noise / profile[round(2 * delay)] / max(len(rows) ** 2 - 1, 1))
    apart = abs(np.angle(np.exp(1j * (own - strongest))))
    return (delay, own) if apart > max(_TURN_SIGMAS * error, 4 * np.pi / _TURN_STEPS) else None


def by_delay(response: Array, oversampling: int = _OVERSAMPLING) -> Array:
    """The impulse response, at so many points a sample."""
    n = response.shape[-1]
    padded = np.zeros((*response.shape[:-1], oversampling * n), dtype=complex)
    positive = n - n // 2
    padded[..., :positive] = response[..., :positive]
    padded[..., oversampling * n - n // 2 :] = response[..., positive:]
    return dsp.ifft(padded)


def _first_peak(
    profile: Array, reach: int, share: float, least: float, oversampling: int = _OVERSAMPLING
) -> float:
    earlier = np.argmax(profile) + np.arange(-oversampling * reach, 1)
    before, own, after = (profile.take(earlier + step, mode="wrap") for step in (-1, 0, 1))
    floor = min(max(share * own[-1], least), own[-1])
    first = np.argmax((own >= floor) & (own >= before) & (own >= after))
    bend = before[first] - 2 * own[first] + after[first]
    position = earlier[first] + (0.5 * (before[first] - after[first]) / bend if bend else 0)
    n = len(profile) // oversampling
    return float((position / oversampling + n / 2) % n - n / 2)


class Rivals:
    """The strong echoes behind a direct path at delay 0, and the projection that removes them.

    Any of them may move, and would then pull the timing and the phase along.

    Args:
        correlation: X*·Y.
        weights: The signal's power on each subcarrier.
    """

    def __init__(self, correlation: Array, weights: Array) -> None:
        n, self._root = len(weights), np.sqrt(weights, dtype=float)
        self._inverse = np.divide(1, self._root, out=np.zeros(n), where=weights > 0)
        cell = n / max(
            np.count_nonzero(weights > 0.01 * np.minimum(weights, weights.mean()).mean()), 1
        )
        whitened, delays = correlation * self._inverse, np.zeros(1)
        first, end = int(np.ceil(2 * _RIVAL_CELLS * cell)), n
        while len(delays) <= _MOST_RIVALS and first < end:
            shapes, inverse = _nulls(self._root.tobytes(), cell, tuple(delays))
            gains = dsp.inner(inverse, whitened)
            paths = gains[:, None] * shapes
            direct = dsp.power((paths[: len(_NULL)] * self._root).sum()) / (2 * n)
            profile = dsp.power(by_delay((whitened - paths.sum(axis=0)) * self._root, 2))
            peak = first + int(np.argmax(profile[first:end]))
            is_strong = profile[peak] > _RIVAL_SHARE * direct
            if not (is_strong and profile[peak] > _OVER_NOISE * np.median(profile)):
                break
            around = np.sqrt(profile[peak - 1 : peak + 2])[None]
            delays = np.append(delays, dsp.parabolic_peak((peak + np.arange(-1, 2)) / 2, around)[0])
        self.delays = delays[1:]
        if len(self.delays):
            self._basis = np.linalg.qr(_shapes(self._root, cell, self.delays).T)[0].T

    def remove(self, correlation: Array) -> Array:
        """These X*·Y, (..., n), without anything at the rivals' delays."""
        return (
            correlation - self._part(correlation, self._basis) if len(self.delays) else correlation
        )

    def subtract(self, Y: Array, X: Array) -> Array:
        """These spectra without the rivals, fitted slot by slot: so their sidelobes go too."""
        if not len(self.delays):
            return Y
        echoes = X[:, None] * (self._basis * self._inverse)
        normal = np.einsum("mif,mjf->mij", echoes.conj(), echoes)
        normal += 1e-9 * np.abs(normal).max() * np.eye(len(self._basis))
        gains = np.linalg.solve(normal, dsp.inner(echoes, Y[:, None])[..., None])
        return Y - (gains * echoes).sum(axis=1)

    def first(self, correlation: Array) -> Array:
        """The part of these X*·Y that lies at the strongest rival's delay."""
        return self._part(correlation, self._basis[: len(_NULL)])

    def _part(self, correlation: Array, basis: Array) -> Array:
        amounts = np.einsum("...f,kf->...k", correlation, basis.conj() * self._inverse)
        return np.einsum("...k,kf->...f", amounts, basis * self._root)


def _shapes(root: Array, cell: float, delays: Array) -> Array:
    """The whitened responses that span the null of each delay."""
    return dsp.delay_response(len(root), (delays[:, None] + cell * _NULL).ravel()) * root


@lru_cache(maxsize=8)
def _nulls(root: bytes, cell: float, delays: tuple[float, ...]) -> tuple[Array, Array]:
    """`_shapes`, and the rows whose inner products fit them. The direct path's never change."""
    shapes = _shapes(np.frombuffer(root), cell, np.array(delays))
    return shapes, np.linalg.pinv(shapes.T).conj()
