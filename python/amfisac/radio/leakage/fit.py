"""Recursive least squares on delayed copies of the transmitter's terms, a stretch at a time."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.ndimage

from ...checks import Array
from ...numerics import dsp, fast, fourier, passes
from .alignment import is_sound, is_surely_sound
from .beam import leakage_beam
from .phase_noise import phase_noise
from .settings import CancellerSettings
from .terms import Terms, combined, margin, through

# Diagonal loading. The normal matrix comes from transforms in single precision.
_LOADING = 1e-6
# So that a column of zeros is loaded too.
_LEAST_DIAGONAL = np.finfo(float).tiny / _LOADING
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

    The arrays of several stretches have a row for each, and indexing picks some. What several
    antennas received has a first axis for them, and all else is shared.

    Attributes:
        power, sent_power: The mean powers of the two, over all antennas.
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
        antennas = tuple(range(received.ndim - sent.ndim))
        if not all(is_surely_sound(each, sent.shape[-1]) for each in powers):
            reached = scipy.ndimage.maximum_filter1d(~is_sound(sent), 2 * settings.taps + 1)
            is_heard = is_sound(received).all(axis=antennas)
            valid = is_heard & ~reached[..., margin(settings) : -margin(settings)]
            received, sent = np.where(valid, received, 0), np.where(is_sound(sent), sent, 0)
            powers = passes.mean_power(received), passes.mean_power(sent)
        power = powers[0].mean(axis=0) if antennas else powers[0]
        return cls(received, sent, power, powers[1], valid, derotation, band_edge)

    @property
    def antenna_axis(self) -> tuple[int, ...]:
        """The shape that the antennas add: none for one."""
        return self.received.shape[: self.received.ndim - self.sent.ndim]

    @property
    def length(self) -> int:
        """The received samples in a stretch."""
        return self.received.shape[-1]

    def __getitem__(self, rows: int | slice) -> "Stretch":
        arrays = self.valid, self.derotation
        received, sent = self.received[..., rows, :], self.sent[rows]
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
    """A fit's weights on one stretch, or on several. The antennas share `turns` and `power`.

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
        own = np.s_[..., rows, :]
        return Trial(self.leakage[own], turns, self.left[own], power[rows], self.response)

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

    Each antenna has its own weights. All share the terms, and so the normal matrix, which is
    factored once. Only the receiver's image under two clocks is an antenna's own column, and
    borders that matrix.

    Attributes:
        taps: (..., terms, taps), from delay −lead on, for the sent signal times `terms.scale`.
        tap_count: How many of those an antenna has.
    """

    def __init__(self, settings: CancellerSettings, first: Stretch) -> None:
        self._settings, self.terms = settings, Terms(settings, first.sent, first.band_edge)
        self._blocks = self.terms.blocks
        self._delays = np.arange(settings.taps) - settings.lead
        antennas = first.antenna_axis
        self.taps = np.zeros((*antennas, settings.terms, settings.taps), complex)
        self.tap_count = settings.terms * settings.taps
        # A constant. Under two clocks also the receiver's DC offset and its image, which turn.
        self._flaws = np.zeros((*antennas, 1 if first.derotation is None else 3), complex)
        shared = self.tap_count + (1 if first.derotation is None else 2)
        self._normal = np.zeros((shared, shared), complex)
        # Each image's inner products with the shared columns, and last with itself.
        self._borders = np.zeros((math.prod(antennas), shared + 1), complex)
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
        received = without_constant(stretch.received, self._flaws[..., 0])
        if stretch.derotation is not None:
            by_antenna = *stretch.antenna_axis, *[1] * stretch.sent.ndim
            dc, image = self._flaws.T[1:].astype(np.complex64).reshape(2, *by_antenna)
            received -= dc * stretch.derotation
            received -= image * _image(leakage, stretch.derotation)
        if stretch.valid is not None:
            received, leakage = received * stretch.valid, leakage * stretch.valid
        has_antennas = bool(stretch.antenna_axis)
        clearest = leakage_beam(received, leakage) if has_antennas else (received, leakage)
        turns = phase_noise(*clearest, self._settings.max_doppler)
        power = subtract(received, leakage, turns)
        power = np.maximum(power.mean(axis=0) if has_antennas else power, _DEEPEST * stretch.power)
        return Trial(leakage, turns, received, power, self.taps[..., 0, :] * self.terms.scale)

    def linear_share(self, trial: Trial, stretch: Stretch) -> float:
        """The share of what is left that the best single delay of the sent signal explains."""
        spectra = self._blocks.dft.forward(self._blocks.split(stretch.sent[None]))
        best = dsp.power(self._correlate(np.atleast_2d(trial.left), spectra)).max(axis=(1, 2))
        return float(best.mean() / (trial.power * stretch.sent_power * stretch.length**2))

    def misfits(self, trial: Trial, stretch: Stretch) -> bool:
        """Whether one weight alone would explain more of what is left than chance does.

        The level of what is left cannot tell: a mover hides a change, and a slow one creeps up.
        """
        shared, images, left = _columns(trial, stretch)
        spectra = self.terms.spectra(stretch.sent)
        by_term = dsp.power(self._correlate(left, spectra)).max(axis=2)
        term_powers = dsp.mean_power(spectra).mean(axis=1) / self._blocks.size
        # Each antenna is held to its own residual, since their gains may differ.
        residuals = np.maximum(dsp.mean_power(left), _DEEPEST * stretch.power)
        for antenna, residual in enumerate(residuals):
            flaws = np.concatenate([shared, images[antenna : antenna + 1]])
            by_flaw = dsp.power(dsp.inner(flaws, left[antenna]).astype(complex))
            explained = np.concatenate([by_term[antenna], by_flaw])
            powers = np.concatenate([term_powers, dsp.mean_power(flaws)])
            least = np.full(len(explained), _OVER_CHANCE)
            least[0] = max(_OVER_CHANCE, _MOVERS_SHARE * stretch.length)
            if (explained > least * powers * stretch.length * residual).any():
                return True
        return False

    def update(self, trial: Trial, stretch: Stretch, kept: float) -> None:
        """Take one stretch in, and keep the share `kept` of the earlier ones.

        It counts by the inverse of `trial.power`, and so less where it is disturbed.
        """
        shared, images, left = _columns(trial, stretch)
        columns = np.concatenate([shared, images, left])
        blocks, spectra = self._blocks, self.terms.spectra(stretch.sent)
        samples = blocks.whole(blocks.dft.backward(spectra), len(stretch.sent))
        if spectra.shape[1] > 1:
            # Blocks must agree where they overlap, for the normal matrix to be exact.
            spectra = blocks.dft.forward(blocks.split(samples))
        with_terms = self._correlate(columns, spectra).reshape(len(columns), -1)
        with_shared = dsp.inner(shared[None].astype(complex), columns[:, None])
        products = np.concatenate([with_terms, with_shared], axis=1) / trial.power
        of_shared, of_images, of_left = np.split(products, [len(shared), -len(left)])
        size, normal = self.tap_count, kept * self._normal
        add_covariance(normal, *self._edges(samples, spectra, stretch.length), 1 / trial.power)
        normal[:, size:] += of_shared.T
        if len(images):
            with_image = dsp.inner(images.astype(complex), np.array([images, left])) / trial.power
            self._borders = kept * self._borders + np.column_stack([of_images, with_image[0]])
            of_left = np.column_stack([of_left, with_image[1]])
        steps = _solve_loaded(normal, size, of_left, self._borders if len(images) else None)
        self.taps = self.taps + steps[:, :size].reshape(self.taps.shape)
        self._flaws = self._flaws + steps[:, size:].reshape(self._flaws.shape)
        self._normal = normal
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
def without_constant(samples: Array, constant: Array | complex) -> Array:
    """A copy from which it has been subtracted: one number, or one for each antenna."""
    constants = np.asarray(constant, samples.dtype)
    return samples - constants.reshape(constants.shape + (1,) * (samples.ndim - constants.ndim))


@fast.has_twin("leakage")
def subtract(received: Array, leakage: Array, turns: Array | None) -> Array:
    """Take the turned leakage out in place, and return the mean power of what is left."""
    received -= leakage if turns is None else leakage * turns
    return dsp.mean_power(received)


def _columns(trial: Trial, stretch: Stretch) -> tuple[Array, Array, Array]:
    """Rows of samples, without the phase noise.

    Returns:
        The receiver's flaws that all antennas share; each one's image, or none under one clock;
        and what is left on each.
    """
    left = np.atleast_2d(trial.left).astype(np.complex64, copy=False)
    shared, images = np.ones_like(left[:1]), left[:0]
    if stretch.derotation is not None:
        shared = np.vstack([shared, stretch.derotation])
        images = np.atleast_2d(_image(trial.leakage, stretch.derotation))
    shared, images, left = (
        trial.turned_back(each if stretch.valid is None else each * stretch.valid)
        for each in (shared, images, left)
    )
    return shared, images, left


def _image(leakage: Array, derotation: Array) -> Array:
    """The receiver's, which turns twice as fast as a carrier offset."""
    return derotation**2 * leakage.conj()


def _solve_loaded(upper: Array, taps: int, products: Array, borders: Array | None) -> Array:
    """For each antenna's row of products, with diagonal loading.

    Args:
        upper: The normal matrix, of which only the upper triangle counts. It starts with `taps`.
        borders: A last column of it for each antenna, if they have one.
    """
    diagonal = upper.diagonal().real.copy()
    # A term may be all but zero, as the image of a real signal is once s has had its share.
    diagonal[:taps] = np.maximum(diagonal[:taps], diagonal[0])
    share = _LOADING
    while True:
        loading = share * (diagonal + _LEAST_DIAGONAL)
        if borders is None:
            steps = solve_hermitian(upper, loading, products)
        else:
            corners = borders[:, -1].real + share * (borders[:, -1].real + _LEAST_DIAGONAL)
            steps = _solve_bordered(upper, loading, borders[:, :-1], corners, products)
        if steps is not None:
            return steps
        share *= 10  # Rounding has outweighed it, as it can for a tone.


def _solve_bordered(
    upper: Array, loading: Array, borders: Array, corners: Array, products: Array
) -> Array | None:
    """`solve_hermitian` with a further row and column for each antenna, by Schur complements."""
    solved = solve_hermitian(upper, loading, np.concatenate([products[:, :-1], borders]))
    if solved is None:
        return None
    without_last, for_borders = np.split(solved, 2)
    complements = corners - dsp.inner(borders, for_borders).real
    if (complements <= 0).any():
        return None
    last = (products[:, -1] - dsp.inner(borders, without_last)) / complements
    return np.column_stack([without_last - last[:, None] * for_borders, last])


@fast.has_twin("leakage")
def solve_hermitian(upper: Array, loading: Array, products: Array) -> Array | None:
    """By Cholesky's method, with `loading` added to the diagonal. None if that is not definite.

    Args:
        products: One right-hand side, or a row for each.
    """
    try:
        factor = scipy.linalg.cho_factor(upper + np.diag(loading), overwrite_a=True)
    except np.linalg.LinAlgError:
        return None
    return scipy.linalg.cho_solve(factor, products.T, check_finite=False).T
