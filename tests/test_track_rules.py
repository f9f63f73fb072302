"""Bodies, evidence and clutter in the tracker. Each rule has a test here that fails without it.

The cells are 1 m and 0.1 m/s, and a map lasts 0.1 s, unless a test says otherwise.
"""

import numpy as np
import pytest

from amfisac import MapLayout, MapSettings, Tracker
from amfisac.sensing.tracks.plots import Plot
from test_tracker import AXES, SLOTS, detection, numbers, straight, together, track, without

COARSE = MapLayout.plan(128, MapSettings(SLOTS, **AXES | {"sample_rate": 1e6}))


def first_map(maps, layout=None, **settings):
    """The one in which a track is first confirmed."""
    return next((k for k, each in enumerate(track(maps, layout, **settings)) if each), None)


def count(maps, layout=None):
    return len({number for each in numbers(track(maps, layout)) for number in each})


def course(metres, speeds, *more):
    """A point whose range follows these speeds."""
    ranges = metres - 0.1 * np.cumsum(speeds)
    return [[(place, speed, *more)] for place, speed in zip(ranges, speeds, strict=True)]


def body(metres, speeds, offsets, levels_db):
    pieces = zip(offsets, levels_db, strict=True)
    return together(*(course(metres + offset, speeds, db) for offset, db in pieces))


def scattered(rng, maps, peaks, metres, mps, db=25):
    """Clutter with so many peaks in each map, uniform between these ranges and speeds."""
    return [
        [(rng.uniform(*metres), rng.uniform(*mps), db) for _ in range(peaks)] for _ in range(maps)
    ]


# Bodies.


def test_a_lorry_is_one_track_with_its_length_at_the_centre_of_its_power():
    last = track(body(90, [10] * 30, [0, 4, 8, 12], [40, 30, 30, 30]))[-1]
    assert [each.length_m for each in last] == [pytest.approx(12)]
    assert last[0].range_m == pytest.approx(60 + 24 / 13, abs=0.1)


def test_people_who_walk_three_metres_apart_are_two():
    assert count(body(50, [1.4] * 10, [0, 3], [30, 30])) == 2


def test_peaks_within_a_cell_make_no_length():
    last = track(body(50, [1.4] * 3, [0, 0.9], [30, 28]))[-1]
    assert [(each.length_m, each.range_m) for each in last] == [(0, pytest.approx(49.58))]


def test_a_body_whose_middle_fades_stays_one():
    whole = body(90, [10] * 22, [0, 4, 8, 12], [35] * 4)
    assert count(whole[:15] + [each[::3] for each in whole[15:]]) == 1


def test_a_car_that_slows_to_a_walk_stays_one():
    car = body(90, np.maximum(8 - 0.1 * np.arange(160), 1), [0, 4.5], [35, 33])
    # Its far end fades for long enough that its length is forgotten.
    assert count(car[:80] + [each[:1] for each in car[80:140]] + car[140:]) == 1


def test_a_length_is_remembered_through_a_fade():
    lorry = body(90, [10] * 12, [0, 4, 8], [35] * 3)
    last = track(lorry[:10] + [each[1:2] for each in lorry[10:]])[-1]
    assert 7 < last[0].length_m < 8


def test_people_who_pass_a_car_are_no_pieces_of_it():
    car = [[], [], *course(50, np.maximum(6 - 0.1 * np.arange(70), 2), 30)]
    people = [[]] * 64 + body(26, [-1.4] * 8, [0, 3], [35, 35])
    assert len(track(together(car, people))[-1]) == 3


def test_the_points_of_a_close_car_may_differ_in_speed():
    maps = together(straight(22, 10, 10, 40), straight(25, 10.4, 10, 38))
    assert count(maps) == 1


def test_a_wheel_is_a_part_where_its_end_of_the_body_has_faded():
    car = body(90, [10] * 20, [0, 4.5], [40, 40])
    wheel = course(92.7 - 15, [11.5] * 5, 22)
    assert count(car[:15] + together([each[:1] for each in car[15:]], wheel)) == 1


def test_what_hardly_moves_has_no_wheels():
    maps = together([[(50, 0.15, 50)]] * 3, straight(50.4, 4, 3, 25))
    assert first_map(maps) == 2


def test_a_glinting_car_keeps_one_track():
    jitter = np.random.default_rng(1).normal(0, 0.5, 60)
    maps = [[(110 - k + each, 10, 45)] for k, each in enumerate(jitter)]
    found = track(maps)
    assert count(maps) == 1 and not any(each[0].missed_maps for each in found[4:])


# Evidence.


@pytest.mark.parametrize("layout", [None, COARSE], ids=["1 m", "150 m"])
@pytest.mark.parametrize("speed", [0.7, 1.4, -12])
def test_a_mover_in_a_quiet_place_is_confirmed_in_its_third_map(layout, speed):
    cell = 150 if layout else 1
    assert first_map([[(40 - 0.1 * k * speed / cell, speed)] for k in range(9)], layout) == 2


def test_a_walkers_surge_does_not_delay_it():
    assert first_map(course(50, [2.2, 2.3, 2.2, 2.1, 2.2, 2.3])) == 2


def test_a_braking_car_is_confirmed_where_range_cannot_tell():
    assert first_map([[(5, 4 - 0.3 * k)] for k in range(9)], COARSE) in range(2, 6)


def test_a_mover_beside_the_notch_is_confirmed_once_it_has_gone_further_than_things_sway():
    assert first_map([[(5, 0.17)]] * 40, COARSE) in range(18, 24)


def test_a_branch_gets_no_track_though_its_range_follows_its_speed():
    fine = MapLayout.plan(
        128, MapSettings(SLOTS, **AXES | {"sample_rate": 20 * AXES["sample_rate"]})
    )
    phases = 0.2 * np.arange(200)
    maps = [[(60 - 20 * 0.09 * np.sin(each), 0.18 * np.cos(each), 40)] for each in phases]
    assert count(maps, fine) == 0


def test_a_bush_whose_branches_go_both_ways_gets_no_track():
    there_and_back = [[(20, 0.45), (20.5, -0.45)]] * 5 + [[]] * 3
    assert count(there_and_back * 5) == 0


def test_a_doubtful_line_needs_its_range_to_move():
    assert first_map([[(30, 2, 25, True)]] * 40) is None
    assert first_map(straight(30, 2, 40, 25, True)) in range(2, 8)
    assert first_map([[(30, 2, 25, True)]] * 4, confirm_hits=1) is None


def test_rain_fills_cells_and_so_needs_its_range_to_move():
    assert count([[(20 + 3 * k, 3) for k in range(4)]] * 80) == 0


def test_dense_clutter_gives_few_tracks_in_two_minutes():
    """Three of four would confirm one at once, and keep it."""
    assert count(scattered(np.random.default_rng(1), 1200, 2, (20, 22), (1, 2.4))) <= 4


def test_drops_that_lie_a_vehicles_length_apart_are_each_others_rivals():
    drop = [[(20, 3)], [(25, 3)], [(15, 3)]] * 10
    assert first_map(drop + straight(20.2, 3, 9)) > 32


def test_a_long_body_whose_centre_wanders_along_it_has_not_yet_travelled():
    """Rain: for a second its strongest part drifts with the wind, by chance."""
    maps = [[(20 + 3 * j, 3, 25 + (2 - j) * 0.15 * k) for j in range(5)] for k in range(10)]
    assert count(maps) == 0


def test_a_mover_is_confirmed_in_clutter_that_is_weaker():
    clutter = scattered(np.random.default_rng(1), 43, 1, (50.4, 51.6), (1, 2), db=15)
    clutter = [[(*each[0], True)] for each in clutter]
    assert first_map(together(clutter, [[]] * 40 + straight(49, 1.5, 3, 35))) == 42


def test_a_mover_is_confirmed_in_the_wake_of_another():
    assert first_map([[], *straight(50, 1.4, 3)]) == 3
    second = [[]] * 20 + straight(50, 1.4, 3)
    assert len(track(together(straight(50, 1.4, 23), second))[-1]) == 2


def test_neighbours_of_one_speed_do_not_take_each_other_for_clutter():
    assert numbers(track([[(5, 1.4, 35), (7.5, 1.4, 33)]] * 7, COARSE))[-1] == [1, 2]


def test_an_unsteady_neighbour_is_clutter():
    restless = [[(7.5, 1.4 + 0.1 * (-1) ** (k // 2))] for k in range(30)]
    assert first_map(together(restless, [[]] * 20 + [[(5, 1.4)]] * 10), COARSE) != 22


@pytest.mark.parametrize("offsets", [[0], [0, 1.4]], ids=["point", "body"])
def test_what_stands_is_a_target_only_in_maps_without_a_notch(offsets):
    maps = [[(30 + each, 0) for each in offsets]] * 20
    assert first_map(maps, notch=False) == 2
    assert first_map(maps, notch=True) is None


def test_a_track_that_began_in_clutter_does_not_owe_for_ever():
    restless = [[(5, 1.0)], [(5, 1.5)]] * 50
    assert first_map(restless + [[(5, 1.5)]] * 20, COARSE) in range(100, 110)


def test_an_earlier_rest_does_not_count_against_its_ranges():
    maps = [[(30, 2, 25, True)]] * 100 + straight(30, 2, 30, 25, True)
    assert first_map(maps) in range(100, 116)


# Confirmed tracks among clutter.


def test_a_track_that_stops_is_not_kept_alive_by_what_the_notch_leaves():
    stopping = course(50, np.linspace(1.5, 0.25, 30))
    skirt = [[(stopping[-1][0][0], 0.1, 25, True)]] * 60
    assert not track(stopping + skirt)[-1]


def test_a_track_takes_a_doubtful_plot_only_if_it_fits():
    for db, missed in ((40, 0), (18, 1)):
        maps = [*straight(50, 5, 10, 40), [(45, 5, db, True)]]
        assert track(maps)[-1][0].missed_maps == missed


def test_a_track_that_fades_in_a_bush_does_not_go_over_to_it():
    bush = scattered(np.random.default_rng(1), 60, 1, (44.5, 45.5), (0.3, 0.7))
    found = track(together(bush, without(straight(52, 1.4, 60), range(48, 52))))
    assert [each[0].missed_maps for each in found[47:53]] == [0, 1, 2, 3, 4, 0]


def test_a_lost_track_takes_a_plot_beside_a_bush_only_near_its_own_range():
    bush = [[(42, 0.8, 25, True)] * (k % 8 == 0) for k in range(40)]
    lost = together(bush, without(straight(48, 1.4, 40), range(32, 40)))
    for metres, missed in ((42.4, 0), (44.2, 9)):
        assert track([*lost, [(metres, 1.4)]])[-1][0].missed_maps == missed


def test_a_track_that_has_always_been_unsteady_keeps_its_plots_in_clutter():
    speeds = 1.5 + np.r_[np.zeros(4), 0.3 * np.array([1, 1, -1, -1] * 19)]
    clutter = [[(46, 0.9 + 0.4 * (k % 4), 25, True)] * (k % 2) * (k < 36) for k in range(80)]
    found = track(together(clutter, course(54, speeds)))
    assert not any(each[0].missed_maps for each in found[45:])


def test_what_has_only_crept_does_not_dart():
    assert track([*straight(50, 0.5, 20), [(49, 2.5)]])[-1][0].missed_maps == 1


# Parts of one's own.


def test_each_part_can_be_replaced():
    tracker = Tracker(MapLayout.plan(128, MapSettings(SLOTS, **AXES)))
    tracker.clusterer = lambda found, known: [Plot(each.delay_bin + 7, 0, 30, 30) for each in found]
    tracker.initiator = lambda tentative, now: tentative
    tracker.associator = lambda candidates, plots, now: []
    found = [tracker(slot, [detection(slot, 50, 5)]) for slot in (0, SLOTS)]
    assert [(each.track, each.range_m) for each in found[1]] == [(1, 57), (2, 57)]
