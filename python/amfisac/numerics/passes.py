"""Passes over many rows, (..., rows, n), in single precision. Each has a fast twin."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..checks import Array
from . import dsp, fast

_twin = fast.has_twin("passes")
power, delay_response = _twin(dsp.power), _twin(dsp.delay_response)
mean_power = _twin(dsp.mean_power)
sum_rows, dot_rows = _twin(dsp.sum_rows), _twin(dsp.dot_rows)


def prepare() -> None:
    """Call it in a constructor."""
    fast.prepare("passes")


@_twin
def summed_power(values: Array) -> Array:
    """Of each column, over its rows."""
    return dsp.power(values).sum(axis=-2)


@_twin
def subtracted(correlation: Array, sent: Array, responses: Array, factors: Array) -> Array:
    """X*·Y less |X|²·Σ factor·response, for (..., echoes, n) and (..., echoes, rows) of those."""
    responses, factors = responses.astype(np.complex64), factors.astype(np.complex64)
    model = factors[..., 0, :, None] * responses[..., 0, None, :]
    for echo in range(1, responses.shape[-2]):
        model += factors[..., echo, :, None] * responses[..., echo, None, :]
    return correlation - model * sent


@_twin
def left_power(
    correlation: Array, sent: Array, responses: Array, factors: Array, tiny: float
) -> Array:
    """|Y|² of what is left by `subtracted`. `tiny` is added to |X|² for the division."""
    return dsp.power(subtracted(correlation, sent, responses, factors)) / (sent + np.float32(tiny))


@_twin
def scaled(values: Array, by_row: Array, by_column: Array) -> Array:
    """Times a factor for each row and one for each column. Only the rows' may be complex."""
    by_row = by_row.astype(values.dtype)
    by_column = by_column.astype(values.real.dtype)
    return values * (by_row[..., :, None] * by_column[..., None, :])


@_twin
def multiplied(values: Array, factors: Array) -> Array:
    """Complex rows times a factor for each value."""
    return values * factors.astype(np.complex64)


@_twin
def less_product(values: Array, factors: Array, by_column: Array) -> Array:
    """Complex rows less the product of a factor for each value and one for each column."""
    return values - factors.astype(np.complex64) * by_column.astype(np.complex64)[..., None, :]


@_twin
def row_fit(
    correlation: Array, sent: Array, response: Array, weights: Array
) -> tuple[Array, Array]:
    """The two sums along each row whose ratio is its least-squares factor on this response."""
    overlap = dsp.dot_rows(correlation, weights * response.conj())
    return overlap, dsp.dot_rows(sent, weights * dsp.power(response))


@_twin
def column_fit(
    correlation: Array, sent: Array, factors: Array, weights: Array
) -> tuple[Array, Array]:
    """Likewise along each column, for its response under these factors of the rows."""
    overlap = dsp.sum_rows(weights * factors.conj(), correlation)
    return overlap, dsp.sum_rows(weights * dsp.power(factors), sent)


@_twin
def phasors(frequencies: Array | float, times: Array) -> Array:
    """exp(j2π·frequency·time) in double precision: (..., times)."""
    return np.exp(2j * np.pi * np.multiply.outer(frequencies, times))


@_twin
def excerpts(stream: Array, starts: Array, size: int) -> Array:
    """So many samples from each start on, with zeros outside the stream."""
    rows = np.zeros((len(starts), size), np.complex64)
    for row, start in zip(rows, starts.tolist(), strict=True):
        held = stream[max(start, 0) : max(start + size, 0)]
        row[max(-start, 0) :][: len(held)] = held
    return rows


@_twin
def windowed(stream: Array, count: int, hop: int, window: Array) -> Array:
    """So many rows of a stream, which start every `hop`, under a window. Zeros follow its end."""
    padded = np.zeros((*stream.shape[:-1], (count - 1) * hop + len(window)), np.complex64)
    padded[..., : stream.shape[-1]] = stream[..., : padded.shape[-1]]
    return sliding_window_view(padded, len(window), axis=-1)[..., ::hop, :] * window
