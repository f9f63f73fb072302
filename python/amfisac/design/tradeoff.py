"""What the link delivers and the radar sees, as data and pilot share a fixed radiated power."""

from dataclasses import dataclass, replace

import numpy as np

from .. import checks
from ..checks import Array
from ..link.coded import CODES, CodedFormat
from ..link.demodulation import Demodulator
from ..link.records import OVERHEAD
from ..numerics import dsp
from ..signal.channel import Channel
from ..signal.constellation import points
from ..signal.pilots import make_pilot
from ..signal.scene import Echo, Scene
from ..signal.waveform import Waveform
from ..theory.slot import scnr
from .dpd import design_dpd
from .dpi import design_dpi

COMPARED_PILOTS = ("Zadoff-Chu", "DPI", "DPD")
# The weakest code works from about this far over the SNR at which the bits reach capacity.
_OVER_CAPACITY_DB = 4.5
# Packets that fail are slow to decode, so a code is given up if it loses so many at the start.
_TRIAL_PACKETS = 6
_PACKET_SAMPLES, _LEAST_PACKET_SLOTS = 8192, 16


@dataclass(frozen=True)
class OperatingPoint:
    """One pilot at one share.

    Attributes:
        share: The pilot's power over the sum of the pilot's and the data's.
        scnr: Of the scene's first target in one slot, linear.
        goodput: Delivered bits for each sample of a slot, with the best `code`.
    """

    pilot: str
    share: float
    scnr: float
    goodput: float
    code: str | None


def usual_link_snr_db(waveform: Waveform) -> float:
    """An SNR at which every code works without a pilot, and none has much to spare."""
    band = waveform.used_count / waveform.n
    return (
        round(float(dsp.db((len(points(waveform.constellation)) - 1) * band))) + _OVER_CAPACITY_DB
    )


class Tradeoff:
    """Sends coded packets to a data receiver in white noise, and senses the scene with them.

    Args:
        radiated_power: The mean power of data and pilot together, as they leave.
        link_snr_db: That power over the data receiver's noise.
    """

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene,
        radiated_power: float,
        link_snr_db: float,
        packets: int,
        seed: int,
    ) -> None:
        self._waveform, self._scene, self._power, self._seed = waveform, scene, radiated_power, seed
        noise = radiated_power * 10 ** (-checks.real("link_snr_db", link_snr_db, -50, 100) / 10)
        self._link = Scene([], [Echo(0, 1.0)], noise)
        self._slots = max(_PACKET_SAMPLES // waveform.n, _LEAST_PACKET_SLOTS)
        self._symbols, self._rates, rng = {}, {}, np.random.default_rng(seed)
        for code in reversed(CODES):
            layout = CodedFormat(waveform, self._slots, code)
            self._symbols[code] = np.concatenate(
                [layout.pack(rng.bytes(layout.capacity)) for _ in range(packets)]
            )
            self._rates[code] = 8 * (layout.capacity - OVERHEAD) / (self._slots * waveform.n)

    def at(self, pilot: str, share: float) -> OperatingPoint:
        """The point of one of `COMPARED_PILOTS`."""
        goodput, chosen, sensed = 0.0, None, 0.0
        for code, symbols in self._symbols.items():
            if self._rates[code] <= goodput:
                break
            waveform, x, known = self._transmit(pilot, share, symbols)
            # The same slots at every point, so that small differences are not the data's.
            sensed = sensed or float(scnr(x, self._scene).mean())
            if (rate := self._rates[code] * self._delivered(waveform, x, known, code)) > goodput:
                goodput, chosen = rate, code
        return OperatingPoint(pilot, share, sensed, goodput, chosen)

    def _transmit(
        self, pilot: str, share: float, symbols: Array
    ) -> tuple[Waveform, Array, Array | str]:
        """The waveform at the data's power, the slots, and what a receiver knows of the pilot."""
        total = self._power
        # DPD's pilot adds in phase with the data, so it is designed again for what is left.
        for _ in range(1 + (pilot == "DPD")):
            per_symbol = (1 - share) * total * self._waveform.n / self._waveform.used_count
            waveform = replace(self._waveform, data_power=per_symbol)
            data = waveform.modulate(symbols)
            if pilot == "Zadoff-Chu" or not share:
                samples = make_pilot(waveform, "zadoff-chu", share * total)
            elif pilot == "DPI":
                samples = design_dpi(waveform, self._scene, share * total).pilot
            else:
                samples = design_dpd(data, self._scene, share * total, waveform=waveform).pilot
            gain = self._power / float(dsp.power(data + samples).mean())
            total *= gain
        known = samples * np.sqrt(gain) if samples.ndim == 1 else "unknown"
        waveform = replace(waveform, data_power=per_symbol * gain)
        return waveform, (data + samples) * np.sqrt(gain), known

    def _delivered(self, waveform: Waveform, x: Array, pilot: Array | str, code: str) -> float:
        y, trial = Channel(waveform.n, self._link, self._seed)(x), _TRIAL_PACKETS * self._slots
        receiver = Demodulator(waveform, pilot, packet_slots=self._slots, code=code)
        receiver.add(y[:trial], 0)
        if receiver.quality.packets and len(y) > trial:
            receiver.add(y[trial:], trial)
        return receiver.quality.packets * self._slots / len(y)
