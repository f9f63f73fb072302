"""The sensing receiver's state: which filter, what it knows of the clutter, and when."""

from dataclasses import dataclass, field

import numpy as np

from .. import checks, dsp, fast
from ..checks import Array, InputError
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from . import filters
from .learning import ClutterLearner
from .model import ClutterModel

CLUTTER_MODES = ("known", "paths", "learned")
DEFAULT_TRAINING_SLOTS = 256
# At the delay of a lone clutter path only a learned model's own error is left. Normalising
# that to unit power would show it as an echo, so such a delay is attenuated instead.
_LEARNED_FLOOR = 0.02
# Weaker clutter than this, summed over a slot, makes too noisy a phase reference.
_PHASE_REFERENCE_CNR = 100.0
_MAX_PATH_SAMPLES = 2**24


@dataclass
class Profiles:
    """What the receiver made of a batch of slots. Rows are counted within the batch."""

    profile: Array
    gain: Array | None = None
    scnr: Array | None = None
    invalid_rows: list[int] = field(default_factory=list)
    trained_row: int | None = None
    couplings: dict[int, Array] = field(default_factory=dict)


class Receiver:
    """Turns received and transmitted slots into range profiles.

    Args:
        scene: The clutter and noise for "known" and "paths". Without a scene, "mf" and "rf"
            take the noise power to be 1.
        filter: "amf", "mf" or "rf".
        clutter: "known", "paths" or "learned".
        rank, training_slots: The responses to learn, and from how many valid slots.
        memory: The slots over which a learned model forgets, or 0 to freeze it.
        model: A learned model to start from, in place of training.
        derotate: Remove the clutter's common phase, so that Doppler is relative to the clutter.
    """

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene | None = None,
        filter: str = "amf",
        clutter: str = "known",
        rank: int = 1,
        training_slots: int = DEFAULT_TRAINING_SLOTS,
        *,
        memory: int = 0,
        model: ClutterModel | None = None,
        derotate: bool = False,
    ) -> None:
        self._waveform = checks.instance("waveform", waveform, Waveform)
        self._n = waveform.n
        self._clutter = checks.choice("clutter", clutter, CLUTTER_MODES)
        self._derotate = bool(derotate)
        self._learner = None
        if self._clutter == "learned":
            self._learner = ClutterLearner(self._n, rank, training_slots, memory)
        self._filter = checks.choice("filter", filter, filters.FILTERS)
        self._kernel = fast.rank_one_filter(self._n)
        self._announce_trained = False
        self.slot = 0
        self.invalid_slots = 0
        self.set_scene(scene)
        if model is not None:
            self.set_model(model)

    @property
    def model(self) -> ClutterModel | None:
        """What has been learned so far."""
        return self._learner.model if self._learner else None

    def set_filter(self, filter: str) -> None:
        """Use another filter from the next slot on."""
        filter = checks.choice("filter", filter, filters.FILTERS)
        self._require_scene(filter, self.scene)
        self._filter, self._announce_coupling = filter, True

    def set_scene(self, scene: Scene | None) -> None:
        """Use another scene from the next slot on. A learning receiver takes only its target."""
        self._require_scene(self._filter, scene)
        known = Scene(noise_power=1) if scene is None else checks.instance("scene", scene, Scene)
        if self._learner is None:
            noise_power = checks.positive("noise_power", known.noise_power)
            changing = None
            if self._clutter == "paths":
                responses = _path_responses(known, self._n)
            else:
                response = known.clutter_response(self._n)
                responses = response.at(np.zeros(1))
                changing = None if response.rigid else response
            self._use(responses, noise_power)
            self._changing = changing
        self.scene = scene

    def set_model(self, model: ClutterModel) -> None:
        """Go on with a saved or published model."""
        checks.instance("model", model, ClutterModel).check_length(self._n)
        self._require_learner("a model").restart(model)
        self._use(model.responses, model.noise_power)
        self._announce_trained = True

    def retrain(self) -> None:
        """Forget the learned model, and learn again from the next slots."""
        self._require_learner("retraining").restart()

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
            wanted = self._learner.wanted if self._learner else None
            rows = slice(start, min(len(y), start + (wanted or len(y))))
            if self._learner and not self.model:
                _clear(out, rows)
                valid = _valid(y[rows], x[rows])
            else:
                self._announce(out, start)
                valid = self._filter_rows(y, x, rows, out)
            out.invalid_rows += (start + np.flatnonzero(~valid)).tolist()
            if wanted and valid.any():
                self._learn(y[rows][valid], x[rows][valid])
            start = rows.stop
        self.slot += len(y)
        self.invalid_slots += len(out.invalid_rows)
        return out

    def _use(self, responses: Array, noise_power: float) -> None:
        self._responses, self._noise_power, self._changing = responses, noise_power, None
        self._floor = _LEARNED_FLOOR if self._learner else 0.0
        self._announce_coupling = True
        if self._kernel:
            self._kernel.set_clutter(responses[0], noise_power, self._floor)

    def _learn(self, y: Array, x: Array) -> None:
        assert self._learner is not None
        first = self.model is None
        if self._learner.add(y, x):
            assert self.model is not None
            self._use(self.model.responses, self.model.noise_power)
            self._announce_trained |= first

    def _announce(self, out: Profiles, row: int) -> None:
        if self._announce_trained:
            out.trained_row = row
        if self._announce_coupling:
            spectrum = self._waveform.used * self._waveform.data_power
            responses = self._responses * (self._filter == "amf")
            out.couplings[row] = filters.coupling(spectrum, responses, self._noise_power)
        self._announce_trained = self._announce_coupling = False

    def _filter_rows(self, y: Array, x: Array, rows: slice, out: Profiles) -> Array:
        """Fill these rows of `out`, and return which of them were valid."""
        valid = np.ones(len(y), dtype=bool)
        left = np.arange(rows.start, rows.stop)
        simple = len(self._responses) == 1 and not self._changing and self._filter == "amf"
        if self._kernel and simple and out.gain is None and out.scnr is None:
            least_cnr = _PHASE_REFERENCE_CNR if self._derotate else np.inf
            left = left[self._kernel(y[rows], x[rows], out.profile[rows], least_cnr)]
        for piece in dsp.pieces(len(left), self._n * len(self._responses), dsp.PIECE_SAMPLES // 2):
            chosen = left[piece]
            valid[chosen] = _valid(y[chosen], x[chosen])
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
        if self._filter == "amf":
            profile, sensitivity = filters.adaptive(Y, X, responses, noise_power, self._floor)
        else:
            baseline = filters.matched if self._filter == "mf" else filters.reciprocal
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
                self._filter, dsp.power(X), relative, noise_power
            )
            out.scnr[rows] = abs(target.gain) ** 2 / noise_power * passed / interference

    def _require_scene(self, filter: str, scene: Scene | None) -> None:
        if scene is None and filter == "amf" and self._learner is None:
            raise InputError(f"scene is needed for clutter={self._clutter!r}: or choose 'learned'")

    def _require_learner(self, purpose: str) -> ClutterLearner:
        if self._learner is None:
            raise InputError(f"{purpose} needs clutter='learned', not {self._clutter!r}")
        return self._learner


def _path_responses(scene: Scene, n: int) -> Array:
    if len(scene.clutter) * n > _MAX_PATH_SAMPLES:
        raise InputError(
            f"clutter='paths' takes at most {_MAX_PATH_SAMPLES // n} echoes at n = {n}"
        )
    rows = [abs(echo.gain) * dsp.delay_response(n, echo.delay) for echo in scene.clutter]
    if scene.impulse_response is not None or not rows:
        rows.append(scene.measured_response(n))
    # Only the span and its weights matter, and n rows hold both.
    return np.array(rows) if len(rows) <= n else np.linalg.qr(np.array(rows))[1]


def _valid(y: Array, x: Array) -> Array:
    finite = np.isfinite(y).all(axis=1) & np.isfinite(x).all(axis=1)
    return finite & y.any(axis=1) & x.any(axis=1)


def _clear(out: Profiles, rows: slice | Array) -> None:
    for array in (out.profile, out.gain, out.scnr):
        if array is not None:
            array[rows] = 0
