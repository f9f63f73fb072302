"""Detections, tracks and a world's truth as CSV."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .. import checks
from ..checks import Array
from ..numerics import dsp
from ..sensing.tracks.fusion.fusion import FusedTrack
from ..world.world import World

_ECHO_COLUMNS = (
    "slot",
    "delay_bin",
    "range_m",
    "doppler_hz",
    "scnr_db",
    "doppler_cycles",
    "velocity_mps",
)
_PLACE_COLUMNS = ("azimuth_deg", "azimuth_std_deg", "calibrated", "x_m", "y_m")
COLUMNS = (*_ECHO_COLUMNS, "time_s", *_PLACE_COLUMNS)
TRACK_COLUMNS = (*_ECHO_COLUMNS, "track", "time_s", "length_m", *_PLACE_COLUMNS, "vx_mps", "vy_mps")
FUSED_COLUMNS = tuple(field.name for field in dataclasses.fields(FusedTrack))
TRUTH_HEADER = (
    "slot,time_s,mover,name,range_m,velocity_mps,snr_db,x_m,y_m,z_m,azimuth_deg,vx_mps,vy_mps\n"
)
_WHOLE = ("slot", "track")


def csv_header(columns: Sequence[str]) -> str:
    """The first line."""
    return ",".join(columns) + "\n"


def csv_row(values: Mapping[str, Any], columns: Sequence[str] = COLUMNS) -> str:
    """One line of numbers. A figure that is not known leaves its cell empty."""

    def cell(column: str) -> str:
        value = values.get(column)
        if column in _WHOLE:
            return str(checks.integer(column, value))
        if isinstance(value, bool) and column == "calibrated":
            return str(int(value))
        # A site may be in a national grid, with millions of metres.
        is_long = column == "time_s" or (columns is FUSED_COLUMNS and column in ("x_m", "y_m"))
        digits = 12 if is_long else 7
        return "" if value is None else f"{checks.real(column, value):.{digits}g}"

    return ",".join(map(cell, columns)) + "\n"


def truth_rows(world: World, slots: Array, times: Array) -> Iterator[str]:
    """A line for each mover in each of the maps that have these first slots and middles."""
    truths, unit_snr = world.truth(times), world.transmit_power / world.noise_power
    for index, (slot, time) in enumerate(zip(slots, times, strict=True)):
        for number, (name, each) in enumerate(zip(world.mover_names, truths, strict=True), 1):
            snr_db = dsp.db(unit_snr * each.gain[index] ** 2)
            figures = (
                each.range_m[index],
                each.velocity_mps[index],
                snr_db,
                *each.position_m[index],
                each.azimuth_deg[index],
                *each.velocity_vector_mps[index, :2],
            )
            numbers = ",".join(f"{figure + 0:.7g}" for figure in figures)
            quoted = name.replace('"', '""')
            yield f'{slot},{time:.12g},{number},"{quoted}",{numbers}\n'
