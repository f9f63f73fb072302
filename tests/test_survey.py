"""Where ranges start, and how far the canceller must reach: for each way of timing alike."""

import re

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import passive
from amfisac import Frame, Waveform, make_pilot
from amfisac.radio.framing import Framer
from amfisac.radio.pairing.synchroniser import Synchroniser
from amfisac.radio.survey import survey
from flaws import LATENCY, PERFECT, TWO_RADIOS, Ray
from passive import MAP_SAMPLES, noise, received
from test_passive import COUNT, IDEAL_DB, SENT, raw, sense
from test_recordings import process

N = 256
BAND = np.abs(np.fft.fftfreq(N)) < 0.4


def surveyed(paths, band=BAND, noise_db=-60, gain=1):
    """Paths are (delay, dB)."""
    X = noise(64 * N, 1).reshape(64, N) * band
    turns = -2j * np.pi * np.fft.fftfreq(N)
    response = sum(10 ** (db / 20) * np.exp((turns + 2j) * delay) for delay, db in paths)
    Y = X * response * gain + 10 ** (noise_db / 20) * noise(X.size, 2).reshape(X.shape)
    return survey(Y, X, 32)


@given(st.floats(5, 30), st.floats(0, 20))
def test_an_earlier_path_is_the_first(before, weaker_db):
    found = surveyed([(0, 0), (-before, -weaker_db), (7.7, -6)])
    assert found.first == pytest.approx(-before, abs=0.5)


@given(st.floats(-0.5, 0.5), st.floats(0, 3))
def test_sidelobes_are_no_paths(delay, second):
    assert surveyed([(delay, 0), (delay + second, -10)]).first == 0


def test_nor_are_those_of_a_band_with_a_hole():
    assert surveyed([(0, 0)], BAND & (np.abs(np.fft.fftfreq(N)) > 0.15)).first == 0


@pytest.mark.parametrize("nepers", [0.06j, 0.4], ids=["of phase", "of gain"])
def test_nor_is_the_echo_of_a_filters_ripple(nepers):
    ripple = np.exp(nepers * np.cos(2 * np.pi * 11 * np.fft.fftfreq(N)))
    assert surveyed([(0, 0)], gain=ripple).first == 0


@pytest.mark.parametrize("reference_db", [0, 6, 12])
def test_nor_are_those_that_a_noisy_reference_hides(reference_db):
    reference = SENT / SENT.std() + 10 ** (-reference_db / 20) * noise(COUNT, 5)
    run = sense(reference[:60_000], received(SENT)[:60_000], speed_resolution=60)[0]
    assert run.pairs.status.strongest_delay is None


def test_nor_is_noise():
    assert surveyed([(0, 0)], noise_db=22).first == 0


def test_only_what_is_over_the_noise_needs_cancelling():
    assert surveyed([(0, 0), (50, -20), (90, -42)], noise_db=-35).last == pytest.approx(50, abs=0.2)


def test_slots_that_hold_nothing_show_nothing():
    assert survey(np.full((4, N), np.nan), np.ones((4, N)), 32) is None


@pytest.mark.parametrize("later_db", [10, 20])
@pytest.mark.parametrize("clocks", [{}, {"offset": 0.01, "ppm": 20}], ids=["one", "two"])
def test_any_waveform_counts_from_the_first_path(later_db, clocks):
    heard = received(SENT, [(0, 20), (45.3, 20 + later_db)], lag=700, **clocks)
    run, maps, scnr_db, others = sense(SENT, heard)
    assert (maps, others, run.warnings) == (2, 0, []) and scnr_db > IDEAL_DB - 1.5
    assert run.pairs.status.strongest_delay == pytest.approx(45.3, abs=0.2)


@pytest.mark.parametrize("one_clock", [True, False])
def test_frames_count_from_the_first_path(one_clock):
    waveform = Waveform(128, guard_carriers=16, dc_carriers=1)
    frame = Frame(waveform, 32)
    x = waveform.modulate(waveform.random_symbols(640, 1)) + make_pilot(waveform, "zadoff-chu")
    rays = [Ray(0.3, 22), Ray(17.6, 38)]
    heard = (PERFECT if one_clock else TWO_RADIOS)(Framer(frame)(x), rays)
    core = Synchroniser(frame, "stored", shared_clock=one_clock, cancel=True, spectra=True)
    core.feed_reference(x)
    Y, X = np.concatenate([(each.y, each.x) for each in core.pairs(heard, True)], axis=1)
    profile = np.abs(np.fft.ifft((X.conj() * Y).sum(axis=0)))
    assert np.argmax(profile) == 17 and np.argmax(profile[:10]) == 0
    assert core.status.delay == pytest.approx(LATENCY + 0.3, abs=0.15)


def test_the_slots_of_others_count_from_the_first_path_and_process_says_so(tmp_path, capsys):
    files = raw(tmp_path, tx=SENT, rx=received(SENT, [(0, 20), (9, 33)], mover_db=-15, lag=50))
    options = "--n", 128, "--cp", 32, "--clutter", "static", "--slots", 512, "--rate", 1e6
    found = process(tmp_path, *options, "--pfa", 1e-9, **files)
    assert {round(each["delay_bin"]) for each in found} == {passive.DELAY}
    said = re.search(r"not the strongest.* later, at (\d+) m", capsys.readouterr().out)
    assert int(said[1]) == pytest.approx(9 * 149.9, abs=30)


def test_a_second_transmitter_beyond_the_gate_is_cancelled():
    run, maps, scnr_db, others = sense(SENT, received(SENT, [(0, 35), (300.4, 30)]))
    assert (maps, others, run.warnings) == (2, 0, []) and scnr_db > IDEAL_DB - 1.5


def test_one_beyond_the_canceller_is_named():
    run = sense(SENT, received(SENT, [(0, 35), (900, 30)]))[0]
    assert "second transmitter" in run.warnings[0] and "a path 90" in run.warnings[0]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("clocks", [{}, {"offset": 0.001, "ppm": 30}], ids=["one", "two"])
@pytest.mark.parametrize("kind", ["early click", "late click", "fall", "rise"])
def test_a_disturbed_reference_costs_one_map(kind, clocks):
    sent = passive.ofdm(COUNT + 2 * MAP_SAMPLES)
    heard = received(sent, **clocks)
    if "click" in kind:
        sent[3000 if kind == "early click" else 200_000 :][:300] += 30 * sent.std() * noise(300, 9)
    else:
        sent[200_000:] *= 0.03 if kind == "fall" else 30
    _, maps, found, _ = passive.ours(sent, heard)
    assert passive.split(found)[0] >= 3 and np.isfinite(maps).all()


def test_two_clocks_are_followed_on_after_the_references_gain_has_fallen():
    sent = SENT * np.where(np.arange(COUNT) < 50_000, 1, 0.03)
    heard = received(SENT)
    heard *= np.exp(1e-10j * np.arange(len(heard)) ** 2)
    status = sense(sent, heard, shared_clock=False)[0].pairs.status
    assert status.carrier_offset == pytest.approx(2e-10 * COUNT * 256 / (2 * np.pi), rel=0.3)


def test_a_map_spans_a_loss_with_the_same_first_path():
    sent = passive.ofdm(8 * MAP_SAMPLES + 20_000)
    heard = np.delete(received(sent, [(0, 25), (20.3, 40)]), np.s_[500_000:500_100])
    cell = passive.RATE / (8 * MAP_SAMPLES) * passive.C / passive.CARRIER / 2
    run, maps, _, _ = passive.ours(sent, heard, speed_resolution=cell, max_speed=100)
    assert run.pairs.status.lock_losses == 1 and maps[0, :, 20].max() < 100


def test_a_noisy_reference_of_fm_is_not_taken_for_echoes_beside_its_band():
    sent = passive.fm(COUNT, 0.15)
    heard = received(sent, [(0, 40), (9, 25)], mover_db=-5)
    assert sense(sent + 0.1 * noise(COUNT, 5), heard)[2] > 22


def test_a_late_path_is_not_taken_for_an_early_one(tmp_path, capsys):
    """Within a slot of 128, the delays 110 and −18 look alike."""
    files = raw(tmp_path, tx=SENT, rx=received(SENT, [(0, 25), (110, 20)], mover_db=-15))
    options = "--n", 128, "--cp", 32, "--clutter", "static", "--slots", 512, "--rate", 1e6
    found = process(tmp_path, *options, "--pfa", 1e-9, **files)
    assert {round(each["delay_bin"]) for each in found} == {passive.DELAY}
    process(tmp_path, *options, **raw(tmp_path, tx=SENT, rx=received(SENT, [(0, 25), (300, 20)])))
    assert "second transmitter" in capsys.readouterr().err


def test_an_early_echo_in_the_reference_is_no_first_path():
    run = sense(SENT + 0.13 * np.roll(SENT, -15), received(SENT))[0]
    assert run.pairs.status.strongest_delay is None


@pytest.mark.parametrize("layout", [(), ("--n", 128, "--cp", 32)], ids=["any", "ofdm"])
@pytest.mark.parametrize("kind", ["tx click", "rx click", "rise", "fall"])
def test_process_pairs_all_in_spite_of_an_early_click_or_a_step(tmp_path, capsys, kind, layout):
    streams = {"tx": SENT.copy(), "rx": received(SENT, mover_db=-15)}
    if "click" in kind:
        streams[kind[:2]][3000] = 3000 * streams[kind[:2]].std()
    else:
        streams["tx"][COUNT // 2 :] *= 20 if kind == "rise" else 0.05
    options = "--rate", 1e6, "--clutter", "static", "--slots", 256, *layout
    found = process(tmp_path, *options, **raw(tmp_path, **streams))
    maps = {each["slot"] for each in found if round(each["delay_bin"]) == passive.DELAY}
    assert len(maps) >= COUNT // (256 * (160 if layout else 192)) - 1
    assert "swapped" not in capsys.readouterr().err


def test_one_pulse_that_was_played_in_a_loop():
    lap = np.pad(np.exp(0.01j * np.arange(-150, 150) ** 2), (40, 1160))
    assert sense(lap, received(np.resize(lap, COUNT), lag=333))[1] == 2


@pytest.mark.parametrize("programme_hz", [300, 15_000])
def test_broadcast_fm_in_a_wide_band_keeps_its_lock_and_its_one_clock(programme_hz):
    """75 kHz of deviation at 2 MS/s, with the stereo pilot."""
    count = 8 * MAP_SAMPLES
    sound = scipy.signal.lfilter(*scipy.signal.butter(2, programme_hz / 1e6), noise(count).real)
    sound = 0.9 * sound / np.abs(sound).max() + 0.09 * np.sin(0.019 * np.pi * np.arange(count))
    sent = np.exp(0.075j * np.pi * np.cumsum(sound))
    run = sense(sent, received(sent, [(0, 35), (11, 30), (26, 20)]))[0]
    assert (run.pairs.status.lock_losses, run.warnings) == (0, []) and run.pairs.clock
