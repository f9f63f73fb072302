"""The paper's receiver: clutter is removed from each slot on its own."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ... import checks
from ...checks import Array, InputError
from ...numerics import dsp, fast
from ...signal.scene import Response, Scene
from ...signal.waveform import Waveform
from ..doppler import Integrator
from ..layout import MapLayout
from ..settings import ClutterSettings
from ..spectrum import SpectrumMeter
from ..stages import FilteredSlots, Notice, Slots, Stage, only_antenna
from . import filters
from .base import Clutter, valid_slots

# Weaker clutter than this, summed over a slot, makes too noisy a phase reference.
_PHASE_REFERENCE_CNR = 100.0
# With more responses, matrix products are as fast as the kernel.
_MOST_IN_KERNEL = 32


@dataclass
class Profiles:
    """What the receiver made of a batch of slots. Rows are counted within the batch.

    Attributes:
        profile: (slots, n), complex, with unit noise power.
        gain: Each delay's estimate of an echo's complex gain, if it was asked for.
        scnr: The first target's predicted SCNR in each slot, linear, if it was asked for.
        invalid_rows: The slots that were all zeros, or held NaN or infinity.
        training_rows, trained_row: How many slots went into training, and the first after it.
        couplings, notices: What the detector needs to know of the filter, from these rows on.
    """

    profile: Array
    gain: Array | None = None
    scnr: Array | None = None
    invalid_rows: list[int] = field(default_factory=list)
    trained_row: int | None = None
    couplings: dict[int, Array] = field(default_factory=dict)
    notices: dict[int, Notice] = field(default_factory=dict)
    training_rows: int = 0


class SlotFilter(Clutter):
    """Turns received and transmitted slots into range profiles, given the clutter's responses.

    Attributes:
        slot: The number of the next slot.
        notice: The latest one, once a slot has been filtered.
    """

    # The least share of its energy that a delay is taken to keep.
    _floor = 0.0

    def __init__(
        self, waveform: Waveform, settings: ClutterSettings, scene: Scene | None, filter: str
    ) -> None:
        self._n = waveform.n
        self._derotate = settings.derotate
        self.filter = checks.choice("filter", filter, filters.FILTERS)
        self._kernel = fast.rank_one_filter(self._n)
        self._low_rank = fast.low_rank_filter(self._n, settings.rank) if settings.rank > 1 else None
        self._meter = SpectrumMeter(waveform.used * waveform.data_power)
        self._model_changed = self._notice_due = self._just_trained = False
        self.notice: Notice | None = None
        # Reused, since fresh memory costs about as much as a transform.
        self._buffer = np.empty((0, self._n), np.complex64)
        self.slot = 0
        self.set_scene(scene)

    def stages(self, layout: MapLayout) -> list[Stage]:
        return [self, Integrator(layout)]

    def set_filter(self, filter: str) -> None:
        filter = checks.choice("filter", filter, filters.FILTERS)
        self._check_scene(filter, self.scene)
        self._model_changed |= filter != self.filter
        self.filter = filter
        self._notice_due = True

    def set_scene(self, scene: Scene | None) -> None:
        self._check_scene(self.filter, scene)
        self._take_scene(
            Scene(noise_power=1) if scene is None else checks.instance("scene", scene, Scene)
        )
        self.scene = scene

    def repeat_notice(self) -> None:
        """Give the next profile a notice, though nothing has changed."""
        self._notice_due = True

    def __call__(self, slots: Slots) -> Iterator[FilteredSlots]:
        y = only_antenna(slots.samples)
        self.slot = int(slots.slots[0])
        notice = self.notice and replace(self.notice, model_changed=False)
        if len(self._buffer) < len(y):
            self._buffer = np.empty(y.shape, np.complex64)
        gains = np.empty(y.shape, np.complex64) if self.filter == "rf" else None
        out = self.process(y, slots.sent, Profiles(self._buffer[: len(y)], gains))
        noise_powers = None if gains is None else _at_one_gain(out.profile, gains)
        valid = np.ones(len(y), dtype=bool)
        valid[out.invalid_rows] = False
        edges = sorted({out.training_rows, *out.notices, len(valid)})
        for start, end in itertools.pairwise(edges):
            notice = out.notices.get(start, notice)
            assert notice is not None  # The first profile brings one.
            rows = slice(start, end)
            noise = None if noise_powers is None else noise_powers[rows]
            yield FilteredSlots(
                out.profile[None, rows], slots.slots[rows], valid[rows], notice, noise
            )

    def process(self, y: Array, x: Array, out: Profiles | None = None) -> Profiles:
        """Filter the next slots, both (slots, n). Training and invalid slots give zeros.

        `out` may bring the arrays to fill. Its gain and SCNR are computed only if it has them.
        """
        y, x = (np.ascontiguousarray(part, np.complex64) for part in (y, x))
        if x.shape != y.shape or y.shape[1:] != (self._n,):
            raise InputError(f"y and x must both be (slots, {self._n}), not {y.shape}, {x.shape}")
        out = out or Profiles(np.empty(y.shape, np.complex64))
        start = 0
        while start < len(y):
            wanted = self._wanted
            rows = slice(start, min(len(y), start + (wanted or len(y))))
            if self.training:
                _clear(out, rows)
                valid, out.training_rows = valid_slots(y[rows], x[rows]), rows.stop
            else:
                if self._notice_due:
                    self._announce(out, start, self._meter.spectrum)
                valid = self._filter_rows(y, x, rows, out)
            for row, spectrum in self._meter.measure(x, start + np.flatnonzero(valid)).items():
                if not self.training:
                    self._announce(out, row, spectrum)
            out.invalid_rows += (start + np.flatnonzero(~valid)).tolist()
            if wanted and valid.any():
                self._learn(y[rows][valid], x[rows][valid])
            start = rows.stop
        self.slot += len(y)
        self.invalid_slots += len(out.invalid_rows)
        return out

    @abstractmethod
    def _take_scene(self, scene: Scene) -> None:
        """`_use` what this kind knows of the scene."""

    @property
    def _wanted(self) -> int | None:
        """How many more valid slots `_learn` takes before it changes the responses, if any."""
        return None

    def _learn(self, y: Array, x: Array) -> None:
        raise NotImplementedError(f"{self.name} clutter wants no slots")

    def _check_scene(self, filter: str, scene: Scene | None) -> None:
        if scene is None and filter == "amf":
            raise InputError(f"scene is needed for clutter={self.name!r}: or choose 'learned'")

    def _use(
        self,
        responses: Array,
        noise_power: float,
        changing: Response | None = None,
        afresh: bool = True,
    ) -> None:
        """Filter with these (r, n) responses, or with one that is `changing` from slot to slot."""
        self._responses, self._changing = responses, changing
        self._noise_power, self._notice_due = noise_power, True
        self._model_changed |= afresh
        if self._kernel:
            self._kernel.set_clutter(responses[0], noise_power, self._floor)
        if len(responses) != (self._low_rank.rank if self._low_rank else 1):
            is_few = 1 < len(responses) <= _MOST_IN_KERNEL
            self._low_rank = fast.low_rank_filter(self._n, len(responses)) if is_few else None
        if self._low_rank:
            self._low_rank.set_clutter(responses, noise_power, self._floor, filters.RESOLUTION)

    def _announce(self, out: Profiles, row: int, spectrum: Array) -> None:
        responses = self._responses * (self.filter == "amf")
        coupling = filters.coupling(spectrum, responses, self._noise_power)
        changed = out.notices[row].model_changed if row in out.notices else self._model_changed
        self.notice = Notice(spectrum, coupling, self._noise_power, changed)
        out.notices[row], out.couplings[row] = self.notice, coupling
        if self._just_trained:
            out.trained_row = row
        self._model_changed = self._notice_due = self._just_trained = False

    def _filter_rows(self, y: Array, x: Array, rows: slice, out: Profiles) -> Array:
        """Fill these rows of `out`, and return which of them were valid."""
        valid = np.ones(len(y), dtype=bool)
        left = np.arange(rows.start, rows.stop)
        kernel = self._kernel if len(self._responses) == 1 else self._low_rank
        simple = not self._changing and self.filter == "amf"
        if kernel and simple and out.gain is None and out.scnr is None:
            least_cnr = _PHASE_REFERENCE_CNR if self._derotate else np.inf
            left = left[kernel(y[rows], x[rows], out.profile[rows], least_cnr)]
        for piece in dsp.pieces(len(left), self._n * len(self._responses), dsp.PIECE_SAMPLES // 2):
            chosen = left[piece]
            valid[chosen] = valid_slots(y[chosen], x[chosen])
            _clear(out, chosen[~valid[chosen]])
            chosen = chosen[valid[chosen]]
            if len(chosen):
                self._filter_precisely(y[chosen], x[chosen], chosen, out)
        return valid[rows]

    def _filter_precisely(self, y: Array, x: Array, rows: Array, out: Profiles) -> None:
        Y, X = dsp.fft(y.astype(complex)), dsp.fft(x.astype(complex))
        noise_power, responses = self._noise_power, self._responses[None]
        if self._changing:
            responses = self._changing.at(self.slot + rows)[:, None]
        if self.filter == "amf":
            profile, sensitivity = filters.adaptive(Y, X, responses, noise_power, self._floor)
        else:
            baseline = filters.matched if self.filter == "mf" else filters.reciprocal
            profile, sensitivity = baseline(Y, X, noise_power)
        if self._derotate:
            clutter = X * responses[:, 0]
            strong = dsp.power(clutter).sum(axis=1) > _PHASE_REFERENCE_CNR * noise_power
            profile *= np.exp(-1j * np.angle((clutter.conj() * Y).sum(axis=1)) * strong)[:, None]
        out.profile[rows] = profile
        if out.gain is not None:
            out.gain[rows] = profile / np.sqrt(sensitivity)
        if out.scnr is not None:
            target = checks.instance("scene", self.scene, Scene).target
            relative = responses * dsp.delay_response(self._n, -target.delay)
            passed, interference = filters.target_and_interference(
                self.filter, dsp.power(X), relative, noise_power
            )
            out.scnr[rows] = abs(target.gain) ** 2 / noise_power * passed / interference


def _at_one_gain(profiles: Array, gains: Array) -> Array:
    """Rescale the profiles so that an echo is alike in all, and return their noise powers.

    The reciprocal filter's noise differs widely between slots. Profiles of unit noise would
    modulate what stands, and spread it over all Dopplers.
    """
    before = dsp.power(profiles.astype(complex)).sum(axis=1)
    profiles[:] = gains
    after = dsp.power(gains.astype(complex)).sum(axis=1)
    return np.divide(after, before, out=np.zeros(len(after)), where=before > 0)


def _clear(out: Profiles, rows: slice | Array) -> None:
    for array in (out.profile, out.gain, out.scnr):
        if array is not None:
            array[rows] = 0
