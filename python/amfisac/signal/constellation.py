"""Gray-mapped constellations of unit mean power."""

from functools import cache

import numpy as np

from ..checks import Array, InputError

_PSK_ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8, "16psk": 16}
_QAM_SIDES = {"16qam": 4, "64qam": 8, "256qam": 16}
CONSTELLATIONS = (*_PSK_ORDERS, *_QAM_SIDES, "gaussian")


def _gray(position: Array) -> Array:
    return position ^ (position >> 1)


def _psk_offset(name: str) -> float:
    return np.pi / 4 if name == "qpsk" else 0.0


def _qam_half_step(side: int) -> float:
    return float(np.sqrt(1.5 / (side**2 - 1)))


@cache
def points(name: str) -> Array:
    """The points, indexed by their bit label."""
    if name == "gaussian":
        raise InputError("constellation 'gaussian' has no points and carries no bits: try 'qpsk'")
    if name in _PSK_ORDERS:
        order = _PSK_ORDERS[name]
        table = np.exp(1j * (2 * np.pi * np.arange(order) / order + _psk_offset(name)))
    else:
        side = _QAM_SIDES[name]
        levels = (2 * np.arange(side) - side + 1) * _qam_half_step(side)
        table = np.add.outer(levels, 1j * levels).ravel()
    table = table[np.argsort(nearest_labels(name, table))]
    table.flags.writeable = False
    return table


def nearest_labels(name: str, symbols: Array) -> Array:
    """Hard decisions: the bit label of the point nearest to each symbol."""
    if name == "qpsk":
        # On copies, since NumPy compares only contiguous numbers fast.
        return 2 * (symbols.imag.copy() < 0).view(np.uint8) + (symbols.real.copy() < 0)
    if name in _PSK_ORDERS:
        order = _PSK_ORDERS[name]
        steps = (np.angle(symbols) - _psk_offset(name)) * (order / (2 * np.pi))
        return _gray(np.rint(steps).astype(int) % order)
    side = _QAM_SIDES[name]

    def axis_label(level: Array) -> Array:
        position = np.floor(level / (2 * _qam_half_step(side)) + side / 2)
        return _gray(np.clip(position, 0, side - 1).astype(int))

    return axis_label(symbols.real) * side + axis_label(symbols.imag)


def kurtosis(name: str) -> float:
    """E|s|⁴: 1 for PSK, 1.32 for 16-QAM, 2 for Gaussian symbols."""
    return 2.0 if name == "gaussian" else float(np.mean(np.abs(points(name)) ** 4))
