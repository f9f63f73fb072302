"""What the tracker does with azimuths. Each rule has a test here that fails without it.

Detections are made up from movers' courses. Monostatic cells are 1 m and 0.1 m/s, and a map lasts
0.1 s.
"""

import math
from dataclasses import replace

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import (
    AntennaArray,
    InputError,
    MapLayout,
    MapSettings,
    SensingChain,
    Tracker,
    TrackerSettings,
    Waveform,
    simulate,
)
from amfisac.array.geometry import wrapped_degrees
from amfisac.array.station import Station
from amfisac.evaluation.sites import make_site
from amfisac.sensing.detection import Detection
from amfisac.sensing.tracks.tracker import in_words
from gnuradio import amfisac, gr
from places import STREET, place_errors
from streams import Messages
from test_blocks import wait_for
from test_place_filter import observed
from test_tracker import AXES, SLOTS, numbers

HERE = Station()
BISTATIC = Station((0, -10), (0, 0))
CIRCLE = AntennaArray.circular(5, 0.008)
LINE = AntennaArray.linear(4, 0.01)


def echo(metres, mps, azimuth, db=30, std=0.5, calibrated=True):
    direction = {"azimuth_deg": azimuth, "azimuth_std_deg": std, "calibrated": calibrated}
    return Detection(0, metres, db, mps / 50, **direction)


def mover(place, velocity, count, station=HERE, notch_mps=0.0, seed=1, **more):
    """Each map's detections of a point on a straight course."""
    rng = np.random.default_rng(seed)
    legs = 2 if station.transmitter_m else 1
    maps = []
    for k in range(count):
        true = observed(station, [*(place + 0.1 * k * np.array(velocity)), *velocity])
        metres, mps, azimuth = (true / [legs, legs, 1] + rng.normal(0, [0.05, 0.01, 0.5])).tolist()
        is_seen = abs(true[1]) / legs >= notch_mps
        maps.append([echo(metres, mps, wrapped_degrees(azimuth), **more)] if is_seen else [])
    return maps


def radial(metres, mps, azimuth, count, **more):
    return [[echo(metres - 0.1 * k * mps, mps, azimuth, **more)] for k in range(count)]


def together(*targets):
    return [[each for found in echoes for each in found] for echoes in zip(*targets, strict=True)]


def changed(maps, **fields):
    return [[replace(each, **fields) for each in found] for found in maps]


def track(maps, station=HERE, array=CIRCLE, settings=None, **axes):
    geometry = "bistatic" if station and station.transmitter_m else "monostatic"
    layout = MapLayout.plan(128, MapSettings(SLOTS, **{"geometry": geometry} | AXES | axes))
    tracker = Tracker(layout, settings, notch=True, station=station, array=array)
    return [tracker(k * SLOTS, found) for k, found in enumerate(maps)]


def count(maps, *more, **options):
    return len({number for each in numbers(track(maps, *more, **options)) for number in each})


# Places.


@pytest.mark.parametrize("station", [HERE, BISTATIC, Station((5, 5), facing_deg=140)])
def test_a_track_has_its_place_and_its_velocity(station):
    (last,) = track(mover((30, 4), (-2, 1), 40, station), station)[-1]
    assert (last.x_m, last.y_m) == pytest.approx((22.2, 7.9), abs=0.25)
    assert (last.vx_mps, last.vy_mps) == pytest.approx((-2, 1), abs=0.15)
    true = observed(station, [22.2, 7.9, 0, 0])[2]
    assert abs(last.azimuth_deg - true) < 3 * last.azimuth_std_deg < 1.5 and last.calibrated


def test_a_new_track_knows_its_velocity_from_the_plots_that_confirmed_it():
    (first,) = track(mover((10, 0), (-2, 4), 3))[-1]
    assert first.vy_mps == pytest.approx(4, abs=1.5)


def test_a_place_has_the_ranges_offset():
    (last,) = track(radial(30, 2, 0, 11), range_offset=5)[-1]
    assert (last.range_m, last.x_m) == pytest.approx((33, 33), abs=0.05)


@pytest.mark.parametrize("axes", [{"geometry": "bistatic"}, {"sample_rate": None}])
def test_without_a_station_azimuths_still_keep_movers_apart(axes):
    pair = together(radial(30, 1.4, -20, 9), radial(30, 1.4, 20, 9))
    last = track(pair, None, **axes)[-1]
    assert [(round(each.azimuth_deg), each.x_m) for each in last] == [(-20, None), (20, None)]


def test_plots_without_an_azimuth_go_on_with_the_place():
    maps = mover((30, 4), (-2, 1), 40)
    maps[25:] = changed(maps[25:], azimuth_deg=None, azimuth_std_deg=None)
    found = track(maps)
    assert (found[-1][0].x_m, found[-1][0].y_m) == pytest.approx((22.2, 7.9), abs=0.5)
    assert found[-1][0].azimuth_std_deg > 2 * found[24][0].azimuth_std_deg


def test_a_place_that_its_plots_have_left_starts_afresh():
    # Its speed aliases from 25 to -25 m/s, while range cells of 150 m show no travel.
    speeds = [(24.5 + 0.05 * k + 25) % 50 - 25 for k in range(13)]
    (last,) = track([[echo(9, each, 0)] for each in speeds], sample_rate=1e6)[-1]
    assert last.vx_mps == pytest.approx(-last.velocity_mps, abs=0.2)


@given(
    st.lists(
        st.lists(
            st.builds(
                echo,
                st.floats(-0.5, 3),
                st.floats(-3, 3),
                st.none() | st.floats(-180, 180),
                st.floats(5, 80),
                st.sampled_from([None, 0, 1, 1e3, math.inf]),
            ),
            max_size=3,
        ),
        max_size=12,
    ),
    st.sampled_from([HERE, BISTATIC, None]),
    st.sampled_from([CIRCLE, LINE, None]),
)
def test_whatever_comes_near_the_antennas_gives_finite_figures(maps, station, array):
    for found in track(maps, station, array, TrackerSettings(confirm_hits=1)):
        assert all(np.isfinite(list(each.known().values())).all() for each in found)


def test_a_line_of_words_tells_the_place_and_no_uncalibrated_azimuth():
    maps = radial(21, 1, 30, 11)
    assert "at 20.0 m and 30° (x 17.3 m, y 10.0 m), appr" in in_words(track(maps)[-1][0].known())
    assert "at 20.0 m, appr" in in_words(track(changed(maps, calibrated=False))[-1][0].known())


# Calibration.


def test_uncalibrated_azimuths_steer_nothing_and_give_no_place():
    rng = np.random.default_rng(1)
    maps = together(radial(30, 1.4, 0, 20), radial(30, 1.4, 0, 20), radial(50, -4, 0, 20))
    wild = [
        [replace(each, azimuth_deg=rng.uniform(-90, 90), calibrated=False) for each in found]
        for found in maps
    ]
    blank = {"azimuth_deg": None, "azimuth_std_deg": None, "calibrated": None}
    found = track(wild)
    assert changed(found, **blank) == track(changed(maps, **blank))
    assert (found[-1][1].azimuth_deg, found[-1][1].calibrated) == (wild[-1][2].azimuth_deg, False)


def test_a_calibration_may_come_and_go_and_be_another_when_it_returns():
    maps = radial(30, 1.4, 20, 40)
    for part in (slice(0, 10), slice(20, 30)):
        maps[part] = changed(maps[part], azimuth_deg=-70, calibrated=False)
    maps[30:] = changed(maps[30:], azimuth_deg=50)
    found = track(maps)
    assert numbers(found)[2:] == [[1]] * 38
    shown = [(each.calibrated, round(each.azimuth_deg), bool(each.x_m)) for (each,) in found[9::10]]
    assert shown == [(False, -70, False), (True, 20, True), (False, -70, False), (True, 50, True)]


# The ends of the scale.


@pytest.mark.parametrize("station", [HERE, None])
def test_a_track_passes_behind_a_circle_where_azimuths_wrap(station):
    found = track(mover((-20, 3), (-2, -2), 30), station)
    assert numbers(found)[2:] == [[1]] * 28 and not any(each.missed_maps for (each,) in found[2:])
    assert found[-1][0].azimuth_deg == pytest.approx(-173.8, abs=1)


def seen_by_a_line(maps, spacing):
    """With antennas so many wavelengths apart."""

    def folded(azimuth):
        sine = (math.sin(math.radians(azimuth)) + 0.5 / spacing) % (1 / spacing) - 0.5 / spacing
        return math.degrees(math.asin(sine))

    return [[replace(each, azimuth_deg=folded(each.azimuth_deg)) for each in e] for e in maps]


def test_what_passes_behind_a_line_keeps_its_number_and_shows_as_its_mirror_image():
    found = track(seen_by_a_line(mover((6, 3), (-2.4, 0), 50, notch_mps=1), 0.5), array=LINE)
    assert numbers(found)[2:] == [[1]] * 48
    assert (found[-1][0].x_m, found[-1][0].vx_mps) == pytest.approx((5.76, 2.4), abs=0.3)


def test_what_leaves_a_wide_lines_view_keeps_its_number_on_the_other_side():
    maps = seen_by_a_line(mover((20, 9), (0, 2), 30), 1)
    found = track(maps, array=AntennaArray.linear(4, 0.02))
    assert numbers(found)[2:] == [[1]] * 28
    assert found[-1][0].azimuth_deg == pytest.approx(maps[-1][0].azimuth_deg, abs=1.5)


def test_at_a_lines_end_noise_may_throw_an_azimuth_to_the_other_end():
    maps = radial(30, 2, 86, 12, std=4)
    maps[6::2] = changed(maps[6::2], azimuth_deg=-85)
    found = track(maps, array=LINE)[2:]
    assert all(each.y_m > 0 and not each.missed_maps for (each,) in found)


# The notch.


@pytest.mark.parametrize("station", [HERE, Station((0, -3), (0, 3))])
def test_a_walker_who_crosses_the_beam_keeps_a_number_and_a_place_through_the_notch(station):
    maps = mover((8, -8), (0, 1.2), 134, station, notch_mps=0.4)
    found = track(maps, station)
    assert numbers(found)[2:] == [[1]] * 132
    last_unseen = max((each for (each,) in found[2:]), key=lambda each: each.missed_maps)
    assert last_unseen.missed_maps == maps.count([]) > 45
    true = [8, -8 + 1.2 * (last_unseen.time_s - 0.05), 0, 1.2]
    assert (last_unseen.x_m, last_unseen.y_m) == pytest.approx(true[:2], abs=0.6)
    assert last_unseen.velocity_mps == pytest.approx(observed(station, true)[1], abs=0.15)


def test_what_crept_straight_on_is_not_waited_for_as_if_it_crossed():
    assert sum(map(len, track(radial(30, 0.5, 10, 60) + [[]] * 60)[60:])) in (29, 30)


def test_what_was_last_seen_in_a_manoeuvre_has_no_course_to_coast_along():
    maps = mover((20, -20), (0, 6), 30)
    maps[-1] = changed(maps[-1:], doppler_cycles=maps[-1][0].doppler_cycles + 0.8 / 50)[0]
    found = track(maps + [[]] * 5)
    assert found[-1][0].velocity_mps == found[29][0].velocity_mps


def test_what_stops_in_the_notch_is_waited_for_no_longer_than_before():
    speeds = np.r_[np.full(60, 1.4), np.linspace(1.4, 0.3, 12)]
    ranges = 30 - 0.1 * np.cumsum(speeds)
    maps = [[echo(metres, mps, 10)] for metres, mps in zip(ranges, speeds, strict=True)]
    assert sum(map(len, track(maps + [[]] * 60)[len(maps) :])) in (29, 30)


# Keeping apart.


def test_two_people_at_one_range_and_speed_are_two_tracks_unless_they_touch():
    pairs = [together(radial(10, 1.4, 0, 9), radial(10, 1.4, apart, 9)) for apart in (12, 4)]
    assert [count(each) for each in pairs] == [2, 1]


def test_azimuths_that_their_errors_explain_are_one_body():
    assert count(together(radial(30, 1.4, 0, 9, std=4), radial(30, 1.4, 12, 9, std=4))) == 1


def test_a_weaker_echo_is_a_limb_only_in_the_bodys_direction():
    pairs = [together(radial(30, 1.4, 0, 5), radial(30, 2, side, 5, db=22)) for side in (1, 15)]
    assert [count(each) for each in pairs] == [1, 2]


def test_a_near_car_that_subtends_many_degrees_is_one_track_at_its_middle():
    corners = [radial(9 + k / 2, -5, 14 * k, 9) for k in range(3)]
    (last,) = track(together(*corners))[-1]
    assert last.azimuth_deg == pytest.approx(14, abs=1)


def test_two_who_meet_in_range_and_speed_keep_their_numbers():
    # At the meeting each takes on the other's speed, so range and speed alone would swap them.
    left = radial(31.5, 1.5, 20, 10) + radial(30, 1.3, 20, 10)
    right = radial(31.3, 1.3, 15, 10) + radial(30, 1.5, 15, 10)
    found = track(together(left, right))
    assert [round(each.azimuth_deg) for each in found[-1]] == [20, 15]
    assert not any(each.missed_maps for tracks in found for each in tracks)


def test_a_track_takes_no_plot_from_another_direction():
    assert track(radial(30, 1.4, 0, 10) + radial(28.6, 1.4, 5, 1))[-1][0].missed_maps == 1


def test_of_two_plots_in_its_gate_a_track_takes_the_one_in_its_direction():
    rivals = [echo(28.7, 1.4, 5), echo(28.7, 1.4, -0.5, db=31)]
    assert track([*radial(32.2, 1.4, 0, 20), *[[]] * 5, rivals])[-1][0].scnr_db == 31


def test_a_bush_in_another_direction_delays_no_track():
    rng = np.random.default_rng(1)

    def first_map(azimuth):
        bush = [[echo(30, rng.uniform(-2, 2), azimuth)] for _ in range(60)]
        found = track(together(bush, [[]] * 30 + radial(32.5, 1.4, 0, 30)))
        return next(k for k, each in enumerate(found) if each)

    assert first_map(30) == 32 < first_map(0)


def test_a_neighbour_hides_a_track_only_within_the_beamwidth_unless_it_is_far_stronger():
    def coasted(azimuth, db=30):
        lost = radial(30, 1.4, azimuth, 30) + [[]] * 40
        found = track(together(radial(30, 1.4, -30, 70, db=db), lost), array=LINE)
        return sum(len(each) == 2 for each in found[30:])

    assert coasted(30) <= 10 and coasted(-10) >= 29
    assert coasted(30, db=50) >= 29


# Vehicles.


def test_a_car_that_crosses_the_beam_is_one_track_though_its_ends_differ_in_speed():
    front = mover((15, -16), (0, 8), 45)
    rear = [[]] * 10 + mover((15, -19.5), (0, 8), 45, seed=2)[10:]
    assert count(together(front, rear)) == 1


def test_a_car_that_only_ever_crosses_is_known_for_a_vehicle():
    front = mover((60, -17), (0, 8), 15)
    rear = [[]] * 10 + mover((60, -20), (0, 8), 15, seed=2)[10:]
    assert count(together(front, rear)) == 1


@pytest.mark.parametrize(("db", "has_azimuth"), [(27, True), (33, True), (27, False)])
def test_the_far_end_of_a_crossing_car_joins_it_only_with_an_azimuth(db, has_azimuth):
    rear = mover((15, -19.5), (0, 8), 16, db=db)[-1:]
    rear = rear if has_azimuth else changed(rear, azimuth_deg=None)
    (last,) = track(together(mover((15, -16), (0, 8), 16), [[]] * 15 + rear))[-1]
    assert (last.length_m > 1) == has_azimuth


def test_a_few_wild_azimuths_make_no_vehicle_of_a_walker():
    maps = [[echo(30 - 0.14 * k, 1.4, 3 * k)] for k in range(4)]
    maps[-1].append(echo(33, 1.4, 9))
    assert track(maps)[-1][0].length_m == 0


@pytest.mark.parametrize(("mps", "behind", "expected"), [(5, 4, 2), (1.4, 1.4, 0.2)])
def test_a_vehicles_place_is_its_middle_and_a_persons_its_strong_echo(mps, behind, expected):
    maps = together(radial(30, mps, 0, 21), radial(30 + behind, mps, 0, 21, db=22))
    assert track(maps)[-1][0].x_m == pytest.approx(30 - 2 * mps + expected, abs=0.05)


def test_a_bistatic_walker_is_no_vehicle_though_its_path_shortens_twice_as_fast():
    pair = together(radial(30, 1.4, 0, 9), radial(30, 1.4, 7, 9))
    assert count(pair, BISTATIC) == 2


# Walls.


def by_wall(maps, wall_y=4, db=(24, 24, 15)):
    """A walker's echo, and those by a wall along x: out by it, back by it, and both ways."""
    found = []
    for k in range(maps):
        state = np.array([11 - 0.13 * k, -1, -1.3, 0])
        direct = observed(HERE, state)
        image = observed(HERE, state * [1, -1, 1, -1] + [0, 2 * wall_y, 0, 0])
        metres, mps, _ = (direct + image) / 2
        out, back = echo(metres, mps, direct[2], db[0]), echo(metres, mps, image[2], db[1])
        found.append([echo(*direct, 35), out, back, echo(*image, db[2])])
    return found


def test_the_bounces_off_a_side_wall_get_no_track():
    assert count(by_wall(30), array=LINE) == 1


def test_a_bounce_that_shows_as_one_only_now_and_then_gets_none():
    maps = [each[: 3 if k % 10 == 1 else 2] for k, each in enumerate(by_wall(30))]
    assert count(maps, array=LINE) == 1


@pytest.mark.parametrize(
    "others",
    [
        [(14, 1.3, 0, 24)],
        [(14, 1.3, -20, 24), (14, 1.3, 20, 24)],
        [(14, 1.3, 0, 24), (14, 1.3, 12, 24)],
        [(14, 1.3, 0, 24), (14, 1.3, 40, 16)],
        [(14, 1.3, 0, 24), (16, 1.3, 40, 24)],
        [(14, 1.3, 0, 24), (14, 0.9, 40, 24)],
        [(14, 1.3, 0, 38), (14, 1.3, 40, 38)],
        [(7, 1.3, 0, 24), (7, 1.3, 40, 24)],
    ],
    ids=["in file", "not in line", "a crowd", "unequal", "farther", "slower", "stronger", "nearer"],
)
def test_people_who_lack_one_mark_of_a_bounce_get_their_tracks(others):
    people = [radial(metres, mps, azimuth, 5, db=db) for metres, mps, azimuth, db in others]
    assert count(together(radial(10, 1.3, 0, 5, db=35), *people), array=LINE) == 1 + len(others)


def test_a_bistatic_bounce_has_no_twin_so_that_pattern_is_people():
    assert count([each[:3] for each in by_wall(5, wall_y=12)], BISTATIC, LINE) == 3


def test_the_chain_tells_its_tracker_of_the_array():
    options = {"clutter": "static", "slots": SLOTS, "array": LINE} | AXES
    tracker = SensingChain.from_options(Waveform(), options).tracker
    assert len([tracker(k * SLOTS, found) for k, found in enumerate(by_wall(9))][-1]) == 1


# Whole scenes, and the block.


@pytest.mark.parametrize("name", ["crossing-walker", "abreast"])
def test_people_in_a_world_have_one_track_each_at_their_places(name):
    site = make_site(name, 1)
    run = simulate(site.world, site.seconds, antennas=4, **site.options)
    errors = place_errors(run)
    assert len(errors) == len(site.world.movers) == run.chain.status.tracks
    assert run.score.false_tracks == 0
    assert all(np.percentile(each[:, 0], 95) < 0.3 for each in errors.values())


@pytest.mark.long
def test_in_a_minute_of_the_street_each_mover_has_one_track_and_the_median_error_is_small():
    run = simulate(STREET, 60)
    assert len(place_errors(run)) == 3 == run.chain.status.tracks and run.score.false_tracks == 0
    assert run.score.place_median_m < 0.5


def test_the_separate_block_gives_the_trackers_places():
    maps = mover((30, 4), (-2, 1), 8, BISTATIC)
    places = {"receiver_position": (0, -10), "transmitter_position": (0, 0)}
    block = amfisac.tracker(Waveform(), SLOTS, geometry="bistatic", array=CIRCLE, **places, **AXES)
    graph = gr.top_block()
    tracks = Messages(graph, block, "tracks")
    graph.start()
    for k, (found,) in enumerate(maps):
        block._post(pmt.intern("detections"), pmt.to_pmt(replace(found, slot=k * SLOTS).known()))
    try:
        wait_for(lambda: len(tracks.values) >= 5)
    finally:
        graph.stop()
        graph.wait()
    assert tracks.values[:5] == [each.known() for (each,) in track(maps, BISTATIC)[2:7]]


def test_the_separate_block_trusts_no_unmarked_azimuth_and_refuses_a_broken_one():
    from gnuradio.amfisac._messages import detection_from_pmt, to_dictionary

    def read(azimuth):
        values = {"slot": 0, "delay_bin": 3, "scnr_db": 20, "azimuth_deg": azimuth}
        return detection_from_pmt(to_dictionary(values))

    assert (read(20).azimuth_deg, read(20).calibrated) == (20, False)
    with pytest.raises(InputError, match="azimuth_deg"):
        read(math.nan)
