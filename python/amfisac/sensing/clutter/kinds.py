"""The four kinds of clutter."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import checks
from ...checks import Array, InputError
from ...numerics import dsp
from ...signal.scene import Scene
from ...signal.waveform import Waveform
from ..layout import MapLayout
from ..settings import ClutterSettings
from ..stages import Maps, Stage
from . import filters
from .base import Clutter
from .learning import ClutterLearner
from .model import ClutterModel
from .slot_filter import SlotFilter
from .static.canceller import LEAST_ROWS, MOST_ROWS, StaticCanceller
from .static.presum import PreSummer

_MAX_PATH_SAMPLES = 2**24
# The filter takes about paths² · n operations for each slot, and this many take a second.
_MAX_PATH_WORK = 2**28


class KnownClutter(SlotFilter):
    """One response: the sum of the scene's clutter echoes in that slot, as in the paper."""

    name = "known"

    def _take_scene(self, scene: Scene) -> None:
        noise_power = checks.positive("noise_power", scene.noise_power)
        response = scene.clutter_response(self._n)
        self._use(response.at(np.zeros(1)), noise_power, None if response.rigid else response)


class PathClutter(SlotFilter):
    """One response for each of the scene's clutter echoes, of which only the power is known."""

    name = "paths"

    def _take_scene(self, scene: Scene) -> None:
        n, count = self._n, len(scene.clutter)
        if count * n > _MAX_PATH_SAMPLES or min(count, n) ** 2 * n > _MAX_PATH_WORK:
            most = min(_MAX_PATH_SAMPLES // n, int(np.sqrt(_MAX_PATH_WORK / n)))
            raise InputError(f"clutter='paths' takes at most {most} echoes at n = {n}")
        rows = [abs(echo.gain) * dsp.delay_response(n, echo.delay) for echo in scene.clutter]
        if scene.impulse_response is not None or not rows:
            rows.append(scene.measured_response(n))
        # Only the span and its weights matter, and n rows hold both.
        responses = np.array(rows) if len(rows) <= n else np.linalg.qr(np.array(rows))[1]
        self._use(responses, checks.positive("noise_power", scene.noise_power))


class LearnedClutter(SlotFilter):
    """The leading responses seen in training. Of a scene it takes only the target."""

    name = "learned"
    # At the delay of a lone clutter path only the model's own error is left. Normalising that
    # to unit power would show it as an echo, so such a delay is attenuated instead.
    _floor = 0.02

    def __init__(
        self, waveform: Waveform, settings: ClutterSettings, scene: Scene | None, filter: str
    ) -> None:
        self._learner = ClutterLearner(waveform.n, settings)
        super().__init__(waveform, settings, scene, filter)

    @property
    def model(self) -> ClutterModel | None:
        return self._learner.model

    @property
    def training(self) -> bool:
        return self.model is None

    @property
    def warning(self) -> str | None:
        return None if self.training else self._learner.warning

    def set_model(self, model: ClutterModel) -> None:
        checks.instance("model", model, ClutterModel).check_length(self._n)
        self._learner.restart(model)
        self._use(model.responses, model.noise_power)
        self._just_trained = True

    def retrain(self) -> None:
        self._learner.restart()

    def _check_scene(self, filter: str, scene: Scene | None) -> None:
        pass

    def _take_scene(self, scene: Scene) -> None:
        pass

    @property
    def _wanted(self) -> int | None:
        return self._learner.wanted

    def _learn(self, y: Array, x: Array) -> None:
        first = self.training
        if model := self._learner.add(y, x):
            self._use(model.responses, model.noise_power, afresh=first)
            self._just_trained |= first


class StaticClutter(Clutter):
    """Whatever stands still during a map. It needs no scene, and keeps nothing between maps."""

    name = "static"
    takes_spectra = True

    def __init__(
        self, waveform: Waveform, settings: ClutterSettings, scene: Scene | None, filter: str
    ) -> None:
        self._derotate = settings.derotate
        self._retrained = False
        self.filter = checks.choice("filter", filter, filters.FILTERS)
        self.set_scene(scene)

    @property
    def invalid_slots(self) -> int:  # type: ignore[override]
        return self._presummer.invalid_slots

    @property
    def empty_maps(self) -> int:  # type: ignore[override]
        return self._canceller.empty_maps

    def stages(self, layout: MapLayout) -> list[Stage]:
        if not LEAST_ROWS <= layout.rows <= MOST_ROWS:
            raise InputError(
                f"clutter='static' needs maps of {LEAST_ROWS} to {MOST_ROWS} slots, not "
                f"{layout.rows}; with max_speed they can be longer"
            )
        self._presummer = PreSummer(layout, self._derotate, self.filter)
        self._canceller = StaticCanceller(layout, self._derotate, self.filter)
        return [self._presummer, self._canceller, self._mark]

    def set_scene(self, scene: Scene | None) -> None:
        if scene is not None:
            checks.instance("scene", scene, Scene)

    def set_filter(self, filter: str) -> None:
        if checks.choice("filter", filter, filters.FILTERS) != self.filter:
            raise InputError(
                f"clutter='static' keeps the filter that it was made with, {self.filter!r}, since "
                "a map cannot mix two"
            )

    def retrain(self) -> None:
        """Only the detector's clutter map has anything to forget."""
        self._retrained = True

    def _mark(self, maps: Maps) -> Iterator[Maps]:
        changed, self._retrained = self._retrained, False
        yield replace(maps, model_changed=changed)


SLOT_KINDS = {kind.name: kind for kind in (KnownClutter, PathClutter, LearnedClutter)}
KINDS = {**SLOT_KINDS, StaticClutter.name: StaticClutter}
