from amfisac import Channel, Scene, Waveform
from amfisac.checks import Array

from ._block import LARGE_BATCH, SMALL_BATCH, Block, between_batches, items, slot_port


class clutter_channel(Block):
    """The scene's echoes and noise. A seed fixes the samples, however the stream is cut."""

    def __init__(self, waveform: Waveform, scene: Scene, seed: int | None = None) -> None:
        port, n = slot_port(waveform), waveform.n
        super().__init__([port], [port], items(LARGE_BATCH, n), items(SMALL_BATCH, n))
        self._channel = Channel(n, scene, seed)

    @between_batches
    def set_scene(self, scene: Scene) -> None:
        """Use another scene from the next slot on."""
        self._channel.set_scene(scene)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self._channel.slot = self.nitems_read(0)
        self._channel(inputs[0], outputs[0])
