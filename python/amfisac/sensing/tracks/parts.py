"""Which detections are the limbs or the rotors of a stronger one."""

import itertools

from .kalman import MotionModel, Plot, wrapped

# Parts lie in their body's range cell, and are this much weaker.
_RANGE_CELLS, _WEAKER_DB = 1.0, 4.0
# A peak that acceleration or a fade has split has its halves this many Doppler cells apart.
_SPLIT_CELLS = 3.0
# A rotor's lines are this much weaker than its body, and mirror each other to within this.
_ROTOR_DB, _MIRROR_CELLS = 15.0, 1.0
# A lone line may be a target. If it would then leave its body's range within this, it can wait.
_WAIT_SECONDS = 2.0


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
        reach = _SPLIT_CELLS + min(limb_cells, abs(body.doppler))
        offsets = [wrapped(plot.doppler - body.doppler, model.dopplers) for plot in beside]
        under = [body.scnr_db - plot.scnr_db for plot in beside]
        lines = [offset for offset, db in zip(offsets, under, strict=True) if db >= _ROTOR_DB]
        rotor = any(abs(a + b) <= _MIRROR_CELLS for a, b in itertools.combinations(lines, 2))
        for plot, offset, db in zip(beside, offsets, under, strict=True):
            limb = db >= _WEAKER_DB and abs(offset) <= reach
            can_wait = abs(offset * model.coupling) * _WAIT_SECONDS >= _RANGE_CELLS
            line = db >= _ROTOR_DB and (rotor or can_wait)
            plot.is_part |= limb or line or abs(offset) <= _SPLIT_CELLS
