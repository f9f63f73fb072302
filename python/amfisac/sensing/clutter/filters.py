"""The three range filters, for all delays at once.

X and Y are unitary spectra, (slots, n). A profile has unit power in noise alone. Each filter
also returns its sensitivity: an echo of gain β shows in the profile as β·√sensitivity.
"""

import numpy as np

from ...checks import Array
from ...numerics import dsp

FILTERS = ("amf", "mf", "rf")
# Where double precision runs out: clutter 140 dB over the noise, summed over a slot.
RESOLUTION = 1e-14
# The reciprocal filter leaves out subcarriers this far under the mean: they are unused.
_EMPTY_CARRIER = 1e-9


def adaptive(
    Y: Array, X: Array, responses: Array, noise_power: float, floor: float = 0.0
) -> tuple[Array, Array]:
    """t_k = s_kᴴR⁻¹y / √(s_kᴴR⁻¹s_k), with R = CCᴴ + σ²I, by Woodbury's identity.

    Args:
        responses: (slots or 1, r, n). Column j of C is x through response j.
        floor: The least share of its energy that a delay is taken to keep.
    """
    power = dsp.power(X)
    whitened = _whitened(power, responses, noise_power)
    correlation: Array = X.conj() * Y
    amounts = np.einsum("mjf,mf->mj", whitened.conj(), correlation)
    correlation -= power * np.einsum("mj,mjf->mf", amounts, whitened)
    energy = power.sum(axis=1, keepdims=True)
    lost = dsp.power(dsp.delay_sums(whitened * power[:, None])).sum(axis=1)
    kept = np.maximum(energy - lost, max(floor, RESOLUTION / 10) * energy)
    return dsp.delay_sums(correlation) / np.sqrt(noise_power * kept), kept / noise_power


def matched(Y: Array, X: Array, noise_power: float) -> tuple[Array, Array]:
    """Correlate with the transmitted slot."""
    energy = dsp.power(X).sum(axis=1, keepdims=True)
    return dsp.delay_sums(X.conj() * Y) / np.sqrt(noise_power * energy), energy / noise_power


def reciprocal(Y: Array, X: Array, noise_power: float) -> tuple[Array, Array]:
    """Divide by the transmitted spectrum."""
    inverse = _inverse_power(dsp.power(X))
    noise = noise_power * inverse.sum(axis=1, keepdims=True)
    carriers = np.count_nonzero(inverse, axis=1)[:, None]
    return dsp.delay_sums(X.conj() * Y * inverse) / np.sqrt(noise), carriers**2 / noise


def divided(Y: Array, X: Array) -> Array:
    """Y/X, with zeros on the unused subcarriers."""
    return X.conj() * Y * _inverse_power(dsp.power(X))


def rank_one_energy(
    power: Array, response: Array, noise_power: Array | float
) -> tuple[Array, Array]:
    """Σp − |Σλp|²/(σ² + Σdp), the energy left at delay 0, and the z that attains it.

    It is computed as min over z of σ²|z|² + Σp·|1 − zλ|², a sum in which nothing cancels.
    """
    clutter_energy = (dsp.power(response) * power).sum(axis=-1)
    z = (response * power).sum(axis=-1).conj() / (noise_power + clutter_energy)
    kept = (power * dsp.power(1 - z[..., None] * response)).sum(axis=-1)
    return noise_power * dsp.power(z) + kept, z


def target_and_interference(
    filter: str, power: Array, responses: Array, noise_power: float
) -> tuple[Array, Array]:
    """What a filter passes at delay 0 in each slot.

    Returns:
        The power of an echo with |β|² = σ², and the power of clutter and noise.
    """
    if filter == "amf":
        lost = dsp.power((_whitened(power, responses, noise_power) * power[:, None]).sum(axis=2))
        return np.maximum(power.sum(axis=1) - lost.sum(axis=1), 0), np.ones(len(power))
    weights = 1.0 if filter == "mf" else _inverse_power(power)
    passed = weights * power
    noise_gain = (weights * passed).sum(axis=1)
    clutter = dsp.power((responses * passed[:, None]).sum(axis=2)).sum(axis=1)
    return passed.sum(axis=1) ** 2 / noise_gain, 1 + clutter / (noise_power * noise_gain)


def overlap(power: Array, responses: Array, noise_power: float) -> Array:
    """The share of an echo's energy, at each half-sample delay, that is taken for clutter.

    Args:
        power, responses: (items, n) and (items, r, n).
    """
    weighted = _whitened(power, responses, noise_power) * power[:, None]
    shifts = dsp.delay_response(power.shape[1], np.array([0, -0.5]))[:, None]
    taken = dsp.power(dsp.delay_sums(weighted[:, None] * shifts)).sum(axis=2)
    return taken.swapaxes(1, 2).reshape(len(power), -1) / power.sum(axis=1, keepdims=True)


def coupling(power: Array, responses: Array, noise_power: float) -> Array:
    """How much of an echo at each half-sample delay is taken for clutter: √(lost/kept).

    An echo at delay a leaves a ghost at delay b, of at most coupling_a·coupling_b its amplitude.
    """
    lost = overlap(power[None], responses[None], noise_power)[0]
    return np.sqrt(lost / np.maximum(1 - lost, 0.1))


def _whitened(power: Array, responses: Array, noise_power: float) -> Array:
    """Mix the responses, slot by slot, so that R⁻¹ = (I − WWᴴ)/σ² with W = X·mix."""
    gram = (responses * power[:, None]) @ responses.conj().swapaxes(1, 2)
    loading = np.maximum(noise_power, RESOLUTION * np.einsum("mii->m", gram).real)
    gram += loading[:, None, None] * np.eye(gram.shape[1])
    if gram.shape[1] == 1:
        return responses / np.sqrt(gram.real)
    return np.linalg.inv(np.linalg.cholesky(gram)) @ responses


def _inverse_power(power: Array) -> Array:
    occupied = power > _EMPTY_CARRIER * power.mean(axis=1, keepdims=True)
    return np.divide(1, power, out=np.zeros_like(power), where=occupied)
