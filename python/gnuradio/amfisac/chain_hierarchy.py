"""What the blocks that end in the sensing chain share: its ports and its setters."""

from collections.abc import Sequence

from amfisac import ClutterModel, MapLayout, SensingChain
from amfisac.files.access import PathLike

from ._block import Hierarchy
from ._chain_block import _sensing_receiver


class ChainHierarchy(Hierarchy):
    """A block that ends in the sensing chain. A subclass connects the chain's two inputs.

    It has the message input "retrain", the message outputs "detections", "tracks" and "maps", and
    with `map_output` the maps as a stream. With `are_spectra` the chain gets its slots as spectra.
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
        self.message_port_register_hier_in("retrain")
        self.msg_connect(self, "retrain", block, "retrain")
        self.pass_messages_out(block, "detections", "tracks", "maps")

    @property
    def layout(self) -> MapLayout:
        """The length, the pre-summing and the gate that were chosen. Print it to read them."""
        return self._chain.layout

    def set_pfa(self, pfa: float) -> None:
        """Ask for another false-alarm probability.

        Args:
            pfa: The false-alarm probability of one cell, between 0 and 1.
        """
        self._sensing.set_pfa(pfa)

    def retrain(self) -> None:
        """Forget the clutter map and any learned model, and start again from the next slots."""
        self._sensing.retrain()
