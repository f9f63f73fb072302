"""Maps with their axes and labels, as an .npz file that is written in constant memory."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..checks import Array
from ..sensing.chain import Sensed
from ..sensing.layout import MapLayout
from .access import PathLike, replacing

VERSION = 1


class _Spool:
    """An array that grows along its first axis, in a temporary file."""

    def __init__(self, file: IO[bytes], like: Array) -> None:
        self._file = file
        self._dtype = like.dtype
        self._item_shape = like.shape[1:]
        self._count = 0

    def add(self, items: Array) -> None:
        self._file.write(items.astype(self._dtype, copy=False).tobytes())
        self._count += len(items)

    def copy_to(self, member: IO[bytes]) -> None:
        header = {
            "descr": npy.dtype_to_descr(self._dtype),
            "fortran_order": False,
            "shape": (self._count, *self._item_shape),
        }
        npy.write_array_header_1_0(member, header)
        self._file.seek(0)
        shutil.copyfileobj(self._file, member)


class MapWriter:
    """Gathers the arrays of one file. `map_file` gives one."""

    def __init__(self, layout: MapLayout, folder: Path, files: ExitStack) -> None:
        self._layout = layout
        self._folder = folder
        self._files = files
        self._spools: dict[str, _Spool] = {}
        self._add("maps", np.zeros((0, *layout.shape), np.complex64))

    def add(self, sensed: Sensed, labels: Array | None = None) -> None:
        """Append these maps, and the labels of what is in them."""
        self._add("maps", sensed.maps)
        self._add("slot", sensed.slots.astype(np.int64))
        if rate := self._layout.axes.slots_per_second:
            self._add("time_s", np.array([*map(self._layout.middle, sensed.slots)]) / rate)
        if labels is not None:
            self._add("labels", labels)

    def write(self, path: Path) -> None:
        """The archive is not compressed, since noise does not shrink."""
        with zipfile.ZipFile(path, "w") as archive:
            for name, spool in self._spools.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    spool.copy_to(member)
            for name, values in _axes(self._layout).items():
                with archive.open(f"{name}.npy", "w") as member:
                    npy.write_array(member, values, allow_pickle=False)

    def _add(self, name: str, items: Array) -> None:
        if name not in self._spools:
            # Beside the result, since the system's temporary folder may lie in memory.
            file = self._files.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
            self._spools[name] = _Spool(file, items)
        self._spools[name].add(items)


@contextmanager
def map_file(path: PathLike, layout: MapLayout) -> Iterator[MapWriter]:
    """Yield a writer. The file takes its place once all of it is written."""
    with replacing(path) as partial, ExitStack() as files:
        writer = MapWriter(layout, partial.parent, files)
        yield writer
        writer.write(partial)


def _axes(layout: MapLayout) -> dict[str, Array]:
    units = layout.axes.convert(1, 1)
    delays = np.arange(layout.shape[1], dtype=float)
    axes = {
        "format_version": np.array(VERSION),
        "geometry": np.array(layout.axes.geometry),
        "delay_samples": delays,
        "doppler_cycles": layout.dopplers,
    }
    if "range_m" in units:
        axes["range_m"] = layout.delay_axis[1]
    for name in ("doppler_hz", "velocity_mps"):
        if name in units:
            axes[name] = units[name] * layout.dopplers
    return axes
