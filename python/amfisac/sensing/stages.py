"""What passes from one stage of the sensing chain to the next.

    Slots ─► slot filter ─► FilteredSlots ─► Integrator ──────► Maps
    Slots ─► PreSummer ───► SummedSlots ───► StaticCanceller ─► Maps

Each type keeps what was received in `samples`, with an axis for the antennas. The arrays may be
views, which hold only until the next item is asked for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .. import checks
from ..array.covariance import combined_power, one_antenna
from ..checks import Array, InputError
from ..numerics import passes
from .layout import MapLayout
from .slow_time import SlowTimeWindow


@dataclass(frozen=True)
class Slots:
    """Consecutive slots.

    Attributes:
        samples: As received, (antennas, slots, n).
        sent: As transmitted, (slots, n).
        slots: The number of each.
        are_spectra: Whether both are given as their unitary spectra.
    """

    samples: Array
    sent: Array
    slots: Array
    are_spectra: bool = False


@dataclass(frozen=True)
class Notice:
    """What a slot filter knows, from one profile on.

    Attributes:
        spectrum: The measured power on each subcarrier, (n,), to any scale.
        coupling: How far an echo at each half-sample delay is taken for clutter; see `filters`.
        noise_power: Per received sample.
        model_changed: The clutter model was replaced, so earlier profiles are no guide to these.
    """

    spectrum: Array
    coupling: Array
    noise_power: float
    model_changed: bool = False

    @classmethod
    def without_clutter(cls, spectrum: Array) -> "Notice":
        """For profiles of which no more is known than this spectrum."""
        return cls(spectrum, np.zeros(2 * len(spectrum)), 1.0)


@dataclass(frozen=True)
class FilteredSlots:
    """The range profiles of consecutive slots.

    Attributes:
        samples: (antennas, slots, n).
        slots: The number of each.
        valid: Which held a measurement. The others are zeros.
        noise_powers: Of each profile, or None where they are all 1.
    """

    samples: Array
    slots: Array
    valid: Array
    notice: Notice
    noise_powers: Array | None = None


@dataclass(frozen=True)
class SummedSlots:
    """Consecutive rows, each a sum over neighbouring slots.

    Attributes:
        samples: X*·Y, (antennas, rows, n).
        power: |X|², (rows, n).
        slots: The number of each row's first slot.
        valid: The share of each row's slots that held a measurement.
        weights: The mean weight of each row's slots, where interference made some count less.
        weights_are_powers: Whether they are what was sent instead, at any scale.
        offsets: How much later than its slot each row was taken, in rows, where times are uneven.
    """

    samples: Array
    power: Array
    slots: Array
    valid: Array
    weights: Array
    weights_are_powers: bool = False
    offsets: Array | None = None


@dataclass(frozen=True)
class Maps:
    """Whole range-Doppler maps that share one slow-time window.

    Powers are over the noise, and what a clutter filter does not do is zeros.

    Attributes:
        samples: The cells, (maps, antennas, rows, n), with noise that is white and of unit power.
        slots: The number of each map's first slot.
        spectrum: The weighted power on each subcarrier, (maps, n), to any scale.
        noise_power: Per received sample, in the last map.
        coupling: (maps, 2n). How far an echo at each half-sample delay was taken for clutter.
        mirroring: (maps, 2n). The same for the ghosts at the opposite Doppler that are left where
            the clutter's phase was followed.
        standing: (maps, n). The power of what the notch took out at each delay.
        cleaned_above: (maps,). Echoes of a larger magnitude were subtracted, and put back with the
            sidelobes of `range_taper`. It is infinite where there were none.
        background: (maps, rows, n). The cells' power without those echoes, or None if no map had
            any.
        whitening: (maps, antennas, antennas). The inverse root of the noise's covariance, which
            gave `samples` from the antennas' own cells. A dead antenna's column is zeros.
        ranks: (maps,). Of that covariance.
        leakage: (maps, antennas). What stood at delay 0 in the antennas' own cells.
        model_changed: The clutter model was replaced, so earlier maps are no guide to these.
        may_have_tones: Whether the spectrum's peaks may be a pilot's tones, and not its shape.
    """

    samples: Array
    slots: Array
    layout: MapLayout
    window: SlowTimeWindow
    spectrum: Array
    noise_power: float
    coupling: Array
    mirroring: Array
    standing: Array
    cleaned_above: Array
    background: Array | None
    whitening: Array
    ranks: Array
    leakage: Array
    model_changed: bool = False
    may_have_tones: bool = True

    @classmethod
    def of_profiles(
        cls, samples: Array, slots: Array, layout: MapLayout, window: SlowTimeWindow, notice: Notice
    ) -> "Maps":
        """Maps whose clutter was taken out slot by slot."""
        count = len(slots)
        whitening, ranks = one_antenna(count)
        return cls(
            samples,
            slots,
            layout,
            window,
            spectrum=np.broadcast_to(notice.spectrum, (count, layout.n)),
            noise_power=notice.noise_power,
            coupling=np.broadcast_to(notice.coupling, (count, 2 * layout.n)),
            mirroring=np.broadcast_to(0.0, (count, 2 * layout.n)),
            standing=np.broadcast_to(0.0, (count, layout.n)),
            cleaned_above=np.full(count, np.inf),
            background=None,
            whitening=whitening,
            ranks=ranks,
            leakage=np.zeros((count, 1)),
            model_changed=notice.model_changed,
        )

    @cached_property
    def cells(self) -> Array:
        """(maps, rows, n): the `combined_power` of all antennas, with the first one's phase."""
        if self.samples.shape[1] == 1:
            return self.samples[:, 0]
        first = self.samples[np.arange(len(self.slots)), self.whitening.any(axis=1).argmax(axis=1)]
        tiny = np.float32(1e-20)
        return first * np.sqrt(
            combined_power(self.samples, self.ranks) / (passes.power(first) + tiny)
        )

    def select(self, chosen: slice | Array) -> "Maps":
        """Some of these maps."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
        part = replace(self, **{name: each[chosen] for name, each in arrays.items()})  # type: ignore[arg-type]
        checks.store(part, cells=self.cells[chosen])  # They are combined only once.
        return part


class Stage(Protocol):
    """One step from slots towards maps. Its results do not depend on how the stream is cut."""

    def __call__(self, item: Any, /) -> Iterator[Any]:
        """Take the next item of the stage before, and yield those that it completes."""


def only_antenna(samples: Array, axis: int = 0) -> Array:
    """These samples without their antenna axis, for a stage that handles only one."""
    if samples.shape[axis] != 1:
        raise InputError(f"this stage takes one antenna, not {samples.shape[axis]}")
    return samples.squeeze(axis)
