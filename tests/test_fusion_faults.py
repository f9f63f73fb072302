"""The fusion among false alarms, and with azimuths, times and places that mislead it."""

from dataclasses import replace

import numpy as np
import pytest

from amfisac import Fusion, Station
from test_fusion import (
    THREE,
    WALKER,
    all_see,
    errors,
    fused,
    in_time,
    numbers,
    seen,
    straight,
    without,
)

DISAGREE = "Station 1's azimuths disagree"


def false_alarms(station, rng, seconds, count=5):
    """So many in each map, anywhere within 60 m and 4 m/s."""
    found = []
    for each in seen(station, [WALKER] * count, seconds, scnr_db=13):
        farther = rng.uniform(1, 60) / each.range_m
        faster = rng.uniform(-4, 4) / each.velocity_mps
        figures = {name: farther * getattr(each, name) for name in ("delay_bin", "range_m")}
        for name in ("doppler_cycles", "doppler_hz", "velocity_mps"):
            figures[name] = faster * getattr(each, name)
        found.append(replace(each, **figures))
    return found


def test_false_alarms_seldom_start_a_track_and_keep_none_going():
    """The mover is gone after 3 s."""
    rng = np.random.default_rng(0)
    found = [in_time(seen(each, [WALKER], 3), false_alarms(each, rng, 7)) for each in THREE]
    fusion = Fusion(THREE)
    tracks = list(fusion.process(found))
    own = [each for each in tracks if each.track == 1]
    early = [each for each in own if each.time_s < 3]
    assert len(early) > 24 and errors(early, WALKER).max() < 1
    assert own[-1].time_s < 6 and len(tracks) - len(own) < 5 and fusion.count <= 2


def by_a_line(station, mover):
    """A line of antennas gives the azimuth in front that has the same sine."""
    return [
        replace(each, azimuth_deg=np.degrees(np.arcsin(np.sin(np.radians(each.azimuth_deg)))))
        for each in seen(station, [mover], calibrated=True)
    ]


def test_a_mover_that_goes_behind_a_line_of_antennas_gives_no_mirror_image():
    stations = [replace(THREE[0], facing_deg=130), *THREE[1:]]
    mover = straight(8 + 14j, 2.5 - 1j)
    found = [by_a_line(stations[0], mover), *all_see(THREE[1:], [mover])]
    tracks, warnings = fused(stations, found)
    assert numbers(tracks) == {1} and errors(tracks, mover).max() < 0.5
    assert tracks[-1].stations == 3 and DISAGREE in warnings


def turned(movers, **options):
    """The first station's array faces 40° from where `THREE` says."""
    return seen(replace(THREE[0], facing_deg=40), movers, calibrated=True, **options)


@pytest.mark.parametrize("others_start_s", [0, 2])
def test_three_ranges_overrule_an_array_that_faces_elsewhere(others_start_s):
    others = [without(each, -1, others_start_s) for each in all_see(THREE[1:], [WALKER])]
    fusion = Fusion(THREE)
    tracks = list(fusion.process([turned([WALKER]), *others]))
    later = [each for each in tracks if each.time_s > others_start_s + 1]
    assert len(numbers(later)) == 1 and errors(later, WALKER).max() < 0.3
    assert DISAGREE in fusion.warnings[0]
    assert fusion.warnings[0] in fusion.report.present_warnings().values()


def test_ranges_are_crossed_before_the_wrong_azimuth_has_a_track():
    """Azimuths that scatter far more than they say never give one."""
    first = [
        replace(each, azimuth_deg=each.azimuth_deg + 60 * (1 + index % 5))
        for index, each in enumerate(seen(THREE[0], [WALKER], 3, calibrated=True))
    ]
    tracks, _ = fused(THREE, [first, *all_see(THREE[1:], [WALKER], seconds=3)])
    assert len(tracks) > 20 and errors(tracks, WALKER).max() < 0.3


def test_ranges_are_crossed_where_every_station_has_an_array():
    elsewhere = [replace(each, facing_deg=40) for each in THREE]
    tracks, _ = fused(THREE, all_see(elsewhere, [WALKER], seconds=3, calibrated=True))
    later = [each for each in tracks if each.time_s > 1.5]
    assert len(later) > 10 and errors(later, WALKER).max() < 0.3


def test_an_azimuth_stands_against_one_other_station():
    """From 2 s on, the array sees another mover at the range and the speed of the first."""
    first = seen(THREE[0], [WALKER], 2, calibrated=True) + without(turned([WALKER]), -1, 2)
    tracks, warnings = fused(THREE[:2], [first, seen(THREE[1], [WALKER])])
    assert sum(each.track == 2 for each in tracks) > 50 and DISAGREE not in warnings


def test_a_mover_that_only_the_array_sees_keeps_its_echoes_as_it_passes_anothers_range():
    """At 6 s its range and its speed also fit the other's mirror image in stations 2 and 3."""
    passing = straight(-10j, -2.8j)
    first = in_time(
        seen(THREE[0], [WALKER], 2, calibrated=True), seen(THREE[0], [passing], calibrated=True)
    )
    tracks, warnings = fused(THREE, [first, *all_see(THREE[1:], [WALKER])])
    assert numbers(tracks) == {1, 2} and not warnings
    assert np.diff([each.time_s for each in tracks if each.y_m < 0]).max() < 0.11


def test_a_station_that_fits_no_track_points_to_the_arrays_facing():
    tracks, warnings = fused(THREE[:2], [turned([WALKER]), seen(THREE[1], [WALKER])])
    assert {each.stations for each in tracks} == {1}
    assert "Station 2 fits no track" in warnings and "facing_deg" in warnings


@pytest.mark.parametrize(("seconds", "wrong"), [(3, 8), (20, 15)])
def test_a_few_wrong_azimuths_give_no_warning(seconds, wrong):
    first = seen(THREE[0], [WALKER], seconds, calibrated=True)
    first[10 : 10 + wrong] = turned([WALKER])[10 : 10 + wrong]
    tracks, warnings = fused(THREE, [first, *all_see(THREE[1:], [WALKER], seconds=seconds)])
    assert numbers(tracks) == {1} and not warnings


def test_a_station_whose_times_meet_no_others_is_named():
    stations = [THREE[0], replace(THREE[1], time_offset_s=100), THREE[2]]
    _, warnings = fused(stations, all_see(THREE, [WALKER], seconds=2))
    assert "Station 2 detected from 100.0 to 101.9 s, when no other did" in warnings
    assert warnings.count("when no other did") == 1


def test_stations_that_stand_too_close_are_told_so():
    stations = [Station((0, 0)), Station((1, 0)), Station((0.5, 0.8))]
    tracks, warnings = fused(stations, all_see(stations, [WALKER], seconds=2))
    assert not tracks and "too close together" in warnings
