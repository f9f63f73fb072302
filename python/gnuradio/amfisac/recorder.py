from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from amfisac import Frame, Waveform, checks
from amfisac.checks import Array
from amfisac.files.access import PathLike, as_path
from amfisac.files.recording import RecordingWriter

from ._block import LARGE_BATCH, Block, Hierarchy, items, slot_port


class recorder(Hierarchy):
    """Records what was received (input 0) and sent (input 1) as PATH-rx and PATH-tx in SigMF.

    After a restart or unlock() the streams begin anew, and go to PATH-2-rx and so on.

    Args:
        layout: A Frame for the sample streams of a radio, or a Waveform for streams of slots.
        path: The files' names before -rx and -tx.
        sample_rate: In Hz.
        carrier: In Hz, for velocities.
        overwrite: Replace recordings of the same name. Otherwise they are an error.
        settings: The receiver's, by name, such as dict(max_speed=4, speed_resolution=0.25).
            `process` then uses them, with static clutter unless they name another.
    """

    def __init__(
        self,
        layout: Frame | Waveform,
        path: PathLike,
        sample_rate: float,
        carrier: float | None = None,
        *,
        overwrite: bool = False,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        size = 1 if isinstance(layout, Frame) else slot_port(layout)[1]
        sample_rate = checks.positive("sample_rate", sample_rate)
        carrier = None if carrier is None else checks.positive("carrier", carrier)
        path = as_path(path)

        def writer(role: str, run: int) -> RecordingWriter:
            stem = f"{path}-{role}" if run == 1 else f"{path}-{run}-{role}"
            return RecordingWriter(stem, role, layout, sample_rate, carrier, overwrite, settings)

        # One sink for each stream, so that neither waits for the other.
        sinks = [_recorder(partial(writer, role), size) for role in ("rx", "tx")]
        super().__init__("recorder", [size, size], [])
        for port, sink in enumerate(sinks):
            self.connect((self, port), sink)


class _recorder(Block):
    def __init__(self, make_writer: Callable[[int], RecordingWriter], size: int) -> None:
        port = np.complex64 if size == 1 else (np.complex64, size)
        super().__init__([port], [], items(LARGE_BATCH, size))
        self._make_writer, self._run = make_writer, 1
        self._writer = make_writer(self._run)

    def restarting(self) -> None:
        self._run += 1
        self._writer = self._make_writer(self._run)

    def opening(self) -> None:
        self._writer.open()

    def closing(self) -> None:
        self._writer.close()

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self._writer.write(inputs[0])
