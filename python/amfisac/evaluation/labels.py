"""Where a scene's targets truly lie in a map."""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from ..numerics import dsp
from ..sensing.layout import MapLayout
from ..signal.scene import Scene
from ..world.world import Truth, World
from .bounds import map_gain

_FIGURES = ("row", "column", "snr_db", "range_m", "velocity_mps", "azimuth_deg", "x_m", "y_m")
# Part of the format of saved maps.
LABEL = np.dtype(
    [
        ("map", "<i8"),
        ("mover", "<i8"),
        ("kind", "<U8"),
        ("in_map", "?"),
        *((name, "<f8") for name in (*_FIGURES, "length_m")),
    ]
)


def label_map(
    scene: Scene, truth: Sequence[Truth], layout: MapLayout, sent_power: float, index: int
) -> Array:
    """A `LABEL` for each target of one map. Figures that the scene does not have are NaN.

    Args:
        truth: A world's, at the map's middle.
        index: Of the map, from 0.
    """
    labels = np.zeros(len(scene.targets), LABEL)
    labels["map"] = index
    labels["mover"] = 1 + np.arange(len(labels))
    if isinstance(scene, World):
        units = layout.axes.convert(1, 1)
        for label, mover, own in zip(labels, scene.movers, truth, strict=True):
            label["kind"] = mover.kind
            label["length_m"] = mover.length
            label["range_m"] = own.range_m[0]
            label["velocity_mps"] = own.velocity_mps[0]
            label["azimuth_deg"] = own.azimuth_deg[0]
            label["x_m"], label["y_m"] = own.position_m[0, :2]
        delays = labels["range_m"] / units["range_m"] - layout.delay_offset
        dopplers = labels["velocity_mps"] / units["velocity_mps"]
        gains = np.array([each.gain[0] for each in truth])
    else:
        delays = np.array([each.delay for each in scene.targets])
        dopplers = np.array([each.doppler for each in scene.targets])
        gains = np.array([abs(each.gain) for each in scene.targets])
        units = layout.axes.convert(1, 1)
        labels["kind"] = "point"
        labels["range_m"] = delays * units.get("range_m", np.nan) + layout.range_offset
        labels["velocity_mps"] = dopplers * units.get("velocity_mps", np.nan)
        labels["azimuth_deg"] = labels["x_m"] = labels["y_m"] = np.nan
    # An echo shows where it aliases to.
    delays = (delays + 0.5) % layout.n - 0.5
    dopplers = (dopplers + 0.5) % 1 - 0.5
    labels["column"] = delays
    rows = (dopplers - layout.dopplers[0]) * layout.slots
    labels["row"] = np.where(rows < layout.slots - 0.5, rows, rows - layout.slots)
    is_inside = (labels["row"] < layout.shape[0] - 0.5) & (delays < layout.shape[1] - 0.5)
    labels["in_map"] = layout.in_gate(delays, dopplers) & is_inside & (labels["row"] >= -0.5)
    labels["snr_db"] = dsp.db(gains**2 * sent_power / scene.noise_power * map_gain(layout))
    return labels
