"""The fusion, on detections that are worked out here from the geometry, and through the chain."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fusion as benchmark
import triangle
from amfisac import Frame, Fusion, InputError, MapLayout, MapSettings, Station, Waveform
from amfisac.figures import plan_figure
from amfisac.plan_view import Plan, PlanHistory
from amfisac.sensing.detection import Detection
from amfisac.sensing.tracks.fusion.geometry import crossings
from amfisac.sensing.tracks.fusion.resolution import Resolution
from amfisac.sensing.tracks.places import Measurement

THREE = [Station((0, 0)), Station((40, 0)), Station((10, 35))]
BISTATIC = [Station(each.position_m, (20, -10)) for each in THREE]


def straight(start, velocity):
    return lambda time: start + velocity * time


WALKER = straight(12 + 10j, 1.2 + 0.5j)
PAIR = WALKER, straight(24 + 22j, -0.5 + 1.2j)


def crossing(time):
    """Of the first station's range to one of the pair, and the second's to the other."""
    first, second = abs(PAIR[0](time)), abs(PAIR[1](time) - 40)
    x = (first**2 - second**2 + 1600) / 80
    return complex(x, math.sqrt(first**2 - x**2))


def range_of(station, place):
    receiver = complex(*station.position_m)
    if station.transmitter_m is None:
        return abs(place - receiver)
    sender = complex(*station.transmitter_m)
    return abs(place - receiver) + abs(place - sender) - abs(receiver - sender)


def seen(station, movers, seconds=8, slots=100, calibrated=None, seed=0, **echo):
    """Cells of 1.5 m for each leg. `extra_m`, `extra_mps` and `scnr_db` make a false echo."""
    rng = np.random.default_rng([seed, slots, *(round(abs(each)) for each in station.position_m)])
    geometry = "bistatic" if station.transmitter_m else "monostatic"
    axes = {"sample_rate": 1e8, "carrier": 5.8e9, "slot_rate": 1000, "geometry": geometry}
    layout = MapLayout.plan(128, MapSettings(slots=slots, **axes))
    unit = layout.convert(1, 1)
    found = []
    for slot in range(0, int(seconds * 1000), slots):
        time = layout.middle(slot) / 1000
        for mover in movers:
            now, soon = (range_of(station, mover(each)) for each in (time, time + 1e-5))
            delay = (now + echo.get("extra_m", 0)) / unit["range_m"] + rng.normal(0, 0.05)
            speed = (now - soon) / 1e-5 + echo.get("extra_mps", 0)
            doppler = speed / unit["velocity_mps"] + rng.normal(0, 0.1 / slots)
            figures = layout.convert(delay, doppler) | {"time_s": time, "calibrated": calibrated}
            if calibrated is not None:
                azimuth = np.angle(mover(time) - complex(*station.position_m), deg=True)
                figures["azimuth_deg"] = azimuth - station.facing_deg + rng.normal(0, 1)
                figures["azimuth_std_deg"] = 1.0
            found.append(Detection(slot, delay, echo.get("scnr_db", 25), doppler, **figures))
    return found


def all_see(stations, movers, **options):
    return [seen(each, movers, **options) for each in stations]


def fused(stations, detections):
    fusion = Fusion(stations)
    return list(fusion.process(detections)), " ".join(fusion.warnings)


def errors(tracks, *movers):
    return np.array(
        [min(abs(complex(t.x_m, t.y_m) - each(t.time_s)) for each in movers) for t in tracks]
    )


def figures(tracks):
    return [value for each in tracks for value in vars(each).values()]


def numbers(tracks):
    return {each.track for each in tracks}


def without(detections, start, end=math.inf):
    return [each for each in detections if not start < each.time_s < end]


def in_time(*lists):
    return sorted((each for own in lists for each in own), key=lambda each: each.time_s)


@pytest.mark.parametrize("stations", [THREE, BISTATIC, [*THREE[:2], *BISTATIC[1:]]])
def test_maps_of_any_length_and_timing_give_one_track(stations):
    lengths = [100, 170, 256, 64]
    found = [seen(each, [WALKER], slots=n) for each, n in zip(stations, lengths, strict=False)]
    tracks, warnings = fused(stations, found)
    assert numbers(tracks) == {1} and not warnings
    assert tracks[0].time_s < 1 and tracks[-1].time_s > 7.8
    assert errors(tracks, WALKER).max() < 0.3
    assert abs(complex(tracks[-1].vx_mps, tracks[-1].vy_mps) - (1.2 + 0.5j)) < 0.1
    assert (errors(tracks, WALKER) < [3 * math.hypot(t.x_std_m, t.y_std_m) for t in tracks]).all()


def test_offsets_are_added():
    found = all_see(THREE, [WALKER])
    found[1] = [replace(d, range_m=d.range_m - 7, time_s=d.time_s + 100) for d in found[1]]
    tracks, warnings = fused(THREE, found)
    assert not tracks and "No place was fixed" in warnings
    mended = [THREE[0], replace(THREE[1], range_offset_m=7, time_offset_s=-100), THREE[2]]
    assert errors(fused(mended, found)[0], WALKER).max() < 0.3


@pytest.mark.parametrize(
    ("stations", "words"),
    [
        (THREE[:1], "anywhere on a ring"),
        (THREE[:2], "mirror image"),
        (BISTATIC[:2], "mirror image"),
        ([*THREE[:2], THREE[0]], "mirror image"),
        ([*THREE[:2], Station((25, 0))], "stand in a line"),
        ([*THREE[:2], Station((25, 0.1))], "too nearly in a line"),
    ],
)
def test_geometry_that_fixes_no_place_is_named(stations, words):
    tracks, warnings = fused(stations, all_see(stations, [WALKER], seconds=3))
    assert not tracks and words in warnings


@pytest.mark.parametrize("transmitter", [None, (20, -10)])
def test_one_azimuth_is_enough_but_only_if_it_is_calibrated(transmitter):
    stations = [Station((0, 0), transmitter, facing_deg=30)]
    tracks, warnings = fused(stations, all_see(stations, [WALKER], calibrated=True))
    assert numbers(tracks) == {1} and errors(tracks, WALKER).max() < 0.8 and not warnings
    tracks, warnings = fused(stations, all_see(stations, [WALKER], calibrated=False))
    assert not tracks and "not calibrated" in warnings and "ring" in warnings


def test_a_second_range_sharpens_an_azimuth():
    first = seen(THREE[0], [WALKER], calibrated=True)
    alone = fused(THREE[:1], [first])[0][-1]
    both = fused(THREE[::2], [first, seen(THREE[2], [WALKER])])[0]
    assert numbers(both) == {1} and both[-1].y_std_m < 0.7 * alone.y_std_m


def test_an_azimuth_gives_no_place_on_its_own_baseline():
    stations = [Station((0, 0), (40, 0))]
    mover = straight(20 + 8j, -2j)
    tracks, warnings = fused(stations, all_see(stations, [mover], calibrated=True))
    assert min(abs(mover(each.time_s).imag) for each in tracks) > 0.3
    assert "in line" in warnings


def test_two_stations_keep_a_track_until_the_third_returns():
    found = all_see(THREE, [WALKER], seconds=12)
    found[2] = without(found[2], 2, 9)
    tracks, _ = fused(THREE, found)
    assert numbers(tracks) == {1} and errors(tracks, WALKER).max() < 0.4
    assert np.diff([each.time_s for each in tracks]).max() < 0.11
    assert {each.stations for each in tracks if 4 < each.time_s < 9} == {2}
    assert tracks[-1].stations == 3


def test_two_stations_lose_the_side_of_a_mover_that_reaches_their_line():
    def turns_back(time):
        return 15 + time + 1j * abs(10 - 2 * time)

    found = all_see(THREE, [turns_back], seconds=11)
    found[2] = without(found[2], 2, 9)
    tracks, warnings = fused(THREE, found)
    assert errors(tracks, turns_back).max() < 1 and "in line" in warnings
    assert not [each for each in tracks if 5 < each.time_s < 9] and tracks[-1].time_s > 10


def test_one_station_keeps_no_place_but_the_number_survives_a_short_gap():
    first, *others = all_see(THREE, [WALKER])
    tracks, warnings = fused(THREE, [first, *(without(each, 2, 5) for each in others)])
    assert not [each for each in tracks if 3.1 < each.time_s < 5] and "too few" in warnings
    assert numbers(tracks) == {1} and tracks[-1].time_s > 7.8


def test_no_line_is_drawn_where_a_track_had_no_place():
    first, *others = all_see(THREE, [WALKER])
    history = PlanHistory()
    for each in fused(THREE, [first, *(without(each, 2, 5) for each in others)])[0]:
        history.add_fused(each)
    (plot,) = plan_figure("", Plan((), stations=tuple(THREE)), history).axes
    (trail,) = (each for each in plot.lines if each.get_label().startswith("Tracks"))
    assert np.isnan(trail.get_xdata()).sum() == 1
    assert {"radar 1", "radar 2", "radar 3"} < {each.get_text() for each in plot.texts}


def test_a_track_ends_when_nobody_sees_it():
    tracks, _ = fused(THREE, [without(each, 2, 6) for each in all_see(THREE, [WALKER])])
    assert {(each.track, each.time_s > 2) for each in tracks} == {(1, False), (2, True)}


def test_single_echoes_do_not_keep_a_track_going():
    found = all_see(THREE, [WALKER])
    found = [[d for d in own if d.time_s < 2 or d.slot % 1500 == 0] for own in found]
    assert fused(THREE, found)[0][-1].time_s < 3.1


def crowd(count, seed):
    """Equally strong, in a square of 25 m. Gives each false track's maps, and the movers found."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(5, 30, (count, 2)) @ [1, 1j]
    velocities = rng.uniform(1, 2, count) * np.exp(2j * np.pi * rng.uniform(size=count))
    movers = list(map(straight, places, velocities))
    tracks, _ = fused(THREE, all_see(THREE, movers, seconds=3, seed=seed))
    false = Counter(t.track for t, e in zip(tracks, errors(tracks, *movers), strict=True) if e > 2)
    return list(false.values()), sum((errors(tracks, each) < 0.5).sum() > 10 for each in movers)


def test_crossings_of_three_movers_give_no_track():
    false, found = zip(*(crowd(3, seed) for seed in range(15)), strict=True)
    assert not any(false) and sum(found) > 0.9 * 45


def test_of_rivals_the_one_that_contradicts_fewest_is_confirmed():
    """Beside two movers, the third station has an echo that fits a crossing of their ranges."""
    found = all_see(THREE, PAIR, seconds=3)
    found[2] = in_time(seen(THREE[2], [crossing], 3, scnr_db=27), found[2])
    found[0] = in_time(seen(THREE[0], PAIR[:1], 3, scnr_db=27), seen(THREE[0], PAIR[1:], 3))
    found[1] = in_time(seen(THREE[1], PAIR[1:], 3, scnr_db=27), seen(THREE[1], PAIR[:1], 3))
    tracks, _ = fused(THREE, found)
    assert numbers(tracks) == {1, 2} and errors(tracks, *PAIR).max() < 0.5


def test_those_of_five_seldom_give_one_that_lasts():
    """The stations often cannot resolve them, and then no true track competes."""
    false, found = zip(*(crowd(5, seed) for seed in range(30)), strict=True)
    assert sum(max(each, default=0) > 10 for each in false) <= 3 and sum(found) > 0.8 * 150


@pytest.mark.parametrize("echo", [{"extra_mps": 0.6}, {"extra_m": 0.9}])
def test_three_stations_that_nearly_agree_start_nothing(echo):
    found = [*all_see(THREE[:2], [WALKER]), seen(THREE[2], [WALKER], **echo)]
    assert not fused(THREE, found)[0]


def test_a_false_crossing_gives_way_to_the_movers_whose_ranges_it_holds():
    """The third station first sees something that fits the crossing, and then the movers."""
    movers = PAIR
    later = lambda own: without(own, -1, 2)  # noqa: E731
    found = [
        in_time(seen(THREE[0], movers[:1], 5), later(seen(THREE[0], movers[1:], 5))),
        in_time(seen(THREE[1], movers[1:], 5), later(seen(THREE[1], movers[:1], 5))),
        seen(THREE[2], [crossing], 1) + later(seen(THREE[2], movers, 5)),
    ]
    tracks, _ = fused(THREE, found)
    last = [each for each in tracks if each.time_s > 3.2]
    assert len(last) == 2 * 18
    assert tracks[0].time_s < 1 and numbers(last) == {2, 3} and errors(last, *movers).max() < 0.5


def test_echoes_behind_the_mover_give_no_second_track():
    paths = [(2.2, 4.1, 7.0), (3.0, 5.5, 9.1), (1.8, 3.7, 6.2)]
    found = [
        in_time(seen(each, [WALKER]), *(seen(each, [WALKER], extra_m=m, scnr_db=16) for m in own))
        for each, own in zip(THREE, paths, strict=True)
    ]
    tracks, _ = fused(THREE, found)
    assert numbers(tracks) == {1} and errors(tracks, WALKER).max() < 0.3


def test_limbs_start_nothing():
    options = {"calibrated": True, "seconds": 2}
    limb = seen(THREE[0], [WALKER], extra_mps=-1.6, scnr_db=12, **options)
    fusion = Fusion(THREE[:1])
    for each in in_time(seen(THREE[0], [WALKER], **options), limb):
        fusion(0, [each])
        assert len(fusion._initiator.tentative) + fusion.count <= 1
    assert fusion.count == 1


def test_equally_strong_limbs_give_no_second_track():
    def limb(swing):
        return lambda time: WALKER(time) + swing * (1 + 1j) * math.sin(3 * time)

    tracks, _ = fused(THREE[:1], [seen(THREE[0], [limb(0.15), limb(-0.15)], calibrated=True)])
    # Nor does the one start afresh, which would bring its first errors back.
    assert numbers(tracks) == {1}
    assert max(each.vy_std_mps for each in tracks[20:]) < tracks[0].vy_std_mps


def test_while_stations_disagree_there_is_no_place_and_then_it_is_found_again():
    found = [
        [replace(d, range_m=d.range_m + 0.45 * (2 < d.time_s < 4)) for d in own]
        for own in all_see(THREE, [WALKER])
    ]
    tracks, warnings = fused(THREE, found)
    assert "disagree" in warnings and not [each for each in tracks if 3.6 < each.time_s < 4]
    assert numbers(tracks) == {1} and tracks[-1].time_s > 7.8


def test_a_wild_speed_does_not_cost_its_range():
    found = all_see(THREE, [WALKER])
    for index in range(10, 80, 5):
        wild = found[2][index]
        found[2][index] = replace(wild, velocity_mps=wild.velocity_mps + (-1) ** index)
    fusion = Fusion(THREE)
    assert errors(list(fusion.process(found)), WALKER).max() < 0.3
    assert len(set(fusion.report.used)) == 1


def test_what_sways_on_the_spot_gives_no_track():
    assert not fused(THREE, all_see(THREE, [lambda time: 15 + 12j + 0.1 * math.sin(3 * time)]))[0]


def arriving(found, delays):
    """Stations and detections, in the order in which they come with these delays."""
    pairs = [(station, each) for station, own in enumerate(found) for each in own]
    return sorted(pairs, key=lambda pair: pair[1].time_s + delays[pair[0]])


def live(fusion, pairs):
    return [track for station, each in pairs for track in fusion(station, [each])]


def test_lateness_within_the_latency_changes_nothing():
    found = all_see(THREE, [WALKER], seconds=5)
    fusion = Fusion(THREE)
    tracks = live(fusion, arriving(found, [0, 1.5, 0.7])) + fusion.flush()
    assert figures(tracks) == pytest.approx(figures(fused(THREE, found)[0]))


def test_a_station_that_is_too_late_is_named_and_the_others_go_on():
    stations = [*THREE, Station((30, 30))]
    fusion = Fusion(stations)
    tracks = live(fusion, arriving(all_see(stations, [WALKER], seconds=10), [0, 0, 0, 5]))
    assert tracks[-1].time_s > 7 and errors(tracks, WALKER).max() < 0.3
    assert "Station 4 was" in fusion.warnings[0]


def test_a_silent_station_soon_delays_nothing():
    fusion = Fusion([*THREE, Station((30, 30))])
    assert live(fusion, arriving(all_see(THREE, [WALKER]), [0, 0, 0]))[-1].time_s > 7.6
    assert fusion.warnings == ["Station 4 has no detections."]


def test_nor_does_one_with_only_a_rare_false_alarm():
    stations = [*THREE, Station((30, 30))]
    found = all_see(stations, [WALKER], seconds=12)
    found[3] = found[3][:61:60]
    assert live(Fusion(stations), arriving(found, [0] * 4))[-1].time_s > 11.6


def test_times_that_stand_or_creep_cannot_fill_the_memory():
    fusion = Fusion(THREE)
    one = seen(THREE[0], [WALKER], 0.1)[0]
    fusion(0, [one] * 1000)
    fusion(1, [replace(one, time_s=one.time_s + k * 1e-9) for k in range(3000)])
    waiting = [each for own in fusion._queue._waiting for each in own]
    assert sum(len(each.detections) for each in waiting) < 1300


def test_after_a_flush_times_start_again():
    fusion = Fusion(THREE)
    found = all_see(THREE, [WALKER], seconds=2)
    first, second = (list(fusion.process(found)) for _ in range(2))
    assert figures([replace(each, track=2) for each in first]) == pytest.approx(figures(second))


@pytest.mark.parametrize(
    "options",
    [
        {"slot_rate": 900, "slots": 48, "range_offset": 3},
        {"slot_rate": 900, "slots": 64, "overlap": 0.75, "geometry": "bistatic"},
        {"frame": Frame(Waveform(), 32, 64), "slots": 640},
    ],
)
def test_the_resolution_follows_from_the_detections(options):
    layout = MapLayout.plan(128, MapSettings(sample_rate=2e7, carrier=3e9, **options))
    resolution = Resolution(layout.axes.geometry == "bistatic")
    for number in (3, 5, 6, 9):
        slot = number * layout.hop_slots
        time = layout.middle(slot) / layout.axes.slots_per_second
        resolution.add(Detection(slot, number, 20, 0.1, time_s=time, **layout.convert(number, 0.1)))
    found = resolution.layout()
    assert found.hop == layout.hop_slots and found.slots == pytest.approx(layout.slots, rel=0.01)
    assert found.axes.convert(1, 1) == pytest.approx(layout.axes.convert(1, 1))


@given(st.floats(-300, 300), st.floats(-300, 300), st.sampled_from([THREE, BISTATIC]))
def test_exact_ranges_cross_at_the_place(x, y, stations):
    place = complex(x, y)
    ranges = [Measurement(each, [range_of(each, place), 0], [0.01, 1]) for each in stations]
    assert min(abs(each - place) for each in crossings(ranges)) < 0.5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"velocity_mps": None}, "needs its carrier"),
        ({"range_m": None}, "needs its sample rate"),
        ({"range_m": math.nan}, "range_m must be finite"),
        ({"scnr_db": 1e9}, "scnr_db must be"),
    ],
)
def test_a_detection_that_cannot_be_used_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        Fusion(THREE)(0, [replace(seen(THREE[0], [WALKER], 0.1)[0], **change)])


@pytest.mark.parametrize("stations", [[], [(0, 0)], THREE[0], THREE * 11])
def test_so_are_wrong_stations(stations):
    with pytest.raises(InputError, match="stations"):
        Fusion(stations)


@pytest.mark.parametrize("slots", [16, 24])
def test_three_real_radars_draw_the_triangle(measured, slots):
    tracks = triangle.fused(triangle.detections(measured, slots))
    off = triangle.distances(tracks)
    assert numbers(tracks) == {1} and tracks[-1].time_s - tracks[0].time_s > 17
    assert np.median(off) < 0.1 and off.max() < 0.3


def test_three_movers_through_the_chain():
    world = benchmark.make_world(1)
    score = benchmark.Score()
    score.add(world, list(Fusion(benchmark.STATIONS).process(benchmark.detections(world, 1))))
    assert score.found == score.tracks == 3 and not score.stray_places
    error, of_one_map, of_all_maps, _ = np.median(score.errors, axis=0)[:, 0]
    assert of_all_maps < error < of_one_map
