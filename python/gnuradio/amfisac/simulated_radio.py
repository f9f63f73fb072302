import numpy as np

from amfisac import Frame, RadioFlaws, SimulatedRadio, World
from amfisac.checks import Array
from amfisac.radio.framing import DEFAULT_BACKOFF_DB
from amfisac.radio.simulation.radio import DEFAULT_LATENCY

from . import _messages
from ._block import SMALL_BATCH, QueueingBlock, between_batches


class simulated_radio(QueueingBlock):
    """Samples to samples through a world, in place of an SDR's sink and source.

    Its time passes only with the samples, and for a moment where a mapper pauses, so that what
    was sent arrives. Each antenna of the world's array has an output. Without a seed, their
    receivers take new phases whenever the flowgraph starts.

    Args:
        world: The radio, its reflectors and its movers.
        flaws: `RadioFlaws`, or the preset "ideal", "12-bit-45-dbc" or "8-bit-30-dbc".
        latency: From a sample's leaving to its arrival by the direct path, in samples.
        clock_ppm: How much faster the receiver's crystal is. It offsets samples and carrier.
        carrier_offset_hz: A further offset of what is received.
        backoff_db: The framer's. A stream this far under full scale has the world's power.
        tx_gain_db: The transmitter's gain over its nominal level. It also drives the amplifier.
        rx_gain_db: The gain before the converter, over its nominal level.
        frame: The stream's, for warnings and fast fluctuations. By default the world's own.
        seed: It fixes the samples, to within rounding, however the stream is cut.
    """

    def __init__(
        self,
        world: World,
        flaws: str | RadioFlaws = "ideal",
        *,
        latency: float = DEFAULT_LATENCY,
        clock_ppm: float = 0.0,
        carrier_offset_hz: float = 0.0,
        backoff_db: float = DEFAULT_BACKOFF_DB,
        tx_gain_db: float = 0.0,
        rx_gain_db: float = 0.0,
        frame: Frame | None = None,
        seed: int | None = None,
    ) -> None:
        self._radio = SimulatedRadio(
            world,
            flaws,
            latency=latency,
            clock_ppm=clock_ppm,
            carrier_offset_hz=carrier_offset_hz,
            backoff_db=backoff_db,
            tx_gain_db=tx_gain_db,
            rx_gain_db=rx_gain_db,
            frame=frame,
            seed=seed,
        )
        outputs = [np.complex64] * world.antennas
        super().__init__([np.complex64], outputs, 8 * SMALL_BATCH, 4 * SMALL_BATCH)
        self.warn_once(*self._radio.warnings)

    @property
    def full_scale_power(self) -> float:
        """The watts at the receiver's antenna that give samples of unit power."""
        return self._radio.full_scale_power

    @between_batches
    def set_world(self, world: World) -> None:
        """Use another world from the next sample on. It must have as many antennas.

        Args:
            world: The radio, its reflectors and its movers.
        """
        self._radio.set_world(world)
        self.warn_once(*self._radio.warnings)

    @between_batches
    def set_tx_gain_db(self, tx_gain_db: float) -> None:
        """Change the transmitter's gain, which also drives its amplifier.

        Args:
            tx_gain_db: Over its nominal level, in dB.
        """
        self._radio.set_tx_gain_db(tx_gain_db)

    @between_batches
    def set_rx_gain_db(self, rx_gain_db: float) -> None:
        """Change the gain before the converter.

        Args:
            rx_gain_db: Over its nominal level, in dB.
        """
        self._radio.set_rx_gain_db(rx_gain_db)

    def restarting(self) -> None:
        super().restarting()
        self._radio.restart()

    def take(self, inputs: list[Array]) -> None:
        count, pauses = _messages.until_pause(
            self, self._radio.best_cut(self.paced(len(inputs[0])))
        )
        self._emit_antennas(self._radio(inputs[0][:count]))
        if pauses:
            self._emit_antennas(self._radio.silence())
        self.consume_each(count)

    def _emit_antennas(self, received: Array) -> None:
        for port, samples in enumerate(np.atleast_2d(received.T)):
            self.emit(port, samples)
