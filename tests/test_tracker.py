"""The tracker: its filter against matrices, each rule on its own, and whole scenes."""

import csv
from dataclasses import replace

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import (
    Frame,
    InputError,
    MapLayout,
    MapSettings,
    Mover,
    Tracker,
    TrackerSettings,
    Waveform,
    design_dpd,
)
from amfisac.sensing.detection import Detection
from amfisac.sensing.tracks.choice import TrackChoice
from amfisac.sensing.tracks.kalman import KalmanFilter, MotionModel
from amfisac.sensing.tracks.plots import Plot
from amfisac.sensing.tracks.scale import Scale
from gnuradio import amfisac, blocks, gr
from rooms import ROOM, WAVEFORM, WEAK, from_map, observe
from streams import Messages, Sink, feed
from test_blocks import wait_for
from test_recordings import foreign, process, write
from tracks import (
    CROSSING,
    CROSSING_PFA,
    CROSSING_SECONDS,
    STREET,
    Run,
    gospa,
    measured_mover,
    places,
    stone_soup,
)

# Maps of 0.1 s, with cells of 1 m and 0.1 m/s, and speeds up to ±25 m/s.
AXES = {"sample_rate": 299_792_458 / 2, "carrier": 299_792_458 / 0.02, "slot_rate": 5000}
SLOTS = 500


def track(maps, layout=None, notch=True, **settings):
    """Each map is a list of (m, m/s[, dB[, doubtful]]). Returns each map's tracks."""
    layout = layout or MapLayout.plan(128, MapSettings(SLOTS, **AXES))
    tracker, found = Tracker(layout, TrackerSettings(**settings), notch=notch), []
    for index, echoes in enumerate(maps):
        slot = index * layout.hop_slots
        found.append(tracker(slot, [detection(slot, *each) for each in echoes]))
    return found


def detection(slot, metres, mps, db=25, doubtful=False):
    return Detection(slot, metres, db, mps / 50, doubtful=doubtful)


def numbers(found):
    return [[each.track for each in tracks] for tracks in found]


def straight(metres, speed, count, *db):
    return [[(metres - 0.1 * k * speed, speed, *db)] for k in range(count)]


def together(*targets):
    return [[echo for each in echoes for echo in each] for echoes in zip(*targets, strict=True)]


def without(maps, gap):
    return [[] if k in gap else each for k, each in enumerate(maps)]


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(-3, 3), st.floats(5, 40)), max_size=8))
def test_the_filter_is_the_textbooks_in_matrices(steps):
    scale = Scale(np.inf, 1, -0.7, 1, 1, 1, 1, 1000, 1000)
    model, first = MotionModel(scale, 3.0, 0.2), Plot(20, 4, 15, 15)
    ours, state = KalmanFilter(model, first), np.array([20.0, 4])
    covariance = np.diag([first.variance, first.variance])
    fastest = 0
    for dt, error, scnr_db in steps:
        fastest = max(fastest, abs(state[1]))
        move, step = np.array([[1, -0.7 * dt], [0, 1]]), -0.7 * dt
        bend = step * (fastest**2 - state[1] ** 2) / max(state[0], 1)
        noise = (3 * dt + bend**2) * np.array([[step**2 / 3, step / 2], [step / 2, 1]]) + np.diag(
            [0.2 * dt, 0]
        )
        state, covariance = move @ state, move @ covariance @ move.T + noise
        plot, innovation = Plot(state[0] + error, state[1] - 1, scnr_db, 0), np.array([error, -1])
        spread = covariance + np.diag([plot.variance, plot.variance])
        ours.predict(dt)
        distance = innovation @ np.linalg.solve(spread, innovation), np.linalg.slogdet(spread)[1]
        assert ours.distance(plot) == pytest.approx(distance)
        gain = covariance @ np.linalg.inv(spread)
        state, covariance = state + gain @ innovation, covariance - gain @ covariance
        ours.update(plot)
        assert [ours.delay, ours.doppler] == pytest.approx(state)
        assert [ours.rr, ours.rv, ours.vv] == pytest.approx(covariance.ravel()[[0, 1, 3]])


@pytest.mark.parametrize(
    ("seen", "first"), [("1111", 2), ("1011", 3), ("1101", 3), ("10011", None), ("1010101", None)]
)
def test_three_of_four_confirm(seen, first):
    maps = without(straight(50, 5, len(seen)), [k for k, hit in enumerate(seen) if hit == "0"])
    assert next((k for k, tracks in enumerate(track(maps)) if tracks), None) == first


def test_maps_that_overlap_count_less():
    layout = MapLayout.plan(128, MapSettings(SLOTS, overlap=0.75, **AXES))
    assert numbers(track([[(50, 1)]] * 9, layout)) == [[]] * 8 + [[1]]


def test_a_fast_target_is_followed_by_its_doppler_and_coasts_on_its_line():
    found = track(without(straight(120, 24, 40), range(20, 28)))
    assert numbers(found)[2:] == [[1]] * 38
    assert found[27][0].scnr_db == 0
    assert (found[27][0].range_m, found[27][0].missed_maps) == (pytest.approx(55.2, abs=0.1), 8)
    assert found[27][0].time_s == pytest.approx(2.75, abs=1e-3)


def lifetime(maps, **settings):
    """For how many maps track 1 outlasts these."""
    return sum(1 in each for each in numbers(track(maps + [[]] * 60, **settings))[len(maps) :])


def test_a_track_coasts_a_second_or_three_in_the_notch_but_not_long_if_it_is_young():
    assert lifetime(straight(100, 5, 40), coast=3.15) == 10
    assert lifetime(straight(100, 0.3, 40), coast=3.15) == 31
    assert lifetime(straight(100, 0.3, 5)) in (7, 8)
    assert lifetime(straight(100, 5, 40), coast=0) == 3
    # Lost beside a stronger target, it has its second from when that has left.
    passing = [[], [], *straight(64.8, -4, 39, 50)]
    assert lifetime(together([*straight(100, 5, 40), []], passing), coast=3.15) == 10


def test_a_track_is_not_kept_by_its_own_echo_nor_behind_the_radio():
    jumped = straight(100, 5, 40) + straight(80, 12, 20, 45)
    assert sum(1 in each for each in numbers(track(jumped, coast=3.15))[40:]) == 10
    assert lifetime(straight(21.2, 5, 40)) == 4


def test_a_car_that_sets_off_and_passes_close_by_keeps_its_track():
    speeds = np.minimum(0.3 * np.arange(90), 14)
    along = 0.1 * speeds.cumsum() - 60
    found = track(
        [[(np.hypot(x, 6), -v * x / np.hypot(x, 6))] for x, v in zip(along, speeds, strict=True)]
    )
    # In its first three maps it has moved by 9 cm, as a branch might.
    assert numbers(found)[4:] == [[1]] * 86


def test_a_turn_through_the_notch_keeps_the_number_and_a_later_target_gets_the_next():
    times = np.arange(100) / 10
    maps = [[(60 - 1.5 * t + 0.15 * t**2, 1.5 - 0.3 * t)] for t in times]
    found = numbers(track(without(maps, range(40, 61)) + [[]] * 20 + straight(60, 3, 3)))
    assert found[2:100] == [[1]] * 98 and found[-1] == [2]


@pytest.mark.parametrize(
    ("other", "waits"),
    [
        ((94, 6, 60, 21), True),
        ((105, 9, 60, 45), True),
        ((105, 9, 60, 25), False),
        ((94, 6, 60, 13), False),
        ((30, 2, 60, 45), False),
    ],
    ids=["near its speed", "far stronger", "neither", "weaker", "elsewhere"],
)
def test_a_track_waits_behind_a_target_that_hides_it(other, waits):
    hidden = without(straight(90, 5, 60, 20), range(30, 48))
    assert max(numbers(track(together(hidden, straight(*other))))[-1]) == (2 if waits else 3)


def test_the_pairing_is_the_best_overall_where_the_nearest_first_would_lose_one():
    pair = together(straight(50, 5, 20), straight(50.9, 6.5, 20))[:6]
    last = track([*pair, [(47, 6.0), (47, 8.2)]], limb_speed=0)[-1]
    assert [each.missed_maps for each in last] == [0, 0]
    assert last[0].velocity_mps < 6.2 < last[1].velocity_mps


def test_a_detection_outside_the_gate_is_not_taken():
    assert track([*straight(50, 5, 10), [(45, 8.4)]])[-1][0].missed_maps == 1


def test_a_faint_detection_must_lie_closer_than_a_clear_one():
    for scnr_db, missed in ((9.5, 1), (13, 0)):
        assert track([*straight(50, 5, 10, 12), [(45, 7, scnr_db)]])[-1][0].missed_maps == missed


def test_strength_tells_two_targets_apart_where_their_places_would_swap_them():
    # The first has grown to its strength, from under the second's.
    growing = [[(50 - 0.5 * k, 5, min(15 + 5 * k, 40))] for k in range(12)]
    maps = together(growing, straight(51.2, 6, 12, 20))
    last = track([*maps, [(44, 6, 40), (44, 5, 20)]], limb_speed=0)[-1]
    assert [each.scnr_db for each in last] == [20, 40]


def test_a_sudden_fade_does_not_lose_a_track():
    assert track([*straight(50, 5, 10, 55), [(45, 5, 15)]])[-1][0].missed_maps == 0


def test_a_sure_track_wins_a_detection_from_one_that_has_long_been_coasting():
    lost, sure = without(straight(50, 5, 30), range(20, 30)), straight(56, 7, 30)
    last = track([*together(lost, sure), [(35, 6.1)]])[-1]
    assert [each.missed_maps for each in last] == [11, 0]


def test_a_range_that_disagrees_with_its_doppler_is_still_followed():
    assert numbers(track([[(50, 0.8)]] * 200))[2:] == [[1]] * 198


def test_a_range_that_aliases_keeps_its_track():
    maps = [[((126 + 0.2 * k + 0.5) % 128 - 0.5, -2)] for k in range(20)]
    assert numbers(found := track(maps))[2:] == [[1]] * 18 and not found[-1][0].missed_maps


def test_a_confirmed_track_chooses_before_a_tentative_one():
    maps = straight(50, 5, 10)
    last = track([*maps[:-1], [*maps[-1], (45.5, 6.2)], [(45, 6.2)]])[-1]
    assert last[0].missed_maps == 0


@pytest.mark.parametrize(
    ("others", "count"),
    [
        ([(50, 2.7, 28), (50.3, 0.2, 27)], 1),
        ([(50, 1.65, 39)], 1),
        ([(50.9, 2.7, 34), (51.8, 2.7, 28)], 2),
        ([(50, 2.7, 38)], 2),
        ([(52, 2.7, 28)], 2),
        ([(50, -1.4, 28)], 2),
    ],
    ids=["limbs", "split", "beside a limb", "as strong", "farther", "the other way"],
)
def test_parts_start_no_track_and_other_targets_do(others, count):
    maps = together(straight(50, 1.4, 8, 40), *(straight(m, v, 8, db) for m, v, db in others))
    assert len(track(maps, acceleration=0.3)[-1]) == count


@pytest.mark.parametrize(
    ("cell", "others", "count"),
    [
        (150, [(12, 20), (-9.2, 20), (20, 20)], 1),
        (150, [(12, 20), (-9, 20), (20, 20)], 4),
        (150, [(12, 30), (-9.2, 30), (20, 20)], 4),
        (5, [(12, 20)], 1),
    ],
    ids=["mirrored", "not mirrored", "too strong", "would soon part"],
)
def test_a_rotors_lines_start_no_track(cell, others, count):
    axes = AXES | {"sample_rate": AXES["sample_rate"] / cell}
    maps = [[(50, 1.4, 40), *((50, *each) for each in others)]] * 3
    assert len(track(maps, MapLayout.plan(128, MapSettings(SLOTS, **axes)))[-1]) == count


def test_limb_speed_bounds_the_limbs_of_something_fast():
    maps = together(straight(50, 10, 3, 40), straight(50, 6, 3, 28))
    assert [len(track(maps, limb_speed=each)[-1]) for each in (3, 5)] == [2, 1]


def test_a_track_prefers_its_body_to_a_nearer_limb():
    last = track([*straight(50, 1.4, 8, 30), [(48.9, 2.4, 33), (48.9, 1.4, 28)]])[-1]
    assert last[0].scnr_db == 33


def test_a_speed_that_aliases_keeps_its_track():
    layout = MapLayout.plan(128, MapSettings(SLOTS))
    found = track([[(40, (24 + 0.05 * k + 25) % 50 - 25)] for k in range(40)], layout)
    assert numbers(found)[2:] == [[1]] * 38 and found[-1][0].time_s is None
    assert found[-1][0].doppler_cycles == pytest.approx(-24.05 / 50, abs=1e-3)


def test_without_axes_a_range_may_still_change():
    found = track([[(40 + 0.4 * k, 3)] for k in range(30)], MapLayout.plan(128, MapSettings(SLOTS)))
    assert numbers(found)[2:] == [[1]] * 28 and not any(each[0].missed_maps for each in found[2:])


def test_a_stream_that_starts_again_starts_its_tracks_again():
    tracker = Tracker(MapLayout.plan(128, MapSettings(SLOTS, **AXES)))
    found = [tracker(k, [Detection(k, 9, 30, 0.01)]) for k in [0, 500, 1000, 1500] * 2]
    assert numbers(found) == [[], [], [1], [1], [], [], [2], [2]]


def test_a_maps_time_counts_the_preambles():
    frame = Frame(Waveform(), 32)
    layout = MapLayout.plan(128, MapSettings(256, frame=frame, sample_rate=1e6))
    assert layout.middle(2560) * 160 == frame.prefix_starts(2560 + np.arange(256)).mean()


def test_settings_that_cannot_hold_are_refused():
    with pytest.raises(InputError, match="confirm_maps must be at least 5"):
        amfisac.sensing_receiver(WAVEFORM, confirm_hits=5)


# Whole scenes.


@pytest.mark.long
def test_in_a_minute_of_the_street_each_mover_has_one_track_and_there_is_no_other():
    run = Run.of(STREET, 60)
    owners = list(run.owners().values())
    assert sorted(shares.argmax() for shares, _ in owners) == [0, 1, 2]
    assert all(shares.max() > 0.99 and maps == len(run.slots) - 2 for shares, maps in owners)


def test_a_drone_and_a_runner_are_one_track_each():
    drone = Mover((60, 5, 15), (-5, 0, 0), -5, kind="drone")
    run = Run.of(replace(STREET, movers=[drone, Mover((12, 2), (3.5, 0), kind="walker")]), 3)
    assert sum(map(len, run.detections)) > 3 * len(run.slots)
    assert [shares.max() for shares, _ in run.owners().values()] == [1, 1]


@pytest.mark.long
def test_on_crossing_targets_gospa_is_stone_soups_and_half_that_of_the_detections():
    runs = [Run.of(CROSSING, CROSSING_SECONDS, seed, pfa=CROSSING_PFA) for seed in (1, 2, 3)]
    scores = [
        [
            gospa(each, run.truth)
            for each in (map(places, run.tracks), stone_soup(run), map(places, run.detections))
        ]
        for run in runs
    ]
    ours, theirs, untracked = np.mean(scores, axis=0)
    assert ours < 1.1 * theirs and ours < untracked / 2


def test_two_tracks_cover_the_measured_mover_and_none_outlives_it_long(measured):
    covered, outlives, _ = measured_mover(np.load(measured / "uwb_mover_a.npy"))
    assert covered >= 0.8 and outlives <= 4


# Blocks and commands.


def test_the_separate_block_gives_the_receivers_tracks_and_the_sink_writes_them(tmp_path, capsys):
    gaps = replace(WEAK, level_db=-5, envelope=from_map(0, 20, 7) | from_map(10, 20))
    axes = {"sample_rate": 1e6, "carrier": 1e10}
    receiver = amfisac.sensing_receiver(WAVEFORM, clutter="static", pfa=1e-9, **axes)
    graph, tracker = feed(receiver, *observe([*ROOM, gaps], 20)), amfisac.tracker(WAVEFORM, **axes)
    graph.msg_connect(receiver, "detections", tracker, "detections")
    graph.msg_connect(receiver, "tracks", amfisac.track_sink(tmp_path / "t.csv", True), "tracks")
    inner, outer = Messages(graph, receiver, "tracks"), Messages(graph, tracker, "tracks")
    amfisac.run(graph)
    assert inner.values == outer.values and len(inner.values) == 18
    assert [each["missed_maps"] for each in inner.values[5:9]] == [0, 1, 2, 0]
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    for row, message in zip(rows, inner.values, strict=True):
        del message["missed_maps"]
        filled = {key: float(value) for key, value in row.items() if value}
        assert filled == pytest.approx(message)
    assert capsys.readouterr().out.count("track 1 at") == 1


def test_the_separate_block_warns_of_maps_of_another_length(capfd):
    tracker = amfisac.tracker(WAVEFORM)
    for slot in range(0, 256 * 20, 256):
        found = {"slot": slot, "delay_bin": 9.0, "scnr_db": 20.0, "doppler_cycles": 0.1}
        tracker._on_detection(pmt.to_pmt(found))
    assert "".join(capfd.readouterr()).count("lie 256 slots apart") == 1


def test_process_writes_tracks_with_the_recordings_times(tmp_path):
    for name, samples in zip(("a-tx", "a-rx"), foreign(500, 777), strict=True):
        write(tmp_path / name, samples)
    found = process(tmp_path, "--n", 256, "--cp", 64, "--clutter", "static", "--confirm-hits", 2)
    rows = list(csv.DictReader(next(tmp_path.rglob("tracks.csv")).read_text().splitlines()))
    assert [(row["track"], int(row["slot"])) for row in rows] == [
        ("1", each["slot"]) for each in found[1:]
    ]
    slot_seconds = float(rows[0]["doppler_cycles"]) / float(rows[0]["doppler_hz"])
    assert float(rows[0]["time_s"]) == pytest.approx((int(rows[0]["slot"]) + 31.5) * slot_seconds)


def test_one_track_is_followed_until_it_ends():
    reports = [(4, 0), (7, 0), (4, 1), (7, 1), (7, 2), (9, 2), (7, 3), (9, 3)]
    for number, followed in ((None, [(4, 0), (4, 1), (7, 3)]), (9, [(9, 2), (9, 3)])):
        choice = TrackChoice(number)
        assert [each for each in reports if choice.follows(*each)] == followed


def test_the_dpd_updater_designs_for_the_track_that_its_own_signal_found():
    waveform, car = STREET.waveform, Mover((47, 0), (-1, 0), 10)
    guess = replace(STREET, movers=[replace(car, position_m=(20, 0))])
    world, graph = replace(STREET, movers=[car]), gr.top_block()
    symbols, x = blocks.throttle(8 * 64, 10_000), amfisac.modulator(waveform, "stream")
    updater = amfisac.dpd_pilot_updater(waveform, guess, world.pilot_power)
    receiver = amfisac.sensing_receiver(waveform, world, "static", slots=256, pfa=1e-9)
    graph.connect(amfisac.symbol_source(waveform, 1), symbols, x)
    graph.connect(symbols, updater, (x, 1))
    graph.connect(x, amfisac.clutter_channel(waveform, world, 2), receiver)
    graph.connect(x, (receiver, 1))
    graph.msg_connect(receiver, "tracks", updater, "tracks")
    graph.start()
    try:
        wait_for(lambda: abs(updater.target.delay - world.target.delay) < 1)
    finally:
        graph.stop()
        graph.wait()
    graph = feed(updater, data := waveform.random_symbols(4, 3))
    pilots = Sink(graph, updater)
    amfisac.run(graph)
    aimed = world.with_target(updater.target)
    designs = [
        design_dpd(waveform.modulate(data), each, world.pilot_power) for each in (aimed, guess)
    ]
    assert [np.allclose(pilots.data, each.pilot, atol=1e-6) for each in designs] == [True, False]
    updater._on_track(pmt.to_pmt({"slot": 1, "delay_bin": 3.0}))
    assert updater.rejected_messages == 1
