"""Recursive least squares on delayed copies of the transmitter's terms, a stretch at a time."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.ndimage

from ...checks import Array
from ...numerics import dsp, fast, fourier, passes
from .alignment import is_sound, is_surely_sound
from .phase_noise import phase_noise
from .settings import CancellerSettings
from .terms import Terms, combined, margin, through

# Diagonal loading. The normal matrix comes from transforms in single precision.
_LOADING = 1e-6
# No residual is taken to lie further under the received power: single precision ends there.
_DEEPEST = 1e-12
# Noise gives one weight in 10⁸ this many times its share of the residual.
_OVER_CHANCE = 20.0
# The linear taps also explain movers. Up to this share of the residual that is let be, since the
# linear part goes back into the slots anyway.
_MOVERS_SHARE = 0.25


@dataclass
class Stretch:
    """Received samples, and the sent ones with a `margin` on each side. Both are finite.

    The arrays of several stretches have a row for each, and indexing picks some.

    Attributes:
        power, sent_power: The mean powers of the two.
        valid: Which received samples count, or None if all do. The others are zeros.
        derotation: The factors that took the carrier offset out of `received`, if any did.
        band_edge: Beyond this frequency `received` was rolled off.
    """

    received: Array
    sent: Array
    power: Array
    sent_power: Array
    valid: Array | None = None
    derotation: Array | None = None
    band_edge: float = 0.5

    @classmethod
    def of(
        cls,
        received: Array,
        sent: Array,
        settings: CancellerSettings,
        derotation: Array | None = None,
        band_edge: float = 0.5,
    ) -> "Stretch":
        """Of any samples. Those that are not sound, and those that they reach, do not count."""
        powers, valid = (passes.mean_power(received), passes.mean_power(sent)), None
        if not is_surely_sound(powers, sent.shape[-1]):
            reached = scipy.ndimage.maximum_filter1d(~is_sound(sent), 2 * settings.taps + 1)
            valid = is_sound(received) & ~reached[..., margin(settings) : -margin(settings)]
            received, sent = np.where(valid, received, 0), np.where(is_sound(sent), sent, 0)
            powers = passes.mean_power(received), passes.mean_power(sent)
        return cls(received, sent, *powers, valid, derotation, band_edge)

    def __getitem__(self, rows: int | slice) -> "Stretch":
        arrays = self.valid, self.derotation
        received, sent = self.received[rows], self.sent[rows]
        valid, derotation = (None if each is None else each[rows] for each in arrays)
        return Stretch(
            received,
            sent,
            self.power[rows],
            self.sent_power[rows],
            valid,
            derotation,
            self.band_edge,
        )


@dataclass
class Trial:
    """A fit's weights on one stretch, or on several.

    Attributes:
        leakage: The transmitter's part of the model.
        turns: The phase noise as factors on the leakage, or None.
        left: What remains, and `power` its mean power: a number for each stretch.
        response: The linear taps on the sent signal, from delay −lead on.
    """

    leakage: Array
    turns: Array | None
    left: Array
    power: Any
    response: Array

    def __getitem__(self, rows: int | slice | None) -> "Trial":
        turns, power = None if self.turns is None else self.turns[rows], np.asarray(self.power)
        return Trial(self.leakage[rows], turns, self.left[rows], power[rows], self.response)

    @property
    def turned_leakage(self) -> Array:
        """The transmitter's part with the phase noise."""
        return self.leakage if self.turns is None else self.leakage * self.turns

    def under(self, turns: Array | None, power: float) -> "Trial":
        """The same weights under phase noise and a residual power that a better fit has shown."""
        other = replace(self, turns=turns, power=power)
        other.left = self.left + self.turned_leakage - other.turned_leakage
        return other

    def turned_back(self, values: Array) -> Array:
        """These values without the phase noise."""
        return values if self.turns is None else values * self.turns.conj()


class Forecast(NamedTuple):
    """The transmitter's part of some stretches, and the responses that gave it."""

    responses: Array
    leakage: Array


class Fit:
    """The weights of every term at every delay, and of the receiver's DC offset and image.

    Attributes:
        taps: (terms, taps), from delay −lead on, for the sent signal times `terms.scale`.
    """

    def __init__(self, settings: CancellerSettings, first: Stretch) -> None:
        self._settings, self.terms = settings, Terms(settings, first.sent, first.band_edge)
        self._blocks = self.terms.blocks
        self._delays = np.arange(settings.taps) - settings.lead
        self.taps = np.zeros((settings.terms, settings.taps), complex)
        self._flaws = np.zeros(1 if first.derotation is None else 3, complex)
        self._normal = np.zeros((self.taps.size + len(self._flaws),) * 2, complex)
        self._responses = self.terms.responses(self.taps, self._delays)

    def multiply(self, gain: complex) -> None:
        """Change the gain of the transmitter's part."""
        self.taps, self._responses = self.taps * gain, self._responses * np.complex64(gain)

    def forecast(self, stretch: Stretch) -> Forecast:
        """The transmitter's part. Another thread may ask for it while this fit learns."""
        responses = self._responses
        return Forecast(responses, through(self.terms, stretch.sent, responses))

    def holds(self, forecast: Forecast) -> bool:
        """Whether that was made with the present weights."""
        return forecast.responses is self._responses

    def trial(self, stretch: Stretch, drift: Array | None = None) -> Trial:
        """What the present weights leave. `drift` is a further factor on each sample's leakage."""
        leakage = self.forecast(stretch).leakage
        return self.judge(stretch, leakage if drift is None else leakage * drift)

    def judge(self, stretch: Stretch, leakage: Array) -> Trial:
        """`trial`, where the transmitter's part is known."""
        constant, *weights = self._flaws.tolist()
        received = without_constant(stretch.received, constant)
        for weight, column in zip(weights, _turning_flaws(leakage, stretch), strict=True):
            received -= weight * column
        if stretch.valid is not None:
            received, leakage = received * stretch.valid, leakage * stretch.valid
        turns = phase_noise(received, leakage, self._settings.max_doppler)
        power = np.maximum(subtract(received, leakage, turns), _DEEPEST * stretch.power)
        return Trial(leakage, turns, received, power, self.taps[0] * self.terms.scale)

    def linear_share(self, trial: Trial, stretch: Stretch) -> float:
        """The share of what is left that the best single delay of the sent signal explains."""
        spectra = self._blocks.dft.forward(self._blocks.split(stretch.sent[None]))
        best = dsp.power(self._correlate(trial.left[None], spectra)).max()
        return float(best / (trial.power * stretch.sent_power * len(trial.left) ** 2))

    def misfits(self, trial: Trial, stretch: Stretch) -> bool:
        """Whether one weight alone would explain more of what is left than chance does.

        The level of what is left cannot tell: a mover hides a change, and a slow one creeps up.
        """
        columns, spectra = _columns(trial, stretch), self.terms.spectra(stretch.sent)
        flaws, left, count = columns[:-1], columns[-1:], len(trial.left)
        by_term = dsp.power(self._correlate(left, spectra)[0]).max(axis=1)
        explained = np.concatenate([by_term, dsp.power(dsp.inner(flaws, left).astype(complex))])
        powers = dsp.mean_power(spectra).mean(axis=1) / self._blocks.size, dsp.mean_power(flaws)
        least = np.full(len(explained), _OVER_CHANCE)
        least[0] = max(_OVER_CHANCE, _MOVERS_SHARE * count)
        return bool((explained > least * np.concatenate(powers) * count * trial.power).any())

    def update(self, trial: Trial, stretch: Stretch, kept: float) -> None:
        """Take one stretch in, and keep the share `kept` of the earlier ones.

        It counts by the inverse of `trial.power`, and so less where it is disturbed.
        """
        columns = _columns(trial, stretch)
        blocks, spectra = self._blocks, self.terms.spectra(stretch.sent)
        samples = blocks.whole(blocks.dft.backward(spectra), len(stretch.sent))
        if spectra.shape[1] > 1:
            # Blocks must agree where they overlap, for the normal matrix to be exact.
            spectra = blocks.dft.forward(blocks.split(samples))
        with_terms = self._correlate(columns, spectra).reshape(len(columns), -1).T
        with_flaws = dsp.inner(columns[:-1, None].astype(complex), columns[None])
        products = np.concatenate([with_terms, with_flaws]) / trial.power
        size, normal = self.taps.size, kept * self._normal
        add_covariance(normal, *self._edges(samples, spectra, len(trial.left)), 1 / trial.power)
        normal[:, size:] += products[:, :-1]
        step = _solve_loaded(normal, size, products[:, -1])
        self.taps = self.taps + step[:size].reshape(self.taps.shape)
        self._flaws, self._normal = self._flaws + step[size:], normal
        self._responses = self.terms.responses(self.taps, self._delays)

    def _correlate(self, columns: Array, spectra: Array) -> Array:
        """(columns, terms, taps): the inner product of each delayed term with each column."""
        blocks, count = self._blocks, spectra.shape[1]
        stream = np.zeros((len(columns), count * blocks.hop), np.complex64)
        stream[:, : columns.shape[1]] = columns
        padded = np.zeros((count, len(columns), blocks.size), np.complex64)
        blocks.inner(padded)[:] = stream.reshape(len(columns), count, -1).swapaxes(0, 1)
        own = blocks.dft.forward(padded)
        products = np.stack([combined(own, term) for term in spectra.conj()], axis=1)
        return fourier.backward(products)[..., self._delays].astype(complex)

    def _edges(self, samples: Array, spectra: Array, count: int) -> tuple[Array, Array, Array]:
        """What `add_covariance` takes, for a stretch of so many samples."""
        start, steps = margin(self._settings) - self._delays[0], np.arange(1, len(self._delays))
        gained, lost = (samples[:, start + end - steps].astype(complex) for end in (0, count))
        return self._correlate(samples[:, start : start + count], spectra), gained, lost


@fast.has_twin("leakage")
def add_covariance(normal: Array, first: Array, gained: Array, lost: Array, weight: float) -> None:
    """Add the inner products of the delayed terms to the first rows and columns.

    One more sample of delay on both sides adds a sample at the start and drops one at the end.
    So all of them follow from the `first`, (terms, terms, taps), where one side has no delay.
    """
    terms, _, taps = first.shape
    own = np.empty((terms, taps, terms, taps), complex)
    own[..., 0], own[:, 0] = first.transpose(1, 2, 0), first.conj()
    for delay in range(1, taps):
        row = own[:, delay, :, 1:]
        np.multiply(gained[:, delay - 1, None, None].conj(), gained, out=row)
        row += own[:, delay - 1, :, :-1] - lost[:, delay - 1, None, None].conj() * lost
    normal[: terms * taps, : terms * taps] += weight * own.reshape(terms * taps, -1)


@fast.has_twin("leakage")
def without_constant(samples: Array, constant: complex) -> Array:
    """A copy from which it has been subtracted."""
    return samples - constant


@fast.has_twin("leakage")
def subtract(received: Array, leakage: Array, turns: Array | None) -> Array:
    """Take the turned leakage out in place, and return the mean power of what is left."""
    received -= leakage if turns is None else leakage * turns
    return dsp.mean_power(received)


def _columns(trial: Trial, stretch: Stretch) -> Array:
    """The receiver's flaws and then what is left, without the phase noise."""
    ones = np.ones_like(trial.left)
    columns = np.array([ones, *_turning_flaws(trial.leakage, stretch), trial.left], np.complex64)
    return trial.turned_back(columns if stretch.valid is None else columns * stretch.valid)


def _turning_flaws(leakage: Array, stretch: Stretch) -> list[Array]:
    """The receiver's flaws beside a constant: its DC and image, which a carrier offset turns."""
    if (derotation := stretch.derotation) is None:
        return []
    return [derotation, derotation**2 * leakage.conj()]


def _solve_loaded(upper: Array, taps: int, products: Array) -> Array:
    """With a normal matrix, of which only the upper triangle counts. Its first rows are `taps`."""
    diagonal = upper.diagonal().real.copy()
    # A term may be all but zero, as the image of a real signal is once s has had its share.
    diagonal[:taps] = np.maximum(diagonal[:taps], diagonal[0])
    loading = _LOADING * diagonal + np.finfo(float).tiny
    while (step := solve_hermitian(upper, loading, products)) is None:
        loading *= 10  # Rounding has outweighed it, as it can for a tone.
    return step


@fast.has_twin("leakage")
def solve_hermitian(upper: Array, loading: Array, products: Array) -> Array | None:
    """By Cholesky's method, with `loading` added to the diagonal. None if that is not definite."""
    try:
        factor = scipy.linalg.cho_factor(upper + np.diag(loading), overwrite_a=True)
    except np.linalg.LinAlgError:
        return None
    return scipy.linalg.cho_solve(factor, products, check_finite=False)
