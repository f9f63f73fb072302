"""Recursive least squares on delayed copies of the transmitter's terms, a stretch at a time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.ndimage

from ... import dsp, fourier
from ...checks import Array
from .phase_noise import phase_noise
from .settings import CancellerSettings
from .terms import Terms

# The sent signal fades out over this many samples beyond the taps' reach, since a cut would ring.
_FADE = 64
# Diagonal loading. The normal matrix comes from transforms in single precision.
_LOADING = 1e-6
# No residual is taken to lie further under the received power: single precision ends there.
_DEEPEST = 1e-12


def margin(settings: CancellerSettings) -> int:
    """The sent samples that a stretch needs on each side."""
    return settings.taps + _FADE


@dataclass
class Stretch:
    """Received samples, and the sent ones with a `margin` on each side. Both are finite.

    Attributes:
        valid: Which received samples count, or None if all do. The others are zeros.
        derotation: The factors that took the carrier offset out of `received`, if any did.
    """

    received: Array
    sent: Array
    valid: Array | None = None
    derotation: Array | None = None

    @classmethod
    def of(
        cls,
        received: Array,
        sent: Array,
        settings: CancellerSettings,
        derotation: Array | None = None,
    ) -> "Stretch":
        """Of any samples. Those that are not finite, and those that they reach, do not count."""
        if np.isfinite(received).all() and np.isfinite(sent).all():
            return cls(received, sent, None, derotation)
        reached = scipy.ndimage.maximum_filter1d(~np.isfinite(sent), 2 * settings.taps + 1)
        valid = np.isfinite(received) & ~reached[margin(settings) : -margin(settings)]
        finite = np.where(valid, received, 0), np.where(np.isfinite(sent), sent, 0)
        return cls(*finite, valid, derotation)

    @cached_property
    def power(self) -> float:
        """Of the received samples."""
        return float(dsp.power(self.received).mean(dtype=float))


@dataclass
class Trial:
    """A fit's weights on one stretch.

    Attributes:
        leakage: The transmitter's part of the model.
        flaws: The columns of the receiver's part.
        turns: The phase noise as factors on the leakage, or None.
        left: What remains, and `power` its mean power.
        response: The linear taps on the sent signal, from delay −lead on.
    """

    leakage: Array
    flaws: Array
    turns: Array | None
    left: Array
    power: float
    response: Array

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


class Fit:
    """The weights of every term at every delay, and of the receiver's DC offset and image.

    Attributes:
        taps: (terms, taps), from delay −lead on, for the sent signal times `terms.scale`.
    """

    def __init__(self, settings: CancellerSettings, first: Stretch) -> None:
        self._settings, self._margin = settings, margin(settings)
        self.terms = Terms(settings, first.sent)
        self._delays = np.arange(settings.taps) - settings.lead
        self.taps = np.zeros((settings.terms, settings.taps), complex)
        self._flaws = np.zeros(1 if first.derotation is None else 3, complex)
        self._normal = np.zeros((self.taps.size + len(self._flaws),) * 2, complex)
        self._responses: Array | None = None

    def spectra(self, stretch: Stretch) -> Array:
        """The spectra of this stretch's terms, which the other methods take."""
        sent = stretch.sent.copy()
        dsp.fade_ends(sent, _FADE)
        return self.terms.spectra(sent, fourier.length_for(len(sent)))

    def multiply(self, gain: complex) -> None:
        """Change the gain of the transmitter's part."""
        self.taps, self._responses = self.taps * gain, None

    def trial(self, stretch: Stretch, spectra: Array, drift: Array | None = None) -> Trial:
        """What the present weights leave. `drift` is a further factor on each sample's leakage."""
        count = len(stretch.received)
        if self._responses is None or self._responses.shape != spectra.shape:
            padded = np.zeros(spectra.shape, np.complex64)
            padded[:, self._delays] = self.taps
            self._responses = fourier.forward(padded)
        total = (spectra * self._responses).sum(axis=0)
        leakage = fourier.backward(total)[self._margin :][:count]
        if drift is not None:
            leakage *= drift
        flaws = _flaws(leakage, stretch)
        received = stretch.received - dsp.sum_rows(self._flaws, flaws)
        if stretch.valid is not None:
            received, leakage = received * stretch.valid, leakage * stretch.valid
        phase = phase_noise(received, leakage, self._settings.max_doppler)
        turns = None if phase is None else dsp.phasors(phase)
        left = received - (leakage if turns is None else leakage * turns)
        power = max(float(dsp.power(left).mean(dtype=float)), _DEEPEST * stretch.power)
        return Trial(leakage, flaws, turns, left, power, self.taps[0] * self.terms.scale)

    def linear_share(self, trial: Trial, spectra: Array) -> float:
        """The share of what is left that the best single delay of the sent signal explains."""
        best = dsp.power(self._correlate(trial.left[None], spectra[:1])).max()
        return float(best / (trial.power * len(trial.left) * dsp.power(spectra[0]).mean()))

    def update(self, trial: Trial, spectra: Array, kept: float) -> None:
        """Take a stretch in, and keep the share `kept` of the earlier ones.

        It counts by the inverse of `trial.power`, and so less where it is disturbed.
        """
        columns = trial.turned_back(np.concatenate([trial.flaws, trial.left[None]]))
        with_terms = self._correlate(columns, spectra).reshape(len(columns), -1).T
        with_flaws = dsp.inner(columns[:-1, None].astype(complex), columns[None])
        products = np.concatenate([with_terms, with_flaws]) / trial.power
        size, normal = self.taps.size, kept * self._normal
        normal[:size, :size] += self._covariance(spectra, len(trial.left)) / trial.power
        normal[:, size:] += products[:, :-1]
        step = scipy.linalg.cho_solve(_cholesky(normal, size), products[:, -1], check_finite=False)
        self.taps = self.taps + step[:size].reshape(self.taps.shape)
        self._flaws, self._normal, self._responses = self._flaws + step[size:], normal, None

    def _correlate(self, columns: Array, spectra: Array) -> Array:
        """(columns, terms, taps): the inner product of each delayed term with each column."""
        padded = np.zeros((len(columns), spectra.shape[1]), np.complex64)
        padded[:, self._margin :][:, : columns.shape[1]] = columns
        products = fourier.forward(padded)[:, None] * spectra.conj()
        return fourier.backward(products)[..., self._delays].astype(complex)

    def _covariance(self, spectra: Array, count: int) -> Array:
        """The normal matrix of the delayed terms over a stretch of so many samples.

        One more sample of delay on both sides adds a sample at the start and drops one at the end.
        So all of it follows from its first row.
        """
        terms, taps = self.taps.shape
        samples, start = fourier.backward(spectra), self._margin - self._delays[0]
        first = self._correlate(samples[:, start : start + count], spectra)
        normal = np.empty((taps, taps, terms, terms), complex)
        normal[:, 0], normal[0] = first.transpose(2, 1, 0), first.transpose(2, 0, 1).conj()
        ends = samples[:, start - np.arange(1, taps) + np.array([[0], [count]])].astype(complex)
        changes = np.einsum("aei,bej->ijab", ends.conj() * [[1], [-1]], ends)
        for delay in range(1, taps):
            normal[delay, 1:] = normal[delay - 1, :-1] + changes[delay - 1]
        return normal.transpose(2, 0, 3, 1).reshape(terms * taps, -1)


def _flaws(leakage: Array, stretch: Stretch) -> Array:
    """A constant; and under a carrier offset the receiver's DC and image, which then turn."""
    columns: list[Array] = [np.ones(len(leakage), np.complex64)]
    if (derotation := stretch.derotation) is not None:
        columns += [derotation, derotation**2 * leakage.conj()]
    return np.array(columns) if stretch.valid is None else np.array(columns) * stretch.valid


def _cholesky(upper: Array, taps: int) -> tuple[Array, bool]:
    """Of a normal matrix, of which only the upper triangle counts. Its first rows are `taps`."""
    diagonal = upper.diagonal().real.copy()
    # A term may be all but zero, as the image of a real signal is once s has had its share.
    diagonal[:taps] = np.maximum(diagonal[:taps], diagonal[0])
    loading = _LOADING * diagonal + np.finfo(float).tiny
    while True:
        try:
            return scipy.linalg.cho_factor(upper + np.diag(loading), overwrite_a=True)
        except np.linalg.LinAlgError:  # Rounding has outweighed the loading, as it can for a tone.
            loading *= 10
