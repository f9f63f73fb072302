"""The twin of the canceller's `terms.through`, which takes each block through all of its FFTs."""

from typing import TYPE_CHECKING

import numpy as np

from ...checks import Array
from .jit import floats, imag, kernel, real, rows_of
from .passes import add_product, multiply
from .transform import give_block, take_block, transform

if TYPE_CHECKING:
    from ...radio.leakage.terms import Terms


def through(terms: "Terms", sent: Array, responses: Array) -> Array:
    blocks = terms.blocks
    if not blocks.dft.fast or responses.ndim > 3:
        return NotImplemented
    windows = np.repeat(
        blocks.windows(sent.shape[-1], terms.fade) * np.float32(terms.scale), 2, axis=1
    )
    count = sent.shape[-1] - blocks.overlap
    leakage = np.empty((*responses.shape[:-2], *sent.shape[:-1], count), np.complex64)
    shifts = terms.shifts.view(np.float32)
    by_antenna = floats(responses, *responses.shape[-2:])
    arrays = rows_of(sent), windows, shifts, by_antenna, rows_of(leakage)
    _through(*blocks.dft.fast.plans, blocks.hop, blocks.before, *arrays)
    return leakage


@kernel("void(f4[::1], f4[::1])")
def _mirror(spectrum: Array, image: Array) -> None:
    """That of the conjugate signal. Whole pairs move, and then the imaginary parts change sign."""
    pairs, result, n = spectrum.view(np.uint64), image.view(np.uint64), len(spectrum) // 2
    result[0] = pairs[0]
    for i in range(1, n):
        result[np.uint64(i)] = pairs[np.uint64(n - i)]
    for i in range(n):
        image[real(i)], image[imag(i)] = image[real(i)], -image[imag(i)]


@kernel("void(f4[::1], i8, f4[::1])")
def _odd_power(signal: Array, times: int, result: Array) -> None:
    """s·|s|², s·|s|⁴ or s·|s|⁶."""
    one = np.float32(1)
    for i in range(len(signal) // 2):
        re, im = signal[real(i)], signal[imag(i)]
        power = re * re + im * im
        gain = power * (power if times > 1 else one) * (power if times > 2 else one)
        result[real(i)], result[imag(i)] = re * gain, im * gain


@kernel("void(u8, u8, i8, i8, f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, :, ::1], f4[:, ::1])")
def _through(
    forward: int,
    backward: int,
    hop: int,
    before: int,
    sent: Array,
    windows: Array,
    shifts: Array,
    responses: Array,
    leakage: Array,
) -> None:
    antennas = len(responses)
    work = np.empty((4 + antennas, windows.shape[1]), np.float32)
    block, linear, part, spectrum, totals = work[0], work[1], work[2], work[3], work[4:]
    powers = (responses.shape[1] - 2) // (len(shifts) + 1)
    for m in range(len(sent)):
        for index in range(-(-leakage.shape[1] // (2 * hop))):
            take_block(sent[m], index, hop, windows, block)
            transform(forward, block, linear)
            _mirror(linear, spectrum)
            for a in range(antennas):
                multiply(linear, responses[a, 0], totals[a])
                add_product(spectrum, responses[a, 1], totals[a])
            for phase in range(len(shifts) + 1):
                if phase:
                    multiply(linear, shifts[phase - 1], spectrum)
                    transform(backward, spectrum, block)
                for power in range(powers):
                    _odd_power(block, power + 1, part)
                    transform(forward, part, spectrum)
                    for a in range(antennas):
                        add_product(spectrum, responses[a, 2 + phase * powers + power], totals[a])
            for a in range(antennas):
                transform(backward, totals[a], block)
                give_block(block, index, hop, before, leakage[a * len(sent) + m])
