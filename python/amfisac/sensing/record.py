"""What passes from one stage of the sensing chain to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from ..checks import Array
from .aperture import Aperture
from .layout import MapLayout


@dataclass(frozen=True)
class Record:
    """Consecutive slots, profiles or maps, and all that the stages so far know of them.

    A stage passes on what it does not change. The arrays may be views, which hold only until
    the next record is asked for.

    Attributes:
        samples: Slots, profiles or sums of them, (items, n); or whole maps, (items, rows, n).
        slots: The number of each slot, or of each map's first.
        sent: The transmitted slots, beside received ones.
        are_spectra: Whether those slots are given as their unitary spectra.
        valid: The share of each item's slots that held a measurement. The others are zeros.
        weights: The mean weight of each item's slots, where interference made some count less.
        spectrum: The measured power on each subcarrier, (n,) or (items, n), to any scale.
        may_have_tones: Whether the spectrum's peaks may be a pilot's tones, and not its shape.
        coupling: How far an echo at each half-sample delay is taken for clutter; see `filters`.
        mirroring: The same for each item, of the ghosts at the opposite Doppler that are left
            where the clutter's phase was followed.
        noise_power: Per received sample.
        model_changed: The clutter model was replaced, so earlier items are no guide to these.
        layout: The shape, the gate and the axes of the maps.
        aperture: The times and the weights of the maps' rows.
        standing: (items, n). The power of what stood still at each delay, had it been left in.
        cleaned_above: (items,). Echoes of a larger magnitude have the sidelobes of `clean_beam`.
        background: The power of the maps' cells without those echoes, if there are any.
    """

    samples: Array
    slots: Array
    sent: Array | None = None
    valid: Array | None = None
    weights: Array | None = None
    spectrum: Array | None = None
    coupling: Array | None = None
    mirroring: Array | None = None
    noise_power: float | None = None
    model_changed: bool = False
    layout: MapLayout | None = None
    aperture: Aperture | None = None
    standing: Array | None = None
    cleaned_above: Array | None = None
    background: Array | None = None
    may_have_tones: bool = True
    are_spectra: bool = False

    def select(self, items: slice | Array) -> "Record":
        """The record of some of these maps."""
        names = ["samples", "slots", "mirroring", "standing", "cleaned_above", "background"]
        if self.spectrum is not None and self.spectrum.shape[:-1] == self.slots.shape:
            names.append("spectrum")
        arrays = {name: getattr(self, name) for name in names}
        return replace(
            self, **{key: each[items] for key, each in arrays.items() if each is not None}
        )


class Stage(Protocol):
    """One step from slots towards maps. Its results do not depend on how the stream is cut."""

    def __call__(self, record: Record) -> Iterator[Record]:
        """Take the next record, and yield those that it completes."""
