"""What one HDF5 file of Digital RF says about its samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from ... import checks
from ...checks import InputError
from .stored import Stored, with_gaps

SAMPLES, INDEX = "rf_data", "rf_data_index"


def described(stored: Stored, file: Any) -> Stored:
    """The file's samples, with their rate and with zeros in their gaps."""
    attributes = file[SAMPLES].attrs
    if "sample_rate_numerator" in attributes:
        numerator = _number(attributes, "sample_rate_numerator")
        denominator = _number(attributes, "sample_rate_denominator")
        stored = replace(stored, sample_rate=numerator / denominator)
    if not stored.is_complex or len(stored.shape) != 2:
        return stored
    return with_gaps(replace(stored, is_stream=True), _gaps(file[INDEX], stored.shape[0]))


def _number(attributes: Any, name: str) -> float:
    values = np.ravel(attributes.get(name, 1)).tolist()
    return checks.positive(name, values[0] if len(values) == 1 else values)


def _gaps(index: Any, length: int) -> list[tuple[int, int]]:
    """Each row of the index starts a run: its sample since the epoch, and its row in the file."""
    if index.ndim != 2 or index.shape[1] != 2 or index.dtype.kind not in "iu":
        raise InputError(f"its {INDEX} must have two columns of integers")
    times, rows = index[()].astype(np.int64).T
    missing = np.diff(times) - np.diff(rows)
    if (missing < 0).any() or (np.diff(rows) < 0).any() or (rows < 0).any() or any(rows > length):
        raise InputError(f"its {INDEX} is out of order, or does not fit {SAMPLES}")
    return list(zip(rows[1:].tolist(), missing.tolist(), strict=True))
