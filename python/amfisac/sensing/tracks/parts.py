"""Which detections are the limbs or the rotors of a stronger one."""

from .kalman import MotionModel, Plot, wrapped

# Parts lie in their body's range cell, and are this much weaker.
_RANGE_CELLS, _WEAKER_DB = 1.0, 4.0
# A peak that acceleration or a fade has split has its halves this many Doppler cells apart.
_SPLIT_CELLS = 3.0
# So many weaker echoes at one range are a rotor's lines, however fast they are.
_ROTOR_LINES = 3


def mark_parts(plots: list[Plot], model: MotionModel, limb_cells: float) -> None:
    """Set `is_part` on plots that are in order of falling strength.

    Args:
        limb_cells: The most that a limb's Doppler differs from its body's. A foot goes from rest
            to twice the body's speed, so the body's own Doppler is a limit too.
    """
    for index, body in enumerate(plots):
        if body.is_part:
            continue
        beside = [
            plot
            for plot in plots[index + 1 :]
            if abs(wrapped(plot.delay - body.delay, model.delays)) <= _RANGE_CELLS
        ]
        weaker = [plot for plot in beside if plot.scnr_db <= body.scnr_db - _WEAKER_DB]
        reach = _SPLIT_CELLS + min(limb_cells, abs(body.doppler))
        for plot in beside:
            apart = abs(wrapped(plot.doppler - body.doppler, model.dopplers))
            moving_part = plot in weaker and (apart <= reach or len(weaker) >= _ROTOR_LINES)
            plot.is_part |= moving_part or apart <= _SPLIT_CELLS
