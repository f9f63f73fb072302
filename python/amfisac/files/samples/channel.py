"""A channel of a file, and reading several side by side."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...checks import Array
from ..access import naming
from .reader import Rows
from .spatial import Element


@dataclass(frozen=True)
class FileChannel:
    """One of a file's rows.

    Attributes:
        source: Equal for the channels of one file that is opened in one way.
        label: For messages.
    """

    path: Path
    source: Hashable
    rows: Rows
    row: int
    element: Element
    label: str


def read_channels(channels: Sequence[FileChannel], start: int, out: Array) -> None:
    """Fill (channels, samples) from this sample on. Channels that take turns are read at once."""
    end = start + out.shape[1]
    stretches: dict[Hashable, Array] = {}
    for channel, samples in zip(channels, out, strict=True):
        with naming(channel.path), np.errstate(all="ignore"):
            if channel.rows.read_all is None:
                samples[:] = channel.rows.read(channel.row, start, end)
                continue
            if channel.source not in stretches:
                stretches[channel.source] = channel.rows.read_all(start, end)
            samples[:] = stretches[channel.source][:, channel.row]
