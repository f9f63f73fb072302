"""The sent slots, from decoding the received ones: a reference for a receiver that has none."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, InputError
from ..numerics import dsp
from ..signal.pilots import PILOTS, make_pilot
from ..signal.waveform import Waveform
from .demodulation import Delivery, Demodulator

_NOT_KNOWN = ("unknown", "stream", "dpd")
# A wrong pilot leaves the same in every slot. It counts from this many times the noise's mean,
# and from this share of the signal, which a radio's own DC and spurs stay under.
_OVER_NOISE, _LEAST_SHARE = 4.0, 1e-3
# Those lie on few subcarriers. On most of them, it counts from this share of the noise.
_RAISES_THE_FLOOR = 0.5
_WRONG_PILOT = (
    "the pilot that arrives is not the one that was given, and the difference hides weak "
    "targets: check pilot and pilot_power. DPD's pilot cannot be known"
)


class Regenerator:
    """Decodes packets, and encodes and modulates them again with the known pilot.

    Attributes:
        demodulator: With the link's quality.
        deliveries: What was decoded, until the owner takes it.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilot: str | ArrayLike,
        pilot_power: float,
        packet_slots: int,
        code: str | None,
    ) -> None:
        if code is None:
            raise InputError(
                "reference='decoded' needs a code, whose CRC tells a right packet: give the "
                "mapper and the receiver code='1/2'"
            )
        if isinstance(pilot, str) and pilot.lower() == "dpi":
            raise InputError("give a DPI pilot as its samples: load_pilot('pilot.json').pilot")
        if (
            isinstance(pilot, str)
            and checks.choice("pilot", pilot, PILOTS + _NOT_KNOWN) not in PILOTS
        ):
            raise InputError(
                f"reference='decoded' needs a fixed pilot, not {pilot!r}: DPD's depends on the "
                "transmitter's scene, and cannot be known here"
            )
        self.demodulator = Demodulator(waveform, pilot, pilot_power, None, packet_slots, code)
        self._waveform, self.slots = waveform, self.demodulator.format.slots
        self._pilot = make_pilot(waveform, pilot, pilot_power).astype(np.complex64)
        self.deliveries: list[Delivery] = []
        self._is_wrong = False

    @property
    def warning(self) -> str | None:
        """Why the reference is wrong or missing, if it is."""
        return _WRONG_PILOT if self._is_wrong else self.demodulator.warning

    def __call__(self, Y: Array, first_slot: int) -> Array:
        """x for the spectra of whole packets: zeros where one fails its check."""
        x, checked = np.zeros(Y.shape, np.complex64), False
        for delivery in self.demodulator.add(dsp.ifft(Y), first_slot):
            self.deliveries.append(delivery)
            if delivery.sent is not None:
                rows = slice(start := delivery.first_slot - first_slot, start + self.slots)
                x[rows] = self._waveform.synthesise(delivery.sent) + self._pilot
                if not checked and np.isfinite(Y[rows]).all():
                    self._check_pilot(Y[rows].astype(complex), dsp.fft(x[rows]))
                    checked = True
        return x

    def _check_pilot(self, Y: Array, X: Array) -> None:
        left, used = dsp.without_channel(Y, X), self._waveform.used
        steady = dsp.power(left.mean(axis=0))[used]
        noise = dsp.power(left).mean(axis=0)[used] - steady
        least = _OVER_NOISE * noise.sum() / len(Y) + _LEAST_SHARE * dsp.power(Y).sum() / len(Y)
        raised = np.mean(steady > max(_RAISES_THE_FLOOR, _OVER_NOISE / len(Y)) * noise) > 0.5
        self._is_wrong = bool(raised or steady.sum() > least)
