"""What a receiver tells a display about one map, on the port "maps"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from amfisac import InputError, MapLayout
from amfisac.checks import Array
from amfisac.numerics import dsp
from amfisac.sensing.chain import Sensed

from . import _messages

_DETECTION_FIELDS = ("delay_bin", "doppler_cycles", "scnr_db")
_TRACK_FIELDS = (*_DETECTION_FIELDS, "track", "missed_maps")


@dataclass(frozen=True)
class Snapshot:
    """A map with all that belongs to it, so that a display never mixes two.

    Attributes:
        power: Of the gate's cells, over the noise.
        standing: The power at each delay that the clutter filter removed.
        detections, tracks: Rows of delay, Doppler and SCNR; then a track's number and misses.
    """

    layout: MapLayout
    slot: int
    power: Array
    standing: Array
    detections: Array
    tracks: Array

    @classmethod
    def of_last_map(cls, sensed: Sensed, layout: MapLayout, standing: Array) -> "Snapshot":
        slot = int(sensed.slots[-1])

        def rows(found: Sequence[Any], fields: Sequence[str]) -> Array:
            own = [[getattr(each, name) for name in fields] for each in found if each.slot == slot]
            return np.array(own, dtype=float).reshape(-1, len(fields))

        found = rows(sensed.detections, _DETECTION_FIELDS), rows(sensed.tracks, _TRACK_FIELDS)
        return cls(layout, slot, dsp.power(sensed.maps[-1]), standing, *found)

    def to_pmt(self) -> Any:
        arrays = self.power, self.standing, self.detections, self.tracks
        return pmt.make_tuple(
            _messages.layout_to_pmt(self.layout),
            pmt.from_uint64(self.slot),
            *map(_messages.floats_to_pmt, arrays),
        )

    @classmethod
    def from_pmt(cls, message: Any) -> "Snapshot":
        if not pmt.is_tuple(message) or pmt.length(message) != len(cls.__dataclass_fields__):
            raise InputError("a map must come from the maps port of a sensing or radar receiver")
        packed, slot, *arrays = (pmt.tuple_ref(message, k) for k in range(pmt.length(message)))
        layout = _messages.layout_from_pmt(packed)
        power, standing, detections, tracks = map(_messages.floats_from_pmt, arrays)
        return cls(
            layout,
            pmt.to_uint64(slot),
            power.reshape(layout.shape),
            standing,
            detections.reshape(-1, len(_DETECTION_FIELDS)),
            tracks.reshape(-1, len(_TRACK_FIELDS)),
        )
