from amfisac import Channel, Scene, Waveform, World, checks
from amfisac.checks import Array
from amfisac.world.limits import slot_shortfalls

from ._block import LARGE_BATCH, SMALL_BATCH, Block, between_batches, items, slot_port
from ._pacing import report_arrivals


class clutter_channel(Block):
    """The scene's echoes and noise. A seed fixes the samples, however the stream is cut.

    A world's time is the slot's number over the slot rate, whatever the wall clock says. Each
    antenna of its array has an output.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        seed: A whole number that fixes what is random, or None for a fresh one.
    """

    def __init__(self, waveform: Waveform, scene: Scene, seed: int | None = None) -> None:
        port, n = slot_port(waveform), waveform.n
        outputs = [port] * checks.instance("scene", scene, Scene).antennas
        super().__init__([port], outputs, items(LARGE_BATCH, n), items(SMALL_BATCH, n))
        self._waveform, self._channel = waveform, Channel(n, scene, seed)
        self._warn_of(scene)

    @between_batches
    def set_scene(self, scene: Scene) -> None:
        """Use another scene from the next slot on. It must have as many antennas.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        self._channel.set_scene(scene)
        self._warn_of(scene)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        report_arrivals(self, len(inputs[0]))
        self._channel.slot = self.nitems_read(0)
        self._channel.fill(inputs[0], outputs)

    def _warn_of(self, scene: Scene) -> None:
        self.warn_once(*scene.doubts(self._waveform))
        if isinstance(scene, World):
            self.warn_once(*slot_shortfalls(scene, self._waveform.n))
