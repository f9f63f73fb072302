"""A user's own tracker in place of ours."""

from collections.abc import Callable, Mapping, Sequence

from ... import checks
from ...checks import InputError, shown
from ..detection import Detection
from ..layout import MapLayout
from .tracker import Track

TrackerFunction = Callable[[float, list[Detection]], Mapping[int, Sequence[float]]]
_WANTED = "a tracker must return {number: (range_m, velocity_mps)}, optionally with x_m and y_m"


class CustomTracker:
    """Asks a function for each map's tracks, and is called as `Tracker` is.

    Attributes:
        count: The numbers that it has given so far.
    """

    def __init__(self, follow: TrackerFunction, layout: MapLayout) -> None:
        self._units = layout.axes.convert(1, 1)
        if not {"range_m", "velocity_mps"} <= self._units.keys():
            raise InputError("a tracker of your own needs sample_rate and carrier, for m and m/s")
        self._follow = follow
        self._layout = layout
        self._numbers: set[int] = set()

    @property
    def count(self) -> int:
        return len(self._numbers)

    def __call__(self, slot: int, detections: Sequence[Detection]) -> list[Track]:
        time_s = self._layout.middle(slot) / self._units["doppler_hz"]
        states = self._follow(time_s, list(detections))
        if not isinstance(states, Mapping):
            raise InputError(f"{_WANTED}, not {shown(states)}")
        tracks = [self._track(slot, time_s, *each) for each in states.items()]
        self._numbers.update(each.track for each in tracks)
        return sorted(tracks, key=lambda each: each.track)

    def pass_over(self, maps: int) -> None:
        """The function sees missing maps in its times."""

    def _track(self, slot: int, time_s: float, number: int, state: Sequence[float]) -> Track:
        if not checks.is_list(state) or len(state) not in (2, 4):
            raise InputError(f"{_WANTED}, not {shown(state)} for track {shown(number)}")
        range_m, velocity_mps, *place = (checks.real("a track's state", each) for each in state)
        x_m, y_m = place or (None, None)
        doppler = velocity_mps / self._units["velocity_mps"]
        return Track(
            slot,
            delay_bin=range_m / self._units["range_m"] - self._layout.delay_offset,
            scnr_db=0.0,
            doppler_cycles=doppler,
            range_m=range_m,
            doppler_hz=doppler * self._units["doppler_hz"],
            velocity_mps=velocity_mps,
            time_s=time_s,
            x_m=x_m,
            y_m=y_m,
            track=checks.integer("a track's number", number),
            missed_maps=0,
        )
