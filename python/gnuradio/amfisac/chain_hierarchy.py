"""What the blocks that end in the sensing chain share: its ports and its setters."""

from collections.abc import Sequence

from amfisac import AntennaArray, ClutterModel, MapLayout, SensingChain
from amfisac.files.access import PathLike

from ._block import Hierarchy
from ._chain_block import _sensing_receiver
from .calibration_controls import DEFAULT_SECONDS


class ChainHierarchy(Hierarchy):
    """A block that ends in the sensing chain. A subclass connects the chain's inputs.

    Those are y, x, and y of any further antennas. It has the message inputs "retrain" and
    "calibrate", the message outputs "detections", "tracks" and "maps", and with `map_output` the
    maps as a stream. With `are_spectra` the chain gets its slots as spectra.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[int],
        chain: SensingChain,
        map_output: bool,
        model: ClutterModel | PathLike | None = None,
        save_path: PathLike | None = None,
        gives_bytes: bool = False,
        are_spectra: bool = False,
    ) -> None:
        block = _sensing_receiver(chain, model, save_path, bool(map_output), are_spectra)
        super().__init__(name, inputs, [chain.layout.cells] if map_output else [], gives_bytes)
        self._chain, self._sensing = chain, block
        if map_output:
            self.connect(block, self)
        for port in ("retrain", "calibrate"):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)
        self.pass_messages_out(block, "detections", "tracks", "maps")

    @property
    def layout(self) -> MapLayout:
        """The length, the pre-summing and the gate that were chosen. Print it to read them."""
        return self._chain.layout

    @property
    def array(self) -> AntennaArray | None:
        """The antennas with their present calibration, or None for one."""
        return self._chain.array

    def calibrate(
        self,
        azimuth_deg: float = 0.0,
        seconds: float = DEFAULT_SECONDS,
        path: PathLike | None = None,
    ) -> None:
        """Measure the antennas' gains on someone who now walks straight towards them.

        It returns at once. The status says how it ended.

        Args:
            azimuth_deg: The walker's direction, from +x towards +y.
            seconds: How long to watch, in the stream's time.
            path: Where to save the calibrated array.
        """
        self._sensing.calibrate(azimuth_deg, seconds, path)

    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability.

        Args:
            pfa: The false-alarm probability of one cell, between 0 and 1.
        """
        self._sensing.set_pfa(pfa)

    def retrain(self) -> None:
        """Forget the clutter map and any learned model, and start again from the next slots."""
        self._sensing.retrain()
