from amfisac import Frame, checks
from amfisac.radio.pairing.synchroniser import DEFAULT_MAX_DELAY, Synchroniser
from amfisac.radio.status import Status

from ._block import Hierarchy
from ._pairing_block import _synchroniser, sample_buffer


class synchroniser(Hierarchy):
    """Received samples and transmitted slots in; y and x out, paired, the direct path at 0.

    The first slot, and the first after a gap, is tagged with its number. The message output
    "status" reports each change of lock, and once a second. After two seconds without lock it says
    why, as does the log.

    Args:
        frame: The prefix and the slots between preambles, as both ends have them.
        reference: "live" from a running transmitter, "stored" from a file or a seed, or "none"
            for a data receiver, which then has one input and one output.
        max_delay: The longest delay of the received stream behind the reference, in samples.
        shared_clock: Hold timing and phase still once locked, in place of following them.
        cancel: Take out what the radio did to its leakage. The leakage itself stays in y.
    """

    def __init__(
        self,
        frame: Frame,
        reference: str = "live",
        max_delay: int = DEFAULT_MAX_DELAY,
        *,
        shared_clock: bool = False,
        cancel: bool = False,
    ) -> None:
        checks.choice("reference", reference, ("live", "stored", "none"))
        pairing = _synchroniser(
            lambda: Synchroniser(
                frame, reference, max_delay, shared_clock=shared_clock, cancel=cancel
            )
        )
        slots = [frame.waveform.n] * pairing.ports
        super().__init__("synchroniser", [1, *slots[1:]], slots)
        self._samples, self._pairing = sample_buffer(), pairing
        self.connect(self, self._samples, pairing, self)
        if pairing.ports == 2:
            self.connect((self, 1), (pairing, 1), (self, 1))
        self.pass_messages_out(pairing, "status")

    @property
    def status(self) -> Status:
        """Lock, offsets, losses, and what is wrong."""
        return self._pairing.status
