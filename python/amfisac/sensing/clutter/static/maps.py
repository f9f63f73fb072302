"""Maps without their standing clutter, before they are brought to unit noise power."""

from dataclasses import dataclass

import numpy as np

from ....checks import Array
from ....numerics import dsp
from ....signal.subcarriers import occupied
from ...layout import MapLayout
from ...slow_time import SlowTimeWindow
from ...spectrum import range_taper
from ...stages import Maps

# Between cells an echo is up to this much higher than in them.
SCALLOPING = 2.0
_TINY = np.finfo(np.float32).tiny


@dataclass
class RawMaps:
    """Some maps, to any scale. `Maps` explains the fields.

    Attributes:
        standing: The clutter's frequency response.
        floor: The noise's mean power in the `background`.
    """

    cells: Array
    standing: Array
    spectrum: Array
    cleaned_above: Array
    mirroring: Array
    background: Array
    floor: Array

    @classmethod
    def of(
        cls, cells: Array, standing: Array, spectrum: Array, power: Array, floor: Array
    ) -> "RawMaps":
        count, _, n = cells.shape
        cleaned_above, mirroring = np.full(count, np.inf), np.zeros((count, 2 * n))
        return cls(cells, standing, spectrum, cleaned_above, mirroring, power, floor)

    @classmethod
    def joined(cls, parts: "list[RawMaps]") -> "RawMaps":
        fields = zip(*(vars(each).values() for each in parts), strict=True)
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, fields))

    def __getitem__(self, run: slice) -> "RawMaps":
        return RawMaps(*(each[run] for each in vars(self).values()))

    def normalised(
        self, layout: MapLayout, window: SlowTimeWindow, slots: Array, units: Array
    ) -> Maps:
        """At unit noise power. `units` bring each map's power back to that of the samples."""
        gain = self.spectrum.sum(axis=1, dtype=float)
        standing = _by_delay(self.standing, self.spectrum) * gain[:, None] ** 2
        floor = np.maximum(self.floor, _TINY)
        scale = (1 / np.sqrt(floor)).astype(np.float32)[:, None, None]
        noise_gain = gain[-1] / (window.weights @ window.share)
        return Maps(
            (self.cells.view(np.float32) * scale).view(np.complex64)[:, None],
            slots,
            spectrum=self.spectrum,
            coupling=np.broadcast_to(0.0, self.mirroring.shape),
            mirroring=self.mirroring,
            noise_power=float(floor[-1] / noise_gain * units[-1]),
            layout=layout,
            window=window,
            standing=standing / floor[:, None],
            cleaned_above=self.cleaned_above / np.sqrt(floor),
            background=self.background * scale**2
            if np.isfinite(self.cleaned_above).any()
            else None,
        )


def _by_delay(responses: Array, spectrum: Array) -> Array:
    """The power of these responses at each delay, without the sidelobes of their strong paths."""
    beam, used = range_taper(spectrum), occupied(spectrum)
    magnitude = np.abs(dsp.delay_sums(responses * (beam * used)))
    # Unused subcarriers within the band lay a pedestal under every path.
    pedestal = SCALLOPING * magnitude.max(axis=1) * (beam * ~used).sum(axis=1)
    return np.maximum(magnitude - pedestal[:, None], 0) ** 2
