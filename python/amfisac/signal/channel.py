"""The simulated channel: circular echoes and white noise."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..checks import Array
from ..numerics import dsp, fast
from .scene import Response, Scene, check_responses, check_same_antennas, doppler_phasors


class Channel:
    """Sends slots through a scene. A seed fixes the samples, however the slots are batched.

    Each antenna of a `World`'s array has its own noise.

    Args:
        n: Samples in a slot.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        seed: A whole number that fixes what is random, or None for a fresh one.
    """

    def __init__(self, n: int, scene: Scene, seed: int | None = None) -> None:
        self._n = checks.integer("n", n, 1)
        self.scene = checks.instance("scene", scene, Scene)
        seeds = np.random.SeedSequence(checks.seed(seed)).spawn(2 + scene.antennas)
        first_noise, wobble, fluctuations, *further_noises = seeds
        self._noise_rngs = [np.random.default_rng(each) for each in (first_noise, *further_noises)]
        self._wobble_rng = np.random.default_rng(wobble)
        self._fluctuation_seed = int(fluctuations.generate_state(1)[0])
        self._response: Response | None = None
        self._kernel = fast.circular_channel(self._n)
        self.slot = 0
        self.set_scene(scene)

    def set_scene(self, scene: Scene) -> None:
        """Use another scene from the next slot on. Doppler phase still counts from slot 0.

        A world's movers go on as they were. Those with a new course set out on it now. The number
        of antennas must stay.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        check_same_antennas(self.scene, checks.instance("scene", scene, Scene))
        echoes = (*scene.clutter, *scene.targets)
        wobbling = [echo for echo in echoes if echo.wobble]
        check_responses("echoes that wobble", len(wobbling), self._n)
        self._response = scene.channel_response(
            self._n, self._fluctuation_seed, self.slot, self._response
        )
        self.scene = scene
        self._wobbling = [
            (echo.doppler, echo.wobble * echo.gain * dsp.delay_response(self._n, echo.delay))
            for echo in wobbling
        ]

    def __call__(self, x: Array, out: Array | None = None) -> Array:
        """Return what is received for the next slots `x`, as complex64.

        That is (slots, n), or (slots, antennas, n) for a `World` with several antennas.

        Args:
            x: Sent slots, complex, (slots, n).
            out: Where to put the result: complex64, of its shape.
        """
        if np.ndim(x) != 2 or np.shape(x)[1] != self._n:
            raise checks.InputError(f"x must have shape (slots, {self._n}), not {np.shape(x)}")
        antennas = self.scene.antennas
        if antennas == 1:
            y = np.empty(x.shape, np.complex64)
        else:
            # Antenna by antenna in memory, which is fastest here and in the chain.
            y = np.empty((antennas, *x.shape), np.complex64).swapaxes(0, 1)
        if out is not None:
            if out.shape != y.shape:
                raise checks.InputError(f"out must have shape {y.shape}, not {out.shape}")
            y = out
        self.fill(x, [y] if antennas == 1 else list(y.swapaxes(0, 1)))
        return y

    def fill(self, x: Array, outputs: Sequence[Array]) -> None:
        """As a call, into an array for each antenna.

        Args:
            x: Sent slots, complex, (slots, n).
            outputs: Each complex64, (slots, n).
        """
        is_plain = all(y.flags.c_contiguous and y.dtype == np.complex64 for y in outputs)
        kernel = self._kernel if is_plain else None
        noise_power = self.scene.noise_power
        for rows in dsp.pieces(len(x), 1, kernel.slots) if kernel else dsp.pieces(len(x), self._n):
            responses = self._response_at(self.slot + np.arange(rows.start, rows.stop))
            antennas = zip(responses, self._noise_rngs, outputs, strict=True)
            if kernel:
                for response, rng, y in antennas:
                    bits = rng.bit_generator.random_raw(y[rows].shape)
                    response = np.ascontiguousarray(response, np.complex64)
                    kernel(x[rows], response, bits, noise_power, y[rows])
                continue
            sent = dsp.fft(x[rows].astype(np.complex64, copy=False))
            for response, rng, y in antennas:
                spectrum = (sent * response).astype(np.complex64, copy=False)
                noise = dsp.complex_noise(rng, spectrum.shape, noise_power)
                np.add(dsp.ifft(spectrum, overwrite=True), noise, out=y[rows])
        self.slot += len(x)

    def _response_at(self, slots: Array) -> Array:
        assert self._response is not None
        response = self._response.on_antennas(slots, np.complex64)
        changes = dsp.complex_noise(self._wobble_rng, (len(slots), len(self._wobbling)))
        for change, (doppler, part) in zip(changes.T, self._wobbling, strict=True):
            response = response + np.outer(change * doppler_phasors(doppler, slots), part)
        return response
