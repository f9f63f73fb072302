"""Targets, clutter and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from .waveform import Waveform

MAX_ECHOES = 4096
# Each Doppler and each echo that wobbles keeps a response of its own: 256 MB in all.
_MAX_RESPONSE_SAMPLES = 2**24
PAPER_NOISE_POWER = 1e-12
# Beside noise in watts, which is under this, no echo is so many times what was sent.
_PHYSICAL_NOISE, _LEAST_DECIBELS = 1e-6, 2.0


@dataclass(frozen=True)
class Echo:
    """One path.

    Args:
        delay: In samples, fractions allowed. It is circular: k and k + n are the same.
        gain: Complex amplitude.
        doppler: Cycles per slot. In slot m the gain is gain·exp(j2π·doppler·m).
        wobble: RMS size of a random change of the gain from slot to slot, as a share of it.
            Only the channel applies it: receivers and predictions are not told.
    """

    delay: float
    gain: complex
    doppler: float = 0.0
    wobble: float = 0.0

    def __post_init__(self) -> None:
        checks.store(
            self,
            delay=checks.real("delay", self.delay),
            gain=checks.complex_number("gain", self.gain),
            doppler=checks.real("doppler", self.doppler),
            wobble=checks.real("wobble", self.wobble, 0),
        )


@dataclass(frozen=True)
class Scene:
    """What lies between the transmitter and the sensing receiver.

    Args:
        targets: Echoes to find. SCNR and pilot design refer to the first.
        clutter: Echoes to reject.
        noise_power: Linear power per sample.
        impulse_response: Measured clutter, one tap a sample, which adds to the clutter echoes.
        waveform: The one that the scene was written for, if its file has one.
    """

    targets: Sequence[Echo] = ()
    clutter: Sequence[Echo] = ()
    noise_power: float = PAPER_NOISE_POWER
    impulse_response: Sequence[complex] | Array | None = field(default=None, repr=False)
    waveform: Waveform | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        checks.store(
            self,
            targets=checks.list_of("targets", self.targets, Echo, MAX_ECHOES),
            clutter=checks.list_of("clutter", self.clutter, Echo, MAX_ECHOES),
            noise_power=checks.real("noise_power", self.noise_power, 0),
        )
        if self.impulse_response is not None:
            taps = checks.vector("impulse_response", self.impulse_response)
            checks.store(self, impulse_response=tuple(taps.tolist()))

    def __str__(self) -> str:
        return f"{len(self.targets)} sought, {len(self.clutter)} clutter"

    @property
    def target(self) -> Echo:
        """The first target."""
        if not self.targets:
            raise InputError("scene has no target, and the SCNR is that of its first target")
        return self.targets[0]

    @property
    def antennas(self) -> int:
        """How many receive. Only a `World` can have several."""
        return 1

    @property
    def target_snr(self) -> float:
        """|β₀|²/σ² of the first target, per unit of transmitted energy."""
        return abs(self.target.gain) ** 2 / checks.positive("noise_power", self.noise_power)

    def measured_response(self, n: int) -> Array:
        """Frequency response of the measured clutter: zeros if there is none."""
        if self.impulse_response is None:
            return np.zeros(n, dtype=complex)
        if len(self.impulse_response) > n:
            taps = len(self.impulse_response)
            raise InputError(f"impulse_response has {taps} taps, more than a slot's n = {n}")
        return np.fft.fft(np.asarray(self.impulse_response), n)

    def clutter_response(self, n: int, origin: float = 0.0) -> "Response":
        """The clutter's frequency response, with delays counted from `origin`."""
        return Response(self.clutter, self.measured_response(n), origin)

    def total_response(self, n: int) -> "Response":
        """The frequency response of clutter and targets together."""
        return Response([*self.clutter, *self.targets], self.measured_response(n))

    def channel_response(
        self, n: int, seed: int, slot: int, earlier: "Response | None"
    ) -> "Response":
        """What a channel applies from this slot on, in place of the earlier response."""
        return self.total_response(n)

    def mismatch(self, waveform: Waveform) -> str | None:
        """A warning, if the scene's figures mean something else with this waveform."""
        own = self.waveform
        if own is None or (own.n, own.data_power) == (waveform.n, waveform.data_power):
            return None
        return (
            f"the scene was written for n = {own.n} and a data power of {own.data_power:.3g}, but "
            f"the waveform has {waveform.n} and {waveform.data_power:.3g}, so speeds or levels "
            "differ from the scene's: take the waveform from the scene file too"
        )

    def doubts(self, waveform: Waveform) -> list[str]:
        """Warnings about figures that were probably meant otherwise."""
        found = list(filter(None, [self.mismatch(waveform), self.gain_in_db()]))
        if beyond := [
            e.delay for e in (*self.targets, *self.clutter) if abs(e.delay) >= waveform.n
        ]:
            found.append(
                f"a delay of {beyond[0]:g} samples is beyond the slot's n = {waveform.n}, and "
                f"shows at {beyond[0] % waveform.n:g} samples. For metres, use a World"
            )
        return found

    def gain_in_db(self) -> str | None:
        """A warning, if an echo's gain looks like a level in dB."""
        gains = (echo.gain for echo in (*self.targets, *self.clutter))
        typed = [each.real for each in gains if not each.imag and abs(each) >= _LEAST_DECIBELS]
        if not typed or not 0 < self.noise_power < _PHYSICAL_NOISE:
            return None
        over_noise = dsp.db(typed[0] ** 2 / self.noise_power)
        return (
            f"a gain is a linear amplitude, and one lies {over_noise:.0f} dB over the noise. "
            f"If it means {typed[0]:g} dB, write 10 ** (level_db / 20)"
        )

    def with_target(self, target: Echo) -> "Scene":
        """A plain scene of these echoes, with another first target.

        Args:
            target: The new first target.
        """
        targets = [target, *self.targets[1:]]
        return Scene(targets, self.clutter, self.noise_power, self.impulse_response)

    def advanced(self, n: int, samples: float) -> "Scene":
        """The same scene with every delay shorter by `samples`."""
        taps = None
        if self.impulse_response is not None:
            taps = np.fft.ifft(self.measured_response(n) * dsp.delay_response(n, -samples))
        targets, clutter = (
            [replace(echo, delay=echo.delay - samples) for echo in echoes]
            for echoes in (self.targets, self.clutter)
        )
        return Scene(targets, clutter, self.noise_power, taps)


class Response:
    """The frequency response of a set of echoes, slot by slot."""

    def __init__(self, echoes: Sequence[Echo], fixed: Array, origin: float = 0.0) -> None:
        n = len(fixed)
        check_responses("distinct Dopplers", len({echo.doppler for echo in echoes}), n)
        self._parts: dict[float, Array] = {}
        if fixed.any():
            self._parts[0.0] = fixed * dsp.delay_response(n, -origin)
        for echo in echoes:
            part = echo.gain * dsp.delay_response(n, echo.delay - origin)
            self._parts[echo.doppler] = self._parts.get(echo.doppler, 0) + part
        self._parts = self._parts or {0.0: np.zeros(n, dtype=complex)}

    @property
    def rigid(self) -> bool:
        """Whether slots differ by no more than a common phase."""
        return len(self._parts) == 1

    def at(self, slots: Array, dtype: type = complex) -> Array:
        """The response in each of these slots: (len(slots), n), or (1, n) if nothing moves."""
        total: Array | None = None
        for doppler, part in self._parts.items():
            term: Array = part.astype(dtype)[None]
            if doppler:
                term = doppler_phasors(doppler, slots).astype(dtype)[:, None] * term
            total = term if total is None else total + term
        assert total is not None
        return total

    def on_antennas(self, slots: Array, dtype: type = complex) -> Array:
        """As `at`, with a first axis for the antennas."""
        return self.at(slots, dtype)[None]

    def shape_at(self, slots: Array) -> Array:
        """Like `at`, but up to a common phase in each slot: (1, n) whenever it is rigid."""
        return self.at(np.zeros(1) if self.rigid else slots)


def check_same_antennas(running: Scene, new: Scene) -> None:
    """Refuse a scene that would change the number of streams."""
    if new.antennas != running.antennas:
        raise InputError(
            f"the antennas cannot change from {running.antennas} to {new.antennas} while it "
            "runs: start it anew"
        )


def check_responses(what: str, count: int, n: int) -> None:
    """Refuse more separate responses than fit in memory, and in the time of a slot."""
    if count > (most := _MAX_RESPONSE_SAMPLES // n):
        raise InputError(f"the scene has {count} {what}; at n = {n} the limit is {most}")


def doppler_phasors(doppler: float, slots: Array) -> Array:
    """exp(j2π·doppler·m), from the slot numbers m so that no error accumulates."""
    return np.exp(2j * np.pi * (doppler * slots % 1))


def random_scene(
    seed: int | None = None,
    n: int = 128,
    paths: int = 4,
    target_delay: float = 10,
    target_gain: complex = 1e-6,
) -> Scene:
    """Draw the paper's scene: Rayleigh clutter from 30 to 40 m away, noise of -90 dBm.

    Path loss is 61.4 + 20·log₁₀(distance) dB with 5.8 dB of shadowing. The paper gives no
    delays: they are distinct whole samples, at least one sample from the target.

    Args:
        seed: A whole number that fixes what is random, or None for a fresh one.
        n: Samples in a slot.
        paths: How many clutter echoes.
        target_delay: In samples.
        target_gain: Its complex amplitude, linear.
    """
    rng = np.random.default_rng(checks.seed(seed))
    n = checks.integer("n", n, 2)
    target = Echo(target_delay, target_gain)
    distance = np.abs((np.arange(n) - target.delay + n / 2) % n - n / 2)
    free = np.flatnonzero(distance >= 1)
    paths = checks.integer("paths", paths, 0, len(free))
    loss_db = 61.4 + 20 * np.log10(rng.uniform(30, 40, paths)) + rng.normal(0, 5.8, paths)
    gains = 10 ** (-loss_db / 20) * dsp.complex_noise(rng, (paths,))
    delays = rng.choice(free, paths, replace=False)
    return Scene([target], [Echo(*path) for path in zip(delays, gains, strict=True)])


def demo_scene() -> Scene:
    """A target at delay 40, 40 dB under four clutter paths that lie between samples."""
    clutter = [Echo(3.3, 3.5e-5), Echo(12.6, 2.8e-5j), Echo(25.4, -2e-5), Echo(71.8, -1.2e-5j)]
    return Scene([Echo(40, 5e-7)], clutter)
