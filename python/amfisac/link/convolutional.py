"""The convolutional code of rate 1/2 and constraint length 7, decoded by GNU Radio's gr-fec."""

import ctypes
from typing import Any

import numpy as np

from ..checks import Array
from ..runtime import require_gnuradio

# Zeros after the data bring the encoder back to its first state.
TAIL_BITS = 6
_POLYNOMIALS = (79, 109)
# gr-fec takes bytes around this middle, and does best with a usual value this far from it.
_MIDDLE, _USUAL = 127.5, 48
# Beyond this a bit is certain. Larger ratios would push the others under its resolution.
_CERTAIN = 20.0
# Its vector kernels may read a little beyond their input.
_SLACK = 64
_new_capsule = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
)(("PyCapsule_New", ctypes.pythonapi))


def encode(bits: Array) -> Array:
    """Two bits for each of these along the last axis, and for each of the tail."""
    *rows, count = bits.shape
    coded = np.empty((*rows, 2 * (count + TAIL_BITS)), np.uint8)
    for turn, polynomial in enumerate(_POLYNOMIALS):
        total = np.zeros((*rows, count + TAIL_BITS), np.uint8)
        for delay in range(TAIL_BITS + 1):
            if polynomial >> delay & 1:
                total[..., delay : delay + count] ^= bits
        coded[..., turn::2] = total
    return coded


class Viterbi:
    """Decodes blocks of so many bits."""

    def __init__(self, bits: int) -> None:
        require_gnuradio()
        from gnuradio import fec

        # Unless it is told that the last state is 0 too, it guesses, and errs in the last bits.
        self._decoder = fec.cc_decoder.make(
            bits, TAIL_BITS + 1, 2, list(_POLYNOMIALS), 0, 0, fec.CC_TERMINATED, False
        )
        # It is handed bare pointers and checks no sizes, so it only ever gets these two arrays.
        self._soft = np.zeros(self._decoder.get_input_size() + _SLACK, np.uint8)
        self._bits = np.zeros(bits + _SLACK, np.uint8)

    def __call__(self, llrs: Array) -> Array:
        """The likeliest bits, from log-likelihood ratios that are positive for a 1."""
        llrs = np.maximum(np.minimum(llrs, _CERTAIN), -_CERTAIN)
        usual = np.abs(llrs).sum() / max(np.count_nonzero(llrs != 0), 1)
        # Half a step more, since the cast rounds down.
        soft = _MIDDLE + 0.5 + llrs * (_USUAL / max(float(usual), 1e-30))
        self._soft[:-_SLACK] = np.maximum(np.minimum(soft, 255), 0)
        self._decoder.generic_work(_pointer(self._soft), _pointer(self._bits))
        return self._bits[:-_SLACK].copy()


def _pointer(array: Array) -> Any:
    return _new_capsule(array.ctypes.data, None, None)
