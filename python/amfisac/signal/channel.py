"""The simulated channel: circular echoes and white noise."""

import numpy as np

from .. import checks
from ..checks import Array
from ..numerics import dsp, fast
from .scene import Response, Scene, check_responses, doppler_phasors


class Channel:
    """Sends slots through a scene. A seed fixes the samples, however the slots are batched.

    Args:
        n: Samples in a slot.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        seed: A whole number that fixes what is random, or None for a fresh one.
    """

    def __init__(self, n: int, scene: Scene, seed: int | None = None) -> None:
        self._n = checks.integer("n", n, 1)
        *streams, fluctuations = np.random.SeedSequence(checks.seed(seed)).spawn(3)
        self._noise_rng, self._wobble_rng = map(np.random.default_rng, streams)
        self._fluctuation_seed = int(fluctuations.generate_state(1)[0])
        self._response: Response | None = None
        self._kernel = fast.circular_channel(self._n)
        self.slot = 0
        self.set_scene(scene)

    def set_scene(self, scene: Scene) -> None:
        """Use another scene from the next slot on. Doppler phase still counts from slot 0.

        A world's movers go on as they were. Those with a new course set out on it now.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        echoes = (*checks.instance("scene", scene, Scene).clutter, *scene.targets)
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
        """Return what is received for the next slots `x`, of shape (slots, n), as complex64.

        Args:
            x: Sent slots, complex, (slots, n).
            out: Where to put the result: complex64, (slots, n).
        """
        if np.ndim(x) != 2 or np.shape(x)[1] != self._n:
            raise checks.InputError(f"x must have shape (slots, {self._n}), not {np.shape(x)}")
        y = np.empty(x.shape, np.complex64) if out is None else out
        kernel = self._kernel if y.flags.c_contiguous and y.dtype == np.complex64 else None
        for rows in dsp.pieces(len(x), 1, kernel.slots) if kernel else dsp.pieces(len(x), self._n):
            response = self._response_at(self.slot + np.arange(rows.start, rows.stop))
            if kernel:
                bits = self._noise_rng.bit_generator.random_raw(y[rows].shape)
                response = np.ascontiguousarray(response, np.complex64)
                kernel(x[rows], response, bits, self.scene.noise_power, y[rows])
                continue
            spectrum = dsp.fft(x[rows].astype(np.complex64, copy=False))
            spectrum *= response
            noise = dsp.complex_noise(self._noise_rng, spectrum.shape, self.scene.noise_power)
            np.add(dsp.ifft(spectrum, overwrite=True), noise, out=y[rows])
        self.slot += len(x)
        return y

    def _response_at(self, slots: Array) -> Array:
        assert self._response is not None
        response = self._response.at(slots, np.complex64)
        changes = dsp.complex_noise(self._wobble_rng, (len(slots), len(self._wobbling)))
        for change, (doppler, part) in zip(changes.T, self._wobbling, strict=True):
            response = response + np.outer(change * doppler_phasors(doppler, slots), part)
        return response
