"""Static clutter: against least squares in matrices, hard cases, measured data and its peers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import movers
from amfisac import InputError, Waveform, dsp, make_pilot
from amfisac.sensing.clutter.static.clean import Clean
from amfisac.sensing.clutter.static.common_phase import phase_wanders
from amfisac.sensing.stages import Slots
from chains import assert_only, find, known, make_chain, scnr_db
from gnuradio import amfisac
from movers import TRUCK, WALKER, WALKER_OPTIONS
from rooms import (
    ROOM,
    WAVEFORM,
    WEAK,
    Path,
    bursts,
    echoes,
    gaussian,
    maps_with,
    observe,
    sort_out,
    tone,
    wander,
)
from streams import transmitted

MAPS = 12
# WEAK's SCNR with nothing in its way: its level, a slot's energy, and 64 slots under a Hann window.
BOUND_DB = float(WEAK.level_db + dsp.db(1.1 * 128 * 64 / 1.5))
DISTURBANCES = {
    "phase": (lambda y: y * wander(len(y), 0.2), 1),
    "phase jumps": (lambda y: y * wander(len(y), 3), 1),
    "tone": (lambda y: y + tone(y.shape, 15), 3),
    "bursts": (lambda y: y + bursts(y.shape, 50), 1.5),
}


def test_the_map_is_the_matched_filter_on_what_least_squares_leaves(either_path):
    n, slots, waveform = 8, 16, Waveform(8, "sc", "16qam")
    x = transmitted(waveform, slots).astype(complex)
    y = echoes(x, [Path(0, 50), Path(2.4, 30), Path(5, -3, 0.2)]) + gaussian(x.shape, 1)
    window = np.sin(np.pi * (np.arange(slots) + 0.5) / slots) ** 2
    delayed = np.stack([np.roll(x, k, axis=1).ravel() for k in range(n)], axis=1)
    root = np.repeat(np.sqrt(window), n)
    taps = np.linalg.lstsq(delayed * root[:, None], y.ravel() * root, rcond=None)[0]
    left = (y.ravel() - delayed @ taps).reshape(slots, n)
    profiles = np.einsum("mtk,mt->mk", delayed.reshape(slots, n, n).conj(), left)
    expected = np.fft.fftshift(np.fft.fft(window[:, None] * profiles, axis=0), axes=0)
    (sensed,) = make_chain(waveform, slots=slots).process(y, x)
    away = np.abs(np.arange(slots) - slots // 2) > 2
    ratio = sensed.maps[0, away] / expected[away]
    assert np.allclose(ratio, np.median(ratio.real), rtol=0.01)


def test_every_row_but_the_notch_has_unit_noise_and_the_noise_power_is_measured():
    y, x = observe(ROOM, 40)
    results = make_chain().process(3e-4 * y, 500 * x)
    rows = dsp.power(np.concatenate([each.maps for each in results])).mean(axis=(0, 2))
    assert np.allclose(np.delete(rows, 32), 1, atol=0.08) and rows[32] == 0
    assert results[-1].noise_power == pytest.approx(9e-8, rel=0.1)


@pytest.mark.parametrize("name", movers.static_cases())
def test_hard_cases(name):
    own, others = movers.static_cases()[name].run()
    assert maps_with(own) == len(own) == movers.MAPS and len(others) <= 2


@pytest.mark.long
def test_a_walker_at_20_megasamples():
    own, others = replace(movers.walker_case(), maps=640).run()
    assert len(own) == 3 and not others


@pytest.mark.parametrize(("name", "least"), [("a", 33), ("b", 24)])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_measured_mover(measured, name, least, seed):
    scans = np.load(measured / f"uwb_mover_{name}.npy")
    maps, afterwards = movers.score_replay(scans, movers.replay(scans, seed))
    assert maps >= least and afterwards <= 2


@pytest.mark.parametrize("name", DISTURBANCES)
@pytest.mark.parametrize("basis", ["ofdm", "sc", "otfs", "afdm"])
def test_a_weak_mover_beside_a_strong_one_on_every_basis(basis, name):
    waveform, (disturb, loss_db) = Waveform(128, basis, "16qam"), DISTURBANCES[name]
    found = find(*observe([*ROOM, TRUCK, WEAK], MAPS, waveform, disturb=disturb), waveform)
    assert_only(found, [TRUCK, WEAK], MAPS)
    assert BOUND_DB - scnr_db(found, WEAK) < loss_db


@given(st.floats(0, 100), st.floats(1.2, 31), st.sampled_from([-1, 1]), st.floats(-10, 45))
def test_no_delay_is_blind_and_doppler_keeps_its_sign(delay, rows, sign, level_db):
    mover = Path(delay, level_db, sign * rows / 64)
    found = find(*observe([*ROOM, mover], 2), pfa=1e-9)
    assert_only(found, [mover], 2, strays=0, doppler_error=0.15 / 64, delay_error=0.15)


@pytest.mark.parametrize("rows", [0.75, 1, -1.5])
def test_a_mover_at_the_edge_of_the_notch_gets_its_own_speed(rows):
    mover = Path(0.2, -10, rows / 64)
    assert_only(find(*observe([*ROOM, mover], MAPS)), [mover], MAPS, doppler_error=0.15 / 64)


@pytest.mark.parametrize(
    "strong",
    [
        [replace(TRUCK, level_db=50)],
        [replace(TRUCK, doppler=WEAK.doppler)],
        [replace(TRUCK, delay=WEAK.delay - 10.4, doppler=WEAK.doppler)],
        [replace(TRUCK, delay=WEAK.delay)],
        [TRUCK, Path(50.4, 22, -0.31), Path(70.7, 15, 0.05)],
    ],
    ids=[
        "65 dB stronger",
        "at the same speed",
        "and among its neighbours",
        "at the same range",
        "three",
    ],
)
def test_strong_movers_hide_no_weak_one(strong):
    found = find(*observe([*ROOM, *strong, WEAK], MAPS))
    assert_only(found, [*strong, WEAK], MAPS - 1)
    assert BOUND_DB - scnr_db(found, WEAK) < 1
    assert scnr_db(found, strong[0]) == pytest.approx(BOUND_DB + 15 + strong[0].level_db, abs=1)


@pytest.mark.parametrize(
    "paths",
    [
        [Path(7.3, 20, 0.05)],
        [Path(0.2, 20, 0.05)],
        [Path(7.3, 20, 0.05), Path(19, 14, 0.05)],
        [Path(6.7, 40, 0.5 / 64), Path(20, 20)],
        [Path(0.1, 45, 0.11), *ROOM],
    ],
    ids=[
        "alone",
        "alone at delay 0",
        "a convoy",
        "slow, over a wall",
        "over the direct path",
    ],
)
def test_a_mover_that_outweighs_the_clutter_is_no_common_phase(paths):
    assert_only(find(*observe(paths, MAPS)), [each for each in paths if each.doppler], MAPS)


def test_a_leading_movers_own_wander_is_not_put_on_the_clutter():
    gait = np.exp(2.4j * np.sin(np.arange(64 * MAPS) / 5))
    walker = Path(6.7, 25, 0.2, gait)
    found = find(*observe([walker, Path(20, 15), WEAK], MAPS))
    assert_only([each for each in found if each["delay_bin"] > 10], [WEAK], MAPS)
    assert BOUND_DB - scnr_db(found, WEAK) < 3


def test_a_leading_mover_keeps_its_doppler_while_the_wander_is_followed():
    paths = [Path(6.7, 25, 0.1), Path(20, 20), WEAK]
    found = find(*observe(paths, 24, disturb=lambda y: y * wander(len(y), 0.1)))
    assert_only(found, [paths[0], WEAK], 21, strays=3, doppler_error=0.1 / 64)


@pytest.mark.parametrize(("step", "turn"), [(3, 0), (0, 0.05)], ids=["jumps", "a slow turn"])
def test_one_wall_under_a_common_phase_is_no_mover(step, turn):
    y, x = observe([Path(20, 30), WEAK], MAPS, disturb=lambda y: y * wander(len(y), step, turn))
    assert_only(find(y, x), [WEAK], MAPS)


def test_noise_in_a_short_map_is_no_wander():
    assert phase_wanders(1 + 0.01 * gaussian((20_000, 8), 1), np.ones(8)).sum() <= 10


@pytest.mark.parametrize(
    "room", [[Path(0, 30), Path(3.3, 36)], [Path(0, 45), Path(3.3, 12)]], ids=["wall", "faint wall"]
)
def test_two_paths_that_turn_as_one_are_a_room_whichever_is_stronger(room):
    y, x = observe([*room, WEAK], MAPS, disturb=lambda y: y * wander(len(y), 0, 0.3))
    assert_only(find(y, x), [WEAK], MAPS)


def test_an_echo_that_leaves_at_any_time_is_no_phantom():
    found = []
    for leaves in range(1, 64):
        thing = Path(20.2, 20, envelope=np.arange(64 * 9) < 64 * 8 + leaves)
        found += find(*observe([*ROOM, thing], 9, Waveform(), "none", seed=leaves), Waveform())
    assert_only([each for each in found if abs(each["delay_bin"] - 20.2) < 1], [], 0)


@pytest.mark.parametrize("turn", [0.01, 0.3])
def test_a_room_that_turns_as_one_is_a_carrier_offset(turn):
    y, x = observe([*ROOM, WEAK], MAPS, disturb=lambda y: y * wander(len(y), 0, turn))
    assert_only(find(y, x), [WEAK], MAPS)
    assert scnr_db(find(y, x), WEAK) > BOUND_DB - 1
    as_received = find(y, x, derotate=False)
    assert sum(abs(each["delay_bin"]) < 0.5 for each in as_received) >= MAPS * (turn > 0.1)


@pytest.mark.parametrize(
    ("room", "step", "turn", "mover"),
    [
        (ROOM, 0.2, 0, Path(0.2, -5, 0.11)),
        (ROOM[:1], 0, 0.01, Path(0.2, -5, 0.11)),
        (ROOM, 0.2, 0, Path(1.3, -8, 0.11)),
    ],
    ids=["other paths give the phase", "one path", "beside the direct path"],
)
def test_following_the_phase_mirrors_no_mover(room, step, turn, mover):
    y, x = observe([*room, mover], 24, disturb=lambda y: y * wander(len(y), step, turn))
    assert_only(find(y, x), [mover], 24, strays=3)


def test_the_skirt_of_a_slight_wander_does_not_pull_a_movers_doppler():
    mover = Path(0.2, -5, 0.11)
    found = find(*observe([*ROOM, mover], 100, disturb=lambda y: y * wander(len(y), 0.003)))
    strong = [each["doppler_cycles"] for each in found if each["scnr_db"] > 28]
    assert len(strong) >= 98 and np.allclose(strong, mover.doppler, atol=1 / 64)


def test_a_brief_strong_echo_is_no_burst():
    flash = Path(55, 20, 0.11, np.abs(np.arange(64 * MAPS) % 192 - 160) < 4)
    found = find(*observe([*ROOM, flash], MAPS))
    assert_only(found, [flash], MAPS // 3, doppler_error=0.05)
    assert min(each["scnr_db"] for each in found if round(each["delay_bin"]) == 55) > 35


@pytest.mark.parametrize("name", ["phase", "bursts", "tone"])
def test_long_maps_cope_too(name):
    walker, (disturb, loss_db) = replace(WALKER, delay=4.4, level_db=-32), DISTURBANCES[name]
    options = WALKER_OPTIONS | {"speed_resolution": 0.12}
    chain = make_chain(**options)
    y, x = observe([*ROOM, walker], chain.layout.slots // 64 + 1, disturb=disturb)
    (found,) = known(chain.process(y, x))
    bound_db = walker.level_db + dsp.db(1.1 * 128 * len(x) / 1.5)
    assert found["velocity_mps"] == pytest.approx(1.4, abs=0.02)
    assert bound_db - found["scnr_db"] < min(loss_db, 2.5)


@pytest.mark.parametrize("options", [{}, {"slots": 4096, "max_speed": 200}], ids=str)
@pytest.mark.parametrize(("sent", "received"), [(1e-6, 1), (4096, 1e-9), (1, 1e9)])
def test_scales_and_invalid_slots_change_nothing_else(either_path, options, sent, received):
    mover = replace(WEAK, doppler=0.04)
    y, x = observe([*ROOM, mover], 64)
    y[70, 3], y[300], x[301], x[999, 0] = np.nan, 0, 0, np.inf
    options = options | {"sample_rate": 20e6, "carrier": 5.8e9, "cp": 0, "pfa": 1e-9}
    chain, plain = make_chain(**options), find(y, x, **options)
    with np.errstate(invalid="ignore"):
        scaled = known(chain.process(received * y, sent * x))
    assert chain.status.invalid_slots == 4
    assert_only(plain, [mover], len(x) // chain.layout.slots, strays=0)
    assert scaled == [pytest.approx(each, rel=1e-3) for each in plain]


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("paths", [ROOM[:1], ROOM, [WEAK], [*ROOM, Path(7.3, 0, 0.117)]])
def test_without_noise_rounding_errors_give_no_targets(paths, repeated):
    x = transmitted(Waveform(), 64 * MAPS, pilot="none")
    x = np.tile(x[:1], (len(x), 1)) if repeated else x
    moving = [each for each in paths if each.doppler]
    assert_only(find(echoes(x, paths), x, Waveform(), pfa=1e-9), moving, MAPS, strays=0)


def test_nor_do_they_with_any_one_slot_repeated(either_path):
    for seed in range(24):
        x = np.tile(transmitted(Waveform(), 192, seed, pilot="none")[:1], (192, 1))
        assert not find(echoes(x, ROOM[:1]), x, Waveform(), pfa=1e-9)


def test_it_is_not_for_single_slots():
    with pytest.raises(InputError, match="whole maps"):
        amfisac.amf_receiver(WAVEFORM, clutter="static")
    with pytest.raises(InputError, match="a model needs clutter='learned'"):
        amfisac.sensing_receiver(WAVEFORM, clutter="static", model=amfisac.ClutterModel([1], 1))


def test_against_the_reciprocal_filter_and_eca():
    peers = pytest.importorskip("peers", reason="pyAPRiL is not installed")
    static, reciprocal, eca = peers.scnr_db(maps=10)
    assert static == pytest.approx(eca, abs=0.3) and static > reciprocal + 3
    assert static == pytest.approx(BOUND_DB, abs=0.5)
    static, reciprocal, eca = peers.scnr_db(others=[Path(9, 20, 0.21)], maps=10)
    assert static > max(reciprocal, eca) + 3


def long_map(paths, slots, **options):
    """The static filter's record of a map so large that it is searched in its loud cells."""
    y, x = observe(paths, slots // 64, **options)
    presum, cancel, _ = make_chain(slots=slots).stages
    rows = presum(Slots(y.astype("c8")[None], x.astype("c8"), np.arange(slots)))
    return next(done for each in rows for done in cancel(each))


def test_a_strong_mover_is_subtracted_though_restless_cells_are_louder():
    restless = [Path(40 + 5 * k, -3, 0, gaussian(1024, 20 + k)) for k in range(10)]
    record = long_map([*ROOM, *restless, Path(20, -6, 0.25)], 1024)
    assert dsp.power(record.cells[0, 768, 20]) > 2000 > 20 > record.background[0, 768, 20]


@pytest.mark.parametrize("mover", [Path(0.8, 15, 0.25), Path(0.3, 15, 0.25)])
def test_movers_of_a_first_fit_whose_phase_they_bent_are_fitted_again(mover):
    record = long_map([*ROOM, mover], 256, disturb=lambda y: y * wander(len(y), 0.02))
    assert record.background.max() < 50


@pytest.fixture
def fitted(monkeypatch):
    """The movers that CLEAN found in each batch of hard maps."""

    def recorded(clean, residual, window):
        result = subtract(clean, residual, window)
        found.append(result.movers)
        return result

    subtract = Clean.__call__
    found = []
    monkeypatch.setattr(Clean, "__call__", recorded)
    return found


@pytest.mark.parametrize(("slots", "gains"), [(1, False), (40, True)])
def test_bursts_are_weighted_only_where_that_gains(fitted, slots, gains):
    y, x = observe(ROOM, 2)
    y[: 3 * slots : 3] += 1.5 * gaussian((slots, 128), 5)
    make_chain(slots=128).process(y, x)
    assert bool(fitted) == gains


@pytest.mark.parametrize("phase", [1, 1j, -1, -1j])
def test_a_faint_tone_hides_no_target_in_its_row_of_a_pilots_map(phase):
    x = np.tile(make_pilot(WAVEFORM, "zadoff-chu", 1), (64 * 100, 1))
    target = Path(30, 17 - dsp.db(128 * 64 / 1.5), 10 / 64)
    turns = np.exp(2j * np.pi * target.doppler * np.arange(len(x)))[:, None]
    y = echoes(x, [*ROOM, target]) + gaussian(x.shape, 1)
    y += phase * turns * dsp.ifft(np.sqrt(1.8) * (np.arange(128) == 9))
    assert maps_with(sort_out(find(y, x), target)[0]) >= 85


def test_movers_are_subtracted_strongest_first_also_at_one_speed(fitted):
    paths = [Path(20, 20, 0.1), Path(50, 19, 0.1002), Path(80, 7, -0.2)]
    make_chain(slots=256).process(*observe([*ROOM, *paths], 4))
    found = fitted[-1]
    assert found.delays[0] == pytest.approx([20, 50, 80], abs=0.01)


def test_slots_that_never_came_are_not_invalid():
    chain = make_chain(slots=4096, max_speed=30, sample_rate=1e6, carrier=1e9)
    y, x = observe(ROOM, 64)
    y[[7, 3000]] = np.nan
    chain.process(y[:100], x[:100])
    assert chain.layout.presum > 1 and chain.process(y[150:], x[150:], 150)
    assert chain.status.invalid_slots == 2
