"""From a map's peaks to one plot for each body, and plots for its limbs, wheels and rotors."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..detection import Detection
from .bearings import Bearing, Compass, joined
from .candidate import STRENGTH_DB, Candidate
from .plots import LOBE_CELLS, PERSON_METRES, Plot, body_gap, side_gap
from .scale import Scale

# A wheel or a rotor is this much weaker than its body.
FAR_WEAKER_DB = 15.0
# A lone weak line may be a target. If it would leave the body's range within this, it can wait.
_WAIT_SECONDS = 2.0


@dataclass(frozen=True)
class _Extent:
    """Where a body lies, and the speed by which it counts as a person or a vehicle."""

    middle: float
    length: float
    doppler: float
    fastest: float
    bearing: Bearing | None
    speed_spread: float


class BodyClusterer:
    """Joins the peaks of one speed that chain along range, and marks weaker ones as their parts.

    Args:
        slots: In a map.
        limb_speed: The most that a limb's speed differs from its body's, in m/s.
        compass: Gives the peaks their bearings. Those that lie apart in azimuth stay apart.
    """

    def __init__(
        self, scale: Scale, slots: int, limb_speed: float, compass: Compass | None = None
    ) -> None:
        self._compass = compass
        self._scale = scale
        self._slots = slots
        self._limb_cells = limb_speed / scale.mps

    def __call__(self, detections: Sequence[Detection], known: Sequence[Candidate]) -> list[Plot]:
        """The plots of one map, strongest first.

        Args:
            known: The tracks. They remember a length, and so join pieces whose middle has faded.
        """
        peaks = sorted(map(self._point, detections), key=lambda each: -each.snr_db)
        plots = []
        while peaks:
            plot = peaks.pop(0)
            if peaks and not plot.is_part:
                plot = self._body(plot, peaks, known)
            plots.append(plot)
        return plots

    def _point(self, detection: Detection) -> Plot:
        doppler = (detection.doppler_cycles or 0) * self._slots
        snr_db = detection.scnr_db if detection.snr_db is None else detection.snr_db
        bearing = self._compass(detection) if detection.calibrated and self._compass else None
        return Plot(
            detection.delay_bin,
            doppler,
            detection.scnr_db,
            snr_db,
            0.0,
            detection.doubtful,
            False,
            bearing,
            detection,
        )

    def _expected(self, peak: Plot, known: Sequence[Candidate]) -> Iterator[_Extent]:
        """The bodies of the tracks that it could belong to, at its own speed."""
        scale = self._scale
        for candidate in known:
            state = candidate.filter
            spread = candidate.speed_spread
            change = max(abs(scale.faster(peak.doppler, state.doppler)) - spread, 0)
            if change**2 >= state.vv:
                continue
            # A vehicle that has slowed down is one still.
            speed = candidate.fastest if candidate.number else state.doppler
            bearing = candidate.azimuth.bearing if candidate.azimuth else None
            body = _Extent(state.delay, state.length, peak.doppler, speed, bearing, spread)
            if self._is_piece(peak, body):
                yield body

    def _body(self, strongest: Plot, peaks: list[Plot], known: Sequence[Candidate]) -> Plot:
        """Single-linkage clustering along range. The peaks that it joins leave `peaks`."""
        scale = self._scale
        own = list(self._expected(strongest, known))
        fastest = max([abs(strongest.doppler), *(abs(each.fastest) for each in own)])
        spread = max([0, *(each.speed_spread for each in own)])
        extent = _Extent(strongest.delay, 0, strongest.doppler, fastest, strongest.bearing, spread)
        members = [strongest]
        powers = {0.0: 1.0}  # By the offset from the strongest.
        while pieces := [
            peak for peak in peaks if any(self._is_piece(peak, each) for each in (extent, *own))
        ]:
            for piece in pieces:
                peaks.remove(piece)
                offset = scale.farther(piece.delay, strongest.delay)
                if abs(offset) > 1:  # The map resolves no less.
                    powers[offset] = 10 ** ((piece.snr_db - strongest.snr_db) / 10)
            middle = strongest.delay + (min(powers) + max(powers)) / 2
            members += pieces
            bearing = joined([(each.bearing, each.snr_db) for each in members if each.bearing])
            length = max(powers) - min(powers)
            extent = _Extent(middle, length, strongest.doppler, fastest, bearing, spread)
        self._mark_parts([extent, *own], strongest, peaks)
        centre = sum(offset * power for offset, power in powers.items()) / sum(powers.values())
        if len(members) == 1:
            return strongest
        return replace(
            strongest,
            delay=strongest.delay + centre,
            length=extent.length,
            bearing=extent.bearing,
            middle=extent.middle - strongest.delay - centre,
        )

    def _is_piece(self, peak: Plot, body: _Extent) -> bool:
        """Whether it has the body's speed, and lies within a gap of its ends."""
        scale = self._scale
        if self._beyond(peak, body) > 1 + body_gap(scale, body.fastest):
            return False
        # A body subtends an angle, so the radial speeds of its points differ by that share.
        angle = 2 * PERSON_METRES / scale.metres / max(body.middle, 1)
        apart = abs(scale.faster(peak.doppler, body.doppler))
        spread = body.speed_spread if peak.bearing else 0
        has_its_speed = apart <= LOBE_CELLS / 2 + abs(body.doppler) * angle + spread
        return has_its_speed and not self._is_aside(peak, body)

    def _is_aside(self, peak: Plot, body: _Extent) -> bool:
        """Whether its azimuth puts it more than a gap to the side of the body."""
        if body.bearing is None:
            return False
        return not body.bearing.is_within(side_gap(self._scale, body.fastest), peak.bearing)

    def _beyond(self, peak: Plot, body: _Extent) -> float:
        """How far it lies outside the body."""
        return abs(self._scale.farther(peak.delay, body.middle)) - body.length / 2

    def _mark_parts(self, extents: list[_Extent], body: Plot, weaker: list[Plot]) -> None:
        """Those within a cell of the body, as this map shows it or as its tracks remember it."""
        scale = self._scale
        speed = abs(body.doppler)
        beside = [
            plot
            for plot in weaker
            if any(self._beyond(plot, e) <= 1 and not self._is_aside(plot, e) for e in extents)
        ]
        offsets = [scale.faster(each.doppler, body.doppler) for each in beside]
        under = [body.snr_db - each.snr_db for each in beside]
        lines = [offset for offset, db in zip(offsets, under, strict=True) if db >= FAR_WEAKER_DB]
        has_rotor = any(abs(a + b) <= 1 for a, b in itertools.combinations(lines, 2))
        for plot, offset, db in zip(beside, map(abs, offsets), under, strict=True):
            # Acceleration or a fade can split a peak within its main lobe.
            is_split = offset <= LOBE_CELLS
            # A foot and a tyre go from rest to twice the body's speed.
            is_limb = db >= STRENGTH_DB and offset <= LOBE_CELLS + min(self._limb_cells, speed)
            can_wait = offset * abs(scale.coupling) * _WAIT_SECONDS >= 1
            # What hardly moves is clutter, which has neither wheels nor rotors.
            is_line = db >= FAR_WEAKER_DB and (has_rotor or can_wait) and speed > LOBE_CELLS
            plot.is_part |= is_split or is_limb or is_line
