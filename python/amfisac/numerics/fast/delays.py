"""The twin of the simulated radio's `delay_line`."""

from typing import TYPE_CHECKING

import numpy as np

from ...checks import Array
from .jit import kernel, rows_of
from .passes import multiply
from .transform import transform

if TYPE_CHECKING:
    from ..fourier import Blocks


def blended(blocks: "Blocks", spectra: Array, responses: Array, shares: Array, count: int) -> Array:
    if not blocks.dft.fast or shares.shape[1] < 2 * count:
        return NotImplemented
    result = np.zeros(count, np.complex64)
    arrays = rows_of(spectra), rows_of(responses), np.ascontiguousarray(shares[:, : 2 * count])
    _blend(blocks.dft.fast.plans[1], blocks.hop, blocks.before, *arrays, result.view(np.float32))
    return result


@kernel("void(f4[::1], f4[::1], f4[::1])")
def _add_share(samples: Array, shares: Array, total: Array) -> None:
    for i in range(len(total)):
        total[i] += shares[i] * samples[i]


@kernel("void(u8, i8, i8, f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[::1])")
def _blend(
    backward: int,
    hop: int,
    before: int,
    spectra: Array,
    responses: Array,
    shares: Array,
    result: Array,
) -> None:
    product, block = np.empty_like(spectra[0]), np.empty_like(spectra[0])
    for index in range(len(spectra)):
        first = 2 * index * hop
        for k in range(len(responses)):
            multiply(spectra[index], responses[k], product)
            transform(backward, product, block)
            _add_share(block[2 * before :], shares[k, first:], result[first : first + 2 * hop])
