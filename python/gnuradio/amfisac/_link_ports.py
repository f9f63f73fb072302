"""What the blocks that decode packets publish."""

from collections.abc import Sequence

import numpy as np
import pmt

from amfisac.checks import Array
from amfisac.link.demodulation import Delivery, LinkQuality

from . import _messages
from ._block import Block

_QUALITY, _PDUS = pmt.intern("quality"), pmt.intern("pdus")


class LinkPorts:
    """The message outputs "pdus" and "quality"."""

    def __init__(self, block: Block) -> None:
        self._block, self._reported = block, 0
        for port in (_QUALITY, _PDUS):
            block.message_port_register_out(port)

    def publish(self, deliveries: Sequence[Delivery], quality: LinkQuality) -> Array:
        """Publish their messages and any new totals. Return their bytes of the stream."""
        for delivery in deliveries:
            for message in delivery.contents.messages:
                pdu = _messages.bytes_to_pdu(message, {"slot": delivery.first_slot})
                self._block.message_port_pub(_PDUS, pdu)
        if (count := quality.packets + quality.lost_packets) != self._reported:
            self._reported = count
            totals = vars(quality) | {"evm": quality.evm, "ber": quality.ber}
            self._block.message_port_pub(_QUALITY, _messages.to_dictionary(totals))
        return np.frombuffer(b"".join(each.contents.stream for each in deliveries), np.uint8)
