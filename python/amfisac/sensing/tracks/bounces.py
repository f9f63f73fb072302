"""Which plots are a mover's echoes by way of a wall, for a monostatic radio with an array.

The way out by the wall and straight back is as long as the way straight out and back by the wall.
So that bounce comes twice in one cell, equally strong: from the mover's own azimuth, and from its
mirror image's. The way by the wall in both directions comes from the image, and lies as far beyond
that cell as the mover lies before it.

One echo behind a mover that keeps pace with it proves nothing: so does someone who follows it.
"""

import itertools
from collections.abc import Sequence

from ...array.geometry import wrapped_degrees
from .candidate import STRENGTH_DB, speed_jitter
from .plots import Plot, side_gap
from .scale import Scale


def mark_bounces(scale: Scale, beamwidth: float, plots: Sequence[Plot]) -> None:
    """Set `is_bounce` on those of a map's plots that form this pattern.

    Args:
        beamwidth: The array's, in degrees.
    """
    bodies = [each for each in plots if each.bearing and not each.is_part]
    for pair in itertools.combinations(bodies, 2):
        first, second = pair
        if abs(first.snr_db - second.snr_db) > STRENGTH_DB:
            continue
        if not _lies_at(scale, first, second.delay, second.doppler):
            continue
        # Two echoes of one cell would have shown as one, so these are neighbours in a crowd.
        assert first.bearing and second.bearing
        if abs(wrapped_degrees(first.bearing.azimuth - second.bearing.azimuth)) < beamwidth / 2:
            continue
        for (direct, mirrored), mover in itertools.product((pair, pair[::-1]), bodies):
            is_before = mover.delay < direct.delay - 1 and mover.snr_db > direct.snr_db
            if is_before and _is_in_line(scale, mover, direct):
                first.is_bounce = second.is_bounce = True
                image = 2 * direct.delay - mover.delay, 2 * direct.doppler - mover.doppler
                for each in bodies:
                    if _lies_at(scale, each, *image) and _is_in_line(scale, mirrored, each):
                        each.is_bounce = True


def _lies_at(scale: Scale, plot: Plot, delay: float, doppler: float) -> bool:
    is_as_fast = abs(scale.faster(plot.doppler, doppler)) < 1 + speed_jitter(doppler)
    return is_as_fast and abs(scale.farther(plot.delay, delay)) < 1


def _is_in_line(scale: Scale, nearer: Plot, farther: Plot) -> bool:
    assert nearer.bearing
    return nearer.bearing.is_within(side_gap(scale, nearer.doppler), farther.bearing)
