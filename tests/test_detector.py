"""The detector's rules. Each has a test here that fails without it."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

import movers
import sensing
from amfisac import Echo, Frame, Scene, Waveform, design_dpi, make_pilot
from amfisac.sensing.detection import screening
from chains import assert_only, find, known, make_chain, scnr_db
from gnuradio import amfisac
from rooms import (
    ROOM,
    WAVEFORM,
    WEAK,
    Path,
    doppler_spread,
    from_map,
    gaussian,
    maps_with,
    observe,
    sort_out,
)
from streams import Messages, detections, feed

MAPS = 50
LATE = from_map(4, MAPS)
SCENE = Scene([Echo(55, 1)], [Echo(p.delay, p.envelope * 10 ** (p.level_db / 20)) for p in ROOM], 1)
QUIET = {"clutter": "known", "scene": Scene(noise_power=1)}
either_kind = pytest.mark.parametrize("clutter", ["learned", "static"])


def each_map(values):
    return np.repeat(values, 64)


def in_cells(cells, **options):
    """The detections in bare profiles, (items, n), or maps, (items, rows, n)."""
    rows = cells.shape[1] if cells.ndim == 3 else 1
    block = amfisac.detector(Waveform(cells.shape[-1]), rows, **options)
    return detections(block, cells.reshape(len(cells), -1))


def slots_at(found, delay):
    return [each["slot"] for each in found if abs(each["delay_bin"] - delay) < 0.7]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"clutter": "learned"},
        {"history": 0},
        {"history": 8, "slots": 16},
        {"history": 200_000},
        {"overlap": 0.75},
        {"slots": 256, "frame": Frame(WAVEFORM)},
        {"slots": 4096, "max_speed": 50, "sample_rate": 1e6, "carrier": 1e9},
        {"pilot": "ones", "history": 0},
        {"waveform": Waveform(guard_carriers=32), "history": 0},
        {"waveform": Waveform(16), "history": 0},
    ],
    ids=str,
)
@pytest.mark.parametrize("pfa", [1e-2, 1e-4])
@pytest.mark.long
def test_false_alarms_under_clutter_lie_in_their_binomial_interval(options, pfa):
    chain = make_chain(pfa=pfa, **options)
    signal = {key: options[key] for key in ("waveform", "pilot") if key in options}
    chain.process(*observe(ROOM, 128, **signal))
    # The Hann window, and overlap, make neighbouring cells alike: their hits come in groups.
    group = 2 * chain.layout.rows / chain.layout.hop
    low, high = scipy.stats.binom.interval(0.999, round(chain.detector.cells / group), pfa)
    assert low * group <= chain.detector.hits <= high * group


@pytest.mark.parametrize(
    ("n", "options"), [(16, {"history": 0, "slots": 10}), (128, {"overlap": 0.9, "slots": 20})]
)
@pytest.mark.long
def test_so_they_do_with_few_reference_cells_and_with_maps_that_are_alike(n, options):
    chain = make_chain(Waveform(n), pfa=1e-2, **options)
    chain.process(*observe(ROOM[:1], 8192 // n, Waveform(n)))
    assert chain.detector.hits / chain.detector.cells == pytest.approx(1e-2, rel=0.1)


@pytest.mark.parametrize(("name", "most"), [("los", 1), ("nlos", 2.2)])
@pytest.mark.parametrize("seed", range(1, 7))
def test_false_alarms_in_a_measured_apartment_with_any_payload(measured, name, most, seed):
    _, cells, found = sensing.apartment(measured / f"uwb_apartment_{name}.npy", seed=seed)
    assert 0.5 < found <= cells < most and found < 2


@either_kind
@pytest.mark.parametrize("name", movers.detector_cases())
def test_hard_cases(clutter, name):
    own, others = movers.detector_cases()[name].run(clutter=clutter)
    assert maps_with(own) == (12 if "Three slots" in name else movers.MAPS - 4)
    assert len(own) - maps_with(own) + len(others) <= 2


# Sidelobes and ghosts.


@either_kind
@pytest.mark.parametrize("pilot", ["ones", "dpi"])
@pytest.mark.parametrize(("power", "scale"), [(0.1, 1e-3), (0.5, 4096)])
def test_sidelobes_follow_the_pilot_at_any_scale(clutter, pilot, power, scale):
    samples = make_pilot(WAVEFORM, "ones", power)
    samples = design_dpi(WAVEFORM, SCENE, power).pilot if pilot == "dpi" else samples
    target = Path(55.4, 0, 0.11, from_map(4, 20))
    y, x = observe([*ROOM, target], 20, pilot=samples)
    assert_only(find(y, scale * x, clutter=clutter, pfa=1e-8), [target], 16)


def test_the_noise_on_a_pilots_tones_is_no_line_of_targets():
    waveform, target = Waveform(96), Path(30.3, 28, 0.11, LATE)
    pilot = design_dpi(waveform, SCENE, 1).pilot
    y, x = observe([*ROOM, target], MAPS, waveform, pilot)
    own, others = sort_out(find(y, x, waveform, clutter="learned"), target)
    # So strong a mover has weak ghosts at its own delay and at the direct path's.
    apart = [min(abs(each["delay_bin"]), abs(each["delay_bin"] - target.delay)) for each in others]
    assert len(own) == 46 and sum(each > 1 for each in apart) <= 2


def test_a_wide_target_has_the_pilots_sidelobes_in_all_of_its_rows():
    target, pilot = Path(55, 10, 0.2, doppler_spread(64 * 20, 12)), design_dpi(WAVEFORM, SCENE, 0.3)
    found = find(*observe([target], 20, pilot=pilot.pilot), **QUIET, pfa=1e-8)
    assert_only(found, [target], 20, doppler_error=0.1)


def test_a_new_pilot_is_measured_within_a_map():
    target, pilot = Path(55, 5, 0.11), design_dpi(WAVEFORM, SCENE, 0.5).pilot
    parts = [observe([target], 40, pilot=each) for each in ("zadoff-chu", pilot)]
    y, x = (np.concatenate(each) for each in zip(*parts, strict=True))
    assert_only(find(y, x, **QUIET, pfa=1e-8), [target], 80)


@pytest.mark.parametrize("scale", [1, 1e3])
@pytest.mark.parametrize("delay", [1.5, 2.5])
def test_a_ghost_at_the_clutters_delay_is_no_target(delay, scale):
    target = Path(delay, 5, 0.11, from_map(4, 12))
    y, x = observe([ROOM[0], target], 12)
    scene = Scene([], [Echo(0, 100 / scale)], 1)
    assert_only(find(y, scale * x, clutter="known", scene=scene, min_doppler=0.02), [target], 8)
    walls = [Path(10, 30), Path(40, 30)]
    target = Path(10 + delay, 5, 0.11, target.envelope)
    y, x = observe([*walls, target], 12)
    assert_only(find(y, scale * x, clutter="learned"), [target], 8)


def test_a_real_echo_above_a_strong_ones_sidelobes_is_kept():
    paths = [Path(20.5, 0, 0.11), Path(60, -14, 0.11), Path(20.5, -14, 0.3)]
    assert_only(find(*observe(paths, 12), **QUIET), paths, 12)


def test_doppler_sidelobes_are_no_targets():
    waveform, strong = Waveform(), Path(20, 20, 0.117)
    y, x = observe([strong], 12, waveform, "none")
    y[200:203] = np.nan
    assert_only(find(y, x, waveform, **QUIET, window="hamming"), [strong], 12, strays=0)


def test_an_invalid_slot_adds_no_detections_between_separate_blocks():
    profiles = gaussian((64 * 50, 128), 1)
    profiles[:, 30] += 100 * np.exp(2j * np.pi * 0.11 * np.arange(len(profiles)))
    profiles[[64 * 40 + 20, 64 * 40 + 36, 64 * 45 + 30]] = 0
    graph = feed(maps := amfisac.range_doppler(WAVEFORM), profiles)
    graph.connect(maps, detector := amfisac.detector(WAVEFORM, 64, 1e-8))
    found = Messages(graph, detector, "detections")
    amfisac.run(graph)
    assert_only(found.values, [Path(30, 0, 0.11)], 50, strays=0, doppler_error=1e-4)


# Targets that must not fade.


@either_kind
def test_a_swerling_1_target_keeps_being_reported(clutter):
    target = Path(55, 0, 0.11, LATE * each_map(gaussian(MAPS, 3)))
    assert_only(find(*observe([*ROOM, target], MAPS), clutter=clutter), [target], 44)


def test_a_weak_one_is_found_as_often_as_theory_says():
    mean_db, maps = 10, 400
    target = Path(55, mean_db - 37.8, 7 / 64, each_map(gaussian(maps, 3)))
    own, _ = sort_out(find(*observe([target], maps), **QUIET), target, 1 / 64)
    # Against the mean of 20 reference cells, which is as sure as the ordered statistic of 32.
    expected = (1 + (1e-6 ** (-1 / 20) - 1) / (1 + 10 ** (mean_db / 10))) ** -20
    assert len(own) > scipy.stats.binom.ppf(0.001, maps, expected)


def test_two_fluctuating_targets_of_opposite_speeds_away_from_clutter_are_both_kept():
    paths = [Path(80, 0, sign * 0.11, each_map(gaussian(MAPS, 4 + sign))) for sign in (1, -1)]
    waveform = Waveform(guard_carriers=8, dc_carriers=3)
    assert_only(find(*observe([*ROOM, *paths], MAPS, waveform), waveform), paths, 46)


@pytest.mark.parametrize("kind", ["fluctuating", "random phase"])
def test_a_standing_target_in_profiles_does_not_fade(kind):
    rng, cells = np.random.default_rng(1), gaussian((400, 128), 2)
    fluctuating = 10 ** (rng.normal(0, 3, 300) / 20)
    cells[100:, 30] += 20 * (fluctuating if kind == "fluctuating" else 1j ** rng.uniform(0, 4, 300))
    assert len(slots_at(in_cells(cells), 30)) >= 295


@either_kind
@pytest.mark.parametrize(("rows", "level_db"), [(6, -3), (12, 15)])
def test_a_target_that_is_wide_in_doppler_is_reported_once_at_its_centre(clutter, rows, level_db):
    target = Path(55.4, level_db, 0.2, LATE * doppler_spread(64 * MAPS, rows))
    found = find(*observe([*ROOM, target], MAPS), clutter=clutter)
    assert_only(found, [target], 45, strays=3, doppler_error=rows / 64)
    errors = [64 * (each["doppler_cycles"] - 0.2) for each in sort_out(found, target, 0.2)[0]]
    assert np.std(errors) < rows / 6


@either_kind
@pytest.mark.parametrize("rows", [3, 5])
def test_two_points_at_one_range_stay_two(clutter, rows):
    paths = [Path(40, -5, 0.1, LATE), Path(40, -8, 0.1 + rows / 64, LATE)]
    assert_only(find(*observe([*ROOM, *paths], MAPS), clutter=clutter), paths, 46)


@either_kind
@pytest.mark.parametrize(
    "earlier",
    [
        Path(55, 5, 0.11),
        Path(80.4, 20, -0.3),
        Path(55, 5, 0, doppler_spread(64 * 60, 40)),
    ],
    ids=["in its cell", "and raised the floor", "restless"],
)
def test_one_that_passed_does_not_hide_a_later_one(clutter, earlier):
    earlier = replace(earlier, envelope=earlier.envelope * from_map(10, 60, last=39))
    later = Path(55, -16, 0.11, from_map(44, 60))
    found = find(*observe([*ROOM, earlier, later], 60), clutter=clutter)
    assert_only([each for each in found if each["slot"] >= 64 * 44], [later], 16)


def test_nor_does_one_that_stood_in_its_cell():
    earlier, later = Path(55, 5, 0, from_map(10, 60, last=39)), Path(55, -12, 0, from_map(41, 60))
    found = find(*observe([*ROOM, earlier, later], 60), clutter="learned")
    assert_only([each for each in found if each["slot"] >= 64 * 41], [later], 19)


def test_nor_does_a_flash_in_profiles():
    cells = gaussian((120, 128), 5)
    cells[[70, 75, 77], 30] = 300, -200j, 250
    cells[79, 30] = 10
    assert slots_at(in_cells(cells), 30) == [70, 75, 77, 79]


def test_a_retraining_starts_afresh():
    restless = Path(55, 0, 0, doppler_spread(64 * 40, 8) * from_map(4, 40))
    target = Path(55, -12, 0, from_map(4, 12))
    chain = make_chain(clutter="learned")
    chain.process(*observe([*ROOM, restless], 40))
    chain.clutter.retrain()
    assert_only(known(chain.process(*observe([*ROOM, target], 12, seed=2))), [target], 8)


# Clutter and interference that must give no targets.


def test_restless_clutter_near_zero_doppler_is_absorbed():
    swaying = Path(20, -5, 0, LATE * doppler_spread(64 * MAPS, 6))
    found = find(*observe([*ROOM, swaying, WEAK], MAPS), clutter="learned")
    assert_only([each for each in found if each["slot"] >= 64 * 20], [WEAK], 30, strays=3)


@pytest.mark.parametrize("history", [0, 32])
def test_a_ridge_along_doppler_is_no_target_from_the_first_map_on(history):
    cells = gaussian((4, 64, 128), 6)
    cells[:, :, 10:120:10] *= 10
    cells[:, 40, 30] += 200
    found = in_cells(cells, history=history)
    assert [(round(each["delay_bin"]), each["slot"] // 64) for each in found] == [
        (30, number) for number in range(4)
    ]
    assert np.median([each["scnr_db"] for each in found]) < 30


def test_a_ridge_that_has_gone_hides_nothing():
    cells = gaussian((4, 64, 128), 7)
    cells[:3, :, 30] *= 30
    cells[3, 40, 30] = 15
    assert slots_at(in_cells(cells), 30) == [192]


def test_an_echos_own_doppler_sidelobes_do_not_count_in_its_scnr():
    waveform, strong = Waveform(), Path(20, 20, 0.117)
    found = find(*observe([strong], 8, waveform, "none"), waveform, **QUIET, window="rectangular")
    assert scnr_db(found, strong) == pytest.approx(20 + 39.1, abs=1.5)


def test_a_row_that_rises_all_along_range_is_no_line_of_targets():
    cells = gaussian((40, 16, 128), 8)
    cells[36:, 3] *= 6
    assert len(in_cells(cells)) <= 1


@pytest.mark.parametrize("gain", [1.2, 10])
def test_a_step_of_the_floor_gives_no_false_alarms(gain):
    cells = gaussian((50, 64, 128), 9)
    cells[40:] *= gain
    late = [each for each in in_cells(cells, pfa=1e-4) if each["slot"] >= 64 * 40]
    assert len(late) <= scipy.stats.binom.ppf(0.999, cells[40:].size, 1e-4)


@pytest.mark.parametrize(
    "envelope",
    [np.arange(768) < 290, 1 + np.arange(768) / 768, np.exp(0.1j * np.sin(np.arange(768) / 2))],
    ids=["leaves", "grows", "trembles"],
)
def test_clutter_that_changes_within_a_map_is_no_target(envelope):
    assert_only(find(*observe([*ROOM, Path(20.3, 15, 0, envelope), WEAK], 12)), [WEAK], 12, 1)


@pytest.mark.parametrize(("delay", "second_db"), [(80, -10), (12.6, -18)])
def test_movers_of_opposite_speeds_are_no_sidebands(delay, second_db):
    paths = [Path(delay, -10, 0.1), Path(delay, second_db, -0.1)]
    assert_only(find(*observe([*ROOM, *paths], 12)), paths, 12)


def test_a_mover_in_the_fastest_row_is_not_its_own_sideband():
    mover = Path(20.2, 0, 0.498)
    assert_only(find(*observe([*ROOM, Path(20.2, 20), mover], 8)), [mover], 8)


def test_a_barely_detectable_mover_at_a_wall_is_no_sideband():
    mover = Path(3, -27, 10 / 64)
    at_wall, in_the_open = (
        len(sort_out(find(*observe([*room, mover], 200), pfa=1e-4), mover, 1 / 64)[0])
        for room in ([Path(3, 28)], [])
    )
    assert 100 < in_the_open < 180 and at_wall > 0.95 * in_the_open


def test_min_doppler_hides_only_slower_echoes():
    slow, fast = Path(20, -5, -0.04), Path(40, -5, -0.06)
    y, x = observe([slow, fast], 4)
    assert_only(find(y, x, **QUIET), [slow, fast], 4, strays=0)
    assert_only(find(y, x, **QUIET, min_doppler=0.05), [fast], 4, strays=0)


def test_a_crowded_map_keeps_its_strongest_and_counts_the_rest():
    paths = [Path(10 + 12 * rank, -6 - rank, 0.45 - 0.09 * rank) for rank in range(5)]
    chain = make_chain(**QUIET, max_detections=3, pfa=1e-9)
    assert_only(
        known(
            chain.process(*observe(paths[:3] + [replace(p, level_db=-15) for p in paths[3:]], 4))
        ),
        paths[:3],
        4,
        strays=0,
    )
    assert (chain.status.detections, chain.status.dropped_detections) == (12, 8)


def test_the_ghost_of_an_echo_beyond_the_gate_is_no_target():
    y, x = observe([Path(10, 30), Path(40, 30), Path(41.5, 5, 0.11, from_map(4, 12))], 12)
    assert_only(find(y, x, clutter="learned", sample_rate=1e6, max_range=2900), [], 0)


@pytest.mark.parametrize("gate", [{"max_range": 2900}, {"max_speed": 200}])
def test_a_gate_leaves_the_false_alarm_rate_as_it_is(gate):
    chain = make_chain(pfa=1e-2, sample_rate=1e6, carrier=1e9, **gate)
    chain.process(*observe(ROOM, 100))
    assert chain.detector.hits / chain.detector.cells == pytest.approx(1e-2, rel=0.1)


def test_the_ghost_of_an_echo_beyond_the_gates_speed_is_no_target():
    y, x = observe([Path(41.5, 10, 0.2123, from_map(4, 12)), Path(5, 20)], 12)
    axes = {"sample_rate": 1e6, "carrier": 1e9, "max_speed": 150}
    assert_only(find(y, x, clutter="learned", window="rectangular", **axes), [], 0)


def test_a_peak_that_proves_a_sidelobe_hides_nothing(monkeypatch):
    weak = [Path(45 + 3 * k, -2 - k / 2, 0.2 - 0.011 * k) for k in range(20)]
    y, x = observe([Path(41.5, 20, 0.2123), *weak], 8)
    found = []
    for at_once in (1, 64):
        monkeypatch.setattr(screening, "_ECHOES_AT_ONCE", at_once)
        options = {"clutter": "known", "window": "rectangular", "max_detections": 200}
        found.append(find(y, x, scene=Scene([], [], 1), **options))
    assert found[0] and found[0] == found[1]
