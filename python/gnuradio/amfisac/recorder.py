from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from amfisac import AntennaArray, Frame, Waveform, checks
from amfisac.checks import Array
from amfisac.files.access import PathLike, as_path
from amfisac.files.receiver_settings import recorded_array
from amfisac.files.recording import RecordingWriter

from ._block import LARGE_BATCH, Block, Hierarchy, items, slot_port


class recorder(Hierarchy):
    """Records what was received (input 0) and sent (input 1) as PATH-rx and PATH-tx in SigMF.

    An array's further antennas are the inputs from 2 on, and go into PATH-rx too.

    After a restart or unlock() the streams begin anew, and go to PATH-2-rx and so on.

    Args:
        layout: A Frame for the sample streams of a radio, or a Waveform for streams of slots.
        path: The files' names before -rx and -tx.
        sample_rate: In Hz.
        carrier: In Hz, for velocities.
        overwrite: Replace recordings of the same name. Otherwise they are an error.
        settings: The receiver's, by name, such as dict(max_speed=4, speed_resolution=0.25).
            `process` then uses them, with static clutter unless they name another.
        array: The receive antennas, where there are several. The recording keeps their places
            and any calibration. One among the settings stands in for it.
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
        array: AntennaArray | None = None,
    ) -> None:
        size = 1 if isinstance(layout, Frame) else slot_port(layout)[1]
        sample_rate = checks.positive("sample_rate", sample_rate)
        carrier = None if carrier is None else checks.positive("carrier", carrier)
        path = as_path(path)
        array = recorded_array(array, settings)
        antennas = len(array) if array else 1

        def writer(role: str, run: int) -> RecordingWriter:
            stem = f"{path}-{role}" if run == 1 else f"{path}-{run}-{role}"
            return RecordingWriter(
                stem, role, layout, sample_rate, carrier, overwrite, settings, array
            )

        # What was sent has a sink of its own, so that it and what was received never wait for
        # each other.
        received = _recorder(partial(writer, "rx"), size, antennas)
        sent = _recorder(partial(writer, "tx"), size, 1)
        super().__init__("recorder", [size] * (1 + antennas), [])
        self.connect((self, 0), received)
        self.connect((self, 1), sent)
        for antenna in range(1, antennas):
            self.connect((self, 1 + antenna), (received, antenna))


class _recorder(Block):
    def __init__(
        self, make_writer: Callable[[int], RecordingWriter], size: int, antennas: int
    ) -> None:
        port = np.complex64 if size == 1 else (np.complex64, size)
        super().__init__([port] * antennas, [], items(LARGE_BATCH, size))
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
        self._writer.write(inputs[0] if len(inputs) == 1 else np.stack(inputs, axis=1))
