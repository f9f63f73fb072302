"""One long FFT at a time, which SciPy does without vector instructions."""

import threading

import numpy as np
import pyfftw

from ..checks import Array


class LongTransform:
    """Both directions for one length, in single precision. Threads take turns at it."""

    def __init__(self, length: int) -> None:
        self._source, self._result = (pyfftw.zeros_aligned(length, np.complex64) for _ in range(2))
        # Measured plans are no faster at these lengths, and would differ from run to run.
        self._plans = [
            pyfftw.FFTW(self._source, self._result, direction=each, flags=["FFTW_ESTIMATE"])
            for each in ("FFTW_FORWARD", "FFTW_BACKWARD")
        ]
        self._lock = threading.Lock()

    def __call__(self, values: Array, is_inverse: bool) -> Array:
        """Along the last axis, which is padded with zeros."""
        length, count = len(self._source), values.shape[-1]
        results = np.empty((*values.shape[:-1], length), np.complex64)
        with self._lock:
            self._source[count:] = 0
            for row, result in zip(
                values.reshape(-1, count), results.reshape(-1, length), strict=True
            ):
                self._source[:count] = row
                self._plans[is_inverse].execute()
                scale = np.float32(1 / length if is_inverse else 1)
                np.multiply(self._result.view(np.float32), scale, out=result.view(np.float32))
        return results
