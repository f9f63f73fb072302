"""Any number of strong movers: the weights 1/(σ² + m·|X|²), and CLEAN beside them."""

from dataclasses import replace

import numpy as np
import pytest

from amfisac import Waveform, dsp
from amfisac.sensing.clutter.static import canceller, presum
from amfisac.sensing.clutter.static.rows import Rows
from amfisac.sensing.clutter.static.scatter import (
    against_scatter,
    regress_scatter,
    scatter_within_rows,
)
from amfisac.sensing.layout import MapLayout
from amfisac.sensing.stages import Slots
from chains import make_chain
from rooms import ROOM, WAVEFORM, Path, doppler_spread, echoes, gaussian, observe, tone, wander
from streams import transmitted

# On a cell, and at a speed that none of the `traffic` has.
PROBE = Path(100, -10, -40 / 256)
PRESUMMED = {"sample_rate": 20e6, "carrier": 24e9, "cp": 0, "slots": 4096, "max_speed": 15}


def traffic(count, level_db, slowest=0.05, fastest=0.3):
    rng = np.random.default_rng(count)
    dopplers = np.linspace(slowest, fastest, count)
    return [
        Path(rng.uniform(5, 90), level_db, doppler, np.exp(2j * np.pi * rng.uniform()))
        for doppler in dopplers
    ]


def maps_of(y, x, waveform=WAVEFORM, **options):
    return np.concatenate([each.maps for each in make_chain(waveform, **options).process(y, x)])


def loss_db(maps, probe, slots):
    """In each map: the probe's SCNR against the rows around it, under that in noise alone."""
    row = maps.shape[1] // 2 + round(probe.doppler * slots)
    power = dsp.power(maps)
    around = np.delete(power[:, row - 8 : row + 9], range(6, 11), axis=1)
    scnr = power[:, row, round(probe.delay)] / around.mean(axis=(1, 2))
    return probe.level_db + dsp.db(1.1 * 128 * slots / 1.5 / scnr)


def best_loss_db(x, scatter):
    """Of the best weights for movers that have so many times the noise's power."""
    power = dsp.power(dsp.fft(x))
    weights = 1 / (1 + scatter * power)
    floor = np.mean(weights**2 * power) + scatter * np.var(weights * power)
    return dsp.db(power.mean() * floor / np.mean(weights * power) ** 2)


@pytest.mark.parametrize(("count", "level_db"), [(9, 25), (20, 5), (50, 0), (50, 20)])
@pytest.mark.parametrize("basis", ["ofdm", "sc"])
def test_no_number_of_movers_costs_more_than_the_best_weights_do(basis, count, level_db):
    waveform = Waveform(128, basis, "16qam")
    y, x = observe([*ROOM, *traffic(count, level_db), PROBE], 8, waveform)
    losses = loss_db(maps_of(y, x, waveform, slots=256), PROBE, 256)
    assert losses.max() < best_loss_db(x, count * 10 ** (level_db / 10)) + 1


@pytest.mark.parametrize(("basis", "count"), [("sc", 7), ("ofdm", 12), ("afdm", 20)])
def test_movers_that_hide_each_other_are_subtracted_and_then_cost_little(basis, count):
    waveform = Waveform(128, basis, "16qam")
    y, x = observe([*ROOM, *traffic(count, 10), PROBE], 8, waveform)
    assert loss_db(maps_of(y, x, waveform, slots=256), PROBE, 256).max() < 1.5


def test_lost_slots_and_unused_subcarriers_do_not_mislead_the_weights(either_path):
    waveform = Waveform(128, "ofdm", "16qam", guard_carriers=12, dc_carriers=1)
    y, x = observe([*ROOM, *traffic(50, 10), PROBE], 4, waveform)
    whole = make_chain(waveform, slots=256).process(y, x)[0]
    y[:2] = np.nan
    with_hole = make_chain(waveform, slots=256).process(y, x)[0]
    assert 1 < whole.noise_power < 20
    assert with_hole.noise_power == pytest.approx(whole.noise_power, rel=0.2)


@pytest.mark.parametrize("basis", ["ofdm", "otfs"])
def test_pre_summed_slots_are_weighted_from_the_first_map_on(either_path, basis):
    waveform = Waveform(128, basis, "16qam")
    probe = Path(100, -20, -40 / 4096)
    y, x = observe([*ROOM, *traffic(12, 15, 0.008, 0.015), probe], 64, waveform)
    assert make_chain(**PRESUMMED).layout.presum == 8
    assert loss_db(maps_of(y, x, waveform, **PRESUMMED), probe, 4096)[0] < best_loss_db(x, 20) + 1


@pytest.mark.parametrize("options", [{"slots": 256}, PRESUMMED], ids=["whole", "pre-summed"])
def test_the_cut_changes_no_map(options):
    y, x = observe([*ROOM, *traffic(12, 15, 0.008, 0.015)], 64)
    chain = make_chain(**options)
    pieces = zip(*(np.split(each, [1, 300, 777, 3000]) for each in (y, x)), strict=True)
    cut = np.concatenate([each.maps for piece in pieces for each in chain.process(*piece)])
    assert np.allclose(cut, maps_of(y, x, **options), rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("options", [{"slots": 8}, {}, PRESUMMED], ids=str)
def test_a_quiet_scene_gets_no_weights(monkeypatch, options):
    waveform = Waveform(128 if options != {"slots": 8} else 16, "sc", "16qam")
    room = [*ROOM[:2], Path(9, -25, 0.01)]
    y, x = observe(room, 64, waveform, disturb=lambda y: y * wander(len(y), 0.05))
    ours = maps_of(y, x, waveform, **options)
    monkeypatch.setattr(presum, "scatter_within_rows", lambda *_: 0.0)
    monkeypatch.setattr(canceller, "against_scatter", None)
    assert np.array_equal(ours, maps_of(y, x, waveform, **options))


def test_a_spectrum_that_never_changes_scatters_nothing_and_gets_no_weights(monkeypatch):
    x = np.tile(transmitted(Waveform(128, "sc", "16qam"), 1), (256, 1))
    y = echoes(x, [*ROOM, *traffic(50, 10), PROBE]) + gaussian(x.shape, 1)
    monkeypatch.setattr(canceller, "against_scatter", None)
    assert len(maps_of(y, x, slots=256)) == 1
    ones = np.ones((32, 8))
    assert scatter_within_rows(dsp.fft(y), dsp.fft(x), ones, ones) == 0


@pytest.mark.parametrize("scatter", [0.5, 10, 100])
def test_the_regression_finds_the_movers_power(scatter):
    sent = 3 * dsp.power(gaussian((8, 2**14), 1))
    residual = 1e-6 * (1 + scatter * sent / 3) * dsp.power(gaussian(sent.shape, 2))
    ratios = 3 * regress_scatter(residual, sent, np.ones(sent.shape)) / scatter
    assert ratios.min() > 0.85 and ratios.max() < 1.6


def test_a_noise_too_low_to_measure_is_not_taken_too_high():
    sent = np.random.default_rng(1).choice([0.2, 1, 1, 1.8], (50, 2048))
    residual = (1 + 1e5 * sent) * dsp.power(gaussian(sent.shape, 2))
    assert np.percentile(regress_scatter(residual, sent, np.ones(sent.shape)), 10) > 1000


def within_rows(paths, disturb=None):
    y, x = observe(paths, 8, Waveform(128, "sc", "16qam"), disturb=disturb)
    ones = np.ones((32, 16))
    return scatter_within_rows(dsp.fft(y), dsp.fft(x), ones, ones)


def test_only_what_changes_within_a_row_counts_there():
    mover = Path(20, 20, 0.01)
    change = 100 * np.var(np.exp(2j * np.pi * mover.doppler * np.arange(16)))
    assert 0.7 < within_rows([*ROOM, mover]) / change < 2
    assert within_rows([*ROOM, replace(mover, doppler=1e-4)]) == 0
    assert within_rows(ROOM, lambda y: y + tone(y.shape, 10)) == 0


def test_weighted_rows_keep_an_echos_gain():
    mover = Path(20, 30, 0.012, np.arange(4096) >= 2048)
    y, x = observe([*ROOM, mover], 64)
    slots = Slots(y.astype("c8")[None], x.astype("c8"), np.arange(4096))
    before, after = (each.power for each in make_chain(**PRESUMMED).stages[0](slots))
    assert after.std() < 0.5 * before.std()
    assert after.mean() == pytest.approx(before.mean(), rel=0.01)


def test_invalid_slots_are_not_compared():
    y, x = observe([*ROOM, Path(20, 20, 0.01)], 8)
    phasors = np.ones((32, 16))
    weights = phasors.copy()
    weights[0, 0] = 0
    expected = scatter_within_rows(dsp.fft(y), dsp.fft(x), weights, phasors)
    y[0] = np.nan
    assert scatter_within_rows(dsp.fft(y), dsp.fft(x), weights, phasors) == expected > 0


def weighted_power(scatter, share):
    """What the weights make of |X|², where each row has this m/σ² and this share."""
    sent = share[:, None] * dsp.power(gaussian((256, 128), 1))
    left = np.sqrt(sent * (1 + scatter[:, None] * sent)) * gaussian(sent.shape, 2)
    rows = Rows(left.astype(np.complex64)[None, None], sent.astype(np.float32)[None])
    window = MapLayout.plain(128, 256).slow_time_window(0, share)
    return against_scatter(rows, share[None], window).power[0]


def test_what_scatters_only_where_the_doppler_window_is_low_gets_mild_weights():
    at_the_edges = 20.0 * (np.abs(np.arange(256) - 127.5) > 112)
    assert weighted_power(at_the_edges, np.ones(256)).std() > 0.9


def test_rows_in_which_less_was_sent_keep_their_share():
    share = np.tile([1, 0.25], 128)
    power = weighted_power(np.full(256, 100.0), share)
    assert power[1::2].mean() / power[::2].mean() == pytest.approx(0.25, rel=0.02)


def test_subcarriers_on_which_echoes_are_strong_are_not_weighted_down_as_under_a_tone():
    # A body of five paths, which add up on a fifth of the band. CLEAN cannot fit their spread.
    envelope = doppler_spread(1024, 6)
    body = [Path(delay, -8, 0.2, envelope) for delay in range(38, 43)]
    middle = [
        dsp.power(maps_of(*observe([*ROOM, *each], 16), slots=256))[..., 40].sum()
        for each in (body, body[2:3])
    ]
    assert dsp.db(middle[0] / middle[1]) > -2
