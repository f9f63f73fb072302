import os
import time
from typing import Any

import numpy as np
import pmt

from amfisac import InputError, Waveform, load_pilot, make_pilot
from amfisac.checks import Array
from amfisac.files.access import WATCH_SECONDS, PathLike, as_path, file_version

from ._block import SMALL_BATCH, Block, between_batches, items, message_handler, slot_port
from ._messages import PILOT


class dpi_pilot_loader(Block):
    """Repeats the pilot in a file, and tags the first slot of each one that it loads.

    It loads the file again when that changes, if `watch` is set, and on any "reload" message.
    A message that is a file name, or a dictionary with the key "path", switches to that file.
    A file that is bad by then is logged, and the pilot stays.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        path: A pilot file, or any file of n samples.
        watch: Load the file again whenever it is saved.

    Attributes:
        failed_reloads: How many reloads found a bad file.
    """

    def __init__(self, waveform: Waveform, path: PathLike, *, watch: bool = True) -> None:
        super().__init__([], [slot_port(waveform)], 1, items(SMALL_BATCH, waveform.n))
        self._waveform, self._watch = waveform, bool(watch)
        self._next_look = 0.0
        self.failed_reloads = 0
        self._load(path)
        self.listen("reload", self._on_reload)

    @between_batches
    def set_path(self, path: PathLike) -> None:
        """Load this file, or keep the pilot and its file if this one is bad.

        Args:
            path: A pilot file, or any file of n samples.
        """
        try:
            self._load(path)
        except InputError as error:
            self.failed_reloads += 1
            self.log_error(f"{error}; the last pilot stays")

    def _load(self, path: PathLike) -> None:
        version = file_version(as_path(path))
        stored = load_pilot(path, self._waveform.n)
        if warning := stored.mismatch(self._waveform):
            self.log_warning(f"{path}: {warning}")
        self._pilot = make_pilot(self._waveform, stored.pilot).astype(np.complex64)
        self._path, self._version, self._untagged = as_path(path), version, True

    @message_handler
    def _on_reload(self, message: Any) -> None:
        path = None
        if pmt.is_symbol(message) and any(mark in str(message) for mark in "./"):
            path = str(message)
        elif pmt.is_dict(message) and isinstance(values := pmt.to_python(message), dict):
            path = values.get("path")
        self.set_path(path or self._path)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        if self._watch and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + WATCH_SECONDS
            if (version := file_version(self._path)) != self._version:
                self._version = version
                self.set_path(self._path)
        if self._untagged:
            name = os.fsencode(self._path).decode(errors="replace")
            self.add_item_tag(0, self.nitems_written(0), PILOT, pmt.intern(name))
            self._untagged = False
        outputs[0][:] = self._pilot
