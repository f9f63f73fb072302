from amfisac import Frame, checks
from amfisac.radio.pairing.synchroniser import DEFAULT_MAX_DELAY, Synchroniser
from amfisac.radio.status import Status

from ._block import Hierarchy
from ._pairing_block import _synchroniser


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
        antennas: How many are received. Each further one adds a last input of samples and a last
            output of y. All are cut at the same times, so the phases between them stay.
    """

    def __init__(
        self,
        frame: Frame,
        reference: str = "live",
        max_delay: int = DEFAULT_MAX_DELAY,
        *,
        shared_clock: bool = False,
        cancel: bool = False,
        antennas: int = 1,
    ) -> None:
        checks.choice("reference", reference, ("live", "stored", "none"))
        pairing = _synchroniser(
            lambda: Synchroniser(
                frame,
                reference,
                max_delay,
                shared_clock=shared_clock,
                cancel=cancel,
                antennas=antennas,
            )
        )
        slots = [frame.waveform.n] * pairing.ports
        further = pairing.core.antennas - 1
        inputs = [1, *slots[1:], *[1] * further]
        super().__init__("synchroniser", inputs, slots + slots[:1] * further)
        self._pairing = pairing
        for port, output in zip(pairing.sample_inputs, pairing.y_outputs, strict=True):
            self.connect((self, port), pairing.new_buffer(), (pairing, port))
            self.connect((pairing, output), (self, output))
        if pairing.ports == 2:
            self.connect((self, 1), (pairing, 1), (self, 1))
        self.pass_messages_out(pairing, "status")

    @property
    def status(self) -> Status:
        """Lock, offsets, losses, and what is wrong."""
        return self._pairing.status
