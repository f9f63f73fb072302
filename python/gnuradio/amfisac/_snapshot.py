"""What a receiver tells a display about one map, on the port "maps"."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pmt

from amfisac import InputError, MapLayout, SensingChain
from amfisac.array.station import Station
from amfisac.checks import Array
from amfisac.numerics import dsp
from amfisac.plan_view import Coverage, Plan
from amfisac.sensing.chain import Sensed
from amfisac.sensing.detection.detector import Detection

from . import _messages

_DETECTION_FIELDS = ("delay_bin", "doppler_cycles", "scnr_db")
_TRACK_FIELDS = (*_DETECTION_FIELDS, "track", "missed_maps")
_PLACE = np.dtype([("x_m", float), ("y_m", float)])
_TRACK_PLACE = np.dtype(
    [
        (name, float)
        for name in ("track", "x_m", "y_m", "vx_mps", "vy_mps", "azimuth_deg", "length_m")
    ]
)


@dataclass(frozen=True)
class Places:
    """What several antennas add to a map.

    Attributes:
        detections, tracks: Records with the names of `Track`'s fields, in the order of the
            snapshot's rows. What is unknown or not calibrated is NaN.
    """

    plan: Plan
    detections: Array
    tracks: Array

    @classmethod
    def of(
        cls, plan: Plan, detections: Sequence[Detection], tracks: Sequence[Detection]
    ) -> "Places":
        return cls(plan, _records(detections, _PLACE), _records(tracks, _TRACK_PLACE))

    def to_pmt(self) -> Any:
        coverages = [
            {**vars(each.station), "field_of_view": each.field_of_view, "reach_m": each.reach_m}
            for each in self.plan.coverages
        ]
        # In double precision: a map's coordinates may be millions of metres.
        figures = [each.view(float).tolist() for each in (self.detections, self.tracks)]
        return pmt.make_tuple(
            pmt.intern(json.dumps(coverages)),
            pmt.intern(self.plan.problem),
            *(pmt.init_f64vector(len(each), each) for each in figures),
        )

    @classmethod
    def from_pmt(cls, message: Any) -> "Places":
        packed, problem, detections, tracks = (pmt.tuple_ref(message, k) for k in range(4))
        coverages = []
        for each in json.loads(pmt.symbol_to_string(packed)):
            low, high = each.pop("field_of_view")
            reach_m = each.pop("reach_m")
            coverages.append(Coverage(Station(**each), (low, high), reach_m))
        return cls(
            Plan(tuple(coverages), pmt.symbol_to_string(problem)),
            np.array(pmt.f64vector_elements(detections), float).view(_PLACE),
            np.array(pmt.f64vector_elements(tracks), float).view(_TRACK_PLACE),
        )


@dataclass(frozen=True)
class Snapshot:
    """A map with all that belongs to it, so that a display never mixes two.

    Attributes:
        power: Of the gate's cells, over the noise.
        standing: The power at each delay that the clutter filter removed.
        detections, tracks: Rows of delay, Doppler and SCNR; then a track's number and misses.
        places: None with one antenna.
    """

    layout: MapLayout
    slot: int
    power: Array
    standing: Array
    detections: Array
    tracks: Array
    places: Places | None = None

    @classmethod
    def of_last_map(cls, sensed: Sensed, chain: SensingChain, standing: Array) -> "Snapshot":
        slot = int(sensed.slots[-1])
        detections = [each for each in sensed.detections if each.slot == slot]
        tracks = [each for each in sensed.tracks if each.slot == slot]
        plan = Plan.of(chain)
        return cls(
            chain.layout,
            slot,
            dsp.power(sensed.maps[-1]),
            standing * chain.antennas,  # It is one antenna's, and the map has the gain of all.
            _rows(detections, _DETECTION_FIELDS),
            _rows(tracks, _TRACK_FIELDS),
            Places.of(plan, detections, tracks) if plan else None,
        )

    def to_pmt(self) -> Any:
        arrays = self.power, self.standing, self.detections, self.tracks
        return pmt.make_tuple(
            _messages.layout_to_pmt(self.layout),
            pmt.from_uint64(self.slot),
            *map(_messages.floats_to_pmt, arrays),
            self.places.to_pmt() if self.places else pmt.PMT_NIL,
        )

    @classmethod
    def from_pmt(cls, message: Any) -> "Snapshot":
        if not pmt.is_tuple(message) or pmt.length(message) != len(cls.__dataclass_fields__):
            raise InputError("a map must come from the maps port of a sensing or radar receiver")
        parts = (pmt.tuple_ref(message, k) for k in range(pmt.length(message)))
        packed, slot, *arrays, places = parts
        layout = _messages.layout_from_pmt(packed)
        power, standing, detections, tracks = map(_messages.floats_from_pmt, arrays)
        return cls(
            layout,
            pmt.to_uint64(slot),
            power.reshape(layout.shape),
            standing,
            detections.reshape(-1, len(_DETECTION_FIELDS)),
            tracks.reshape(-1, len(_TRACK_FIELDS)),
            None if pmt.is_null(places) else Places.from_pmt(places),
        )


def _rows(found: Sequence[Detection], fields: Sequence[str]) -> Array:
    rows = [[getattr(each, name) for name in fields] for each in found]
    return np.array(rows, dtype=float).reshape(-1, len(fields))


def _records(found: Sequence[Detection], kind: np.dtype[Any]) -> Array:
    trusted = [
        replace(each, azimuth_deg=None) if each.calibrated is False else each for each in found
    ]
    return _rows(trusted, kind.names or ()).ravel().view(kind)
