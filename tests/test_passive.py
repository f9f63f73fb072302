"""Sensing with any waveform, and pairs of recordings that are not quite what they seem."""

import csv
import subprocess
import sys

import numpy as np
import pytest
import scipy.signal

import passive
from amfisac import InputError
from amfisac.sensing.passive import passive_chain
from conftest import command
from passive import DELAY, MAP_SAMPLES, MOVER_DB, WAVEFORMS, noise, received, split
from test_recordings import assert_only_the_echo, foreign, process
from test_samples import write_sigmf

COUNT = 2 * MAP_SAMPLES + 20_000
# The mover's energy in a map, less the Hann window's loss.
IDEAL_DB = MOVER_DB + 10 * np.log10(MAP_SAMPLES / 1.5)
SENT = passive.ofdm(COUNT)
TWO_CLOCKS = {"offset": 0.03, "ppm": 80}


def waveform(name, count):
    if name == "DVB-T":
        pytest.importorskip("gnuradio.gr")
    return WAVEFORMS[name](count)


def sense(sent, heard, **options):
    run, _, found, _ = passive.ours(sent, heard, **options)
    return run, *split(found)


@pytest.mark.parametrize("name", WAVEFORMS)
def test_any_waveform_between_two_clocks(name):
    sent = waveform(name, COUNT)
    run, maps, scnr_db, others = sense(sent, received(sent, lag=4321, **TWO_CLOCKS))
    assert (maps, others, run.warnings) == (2, 0, []) and scnr_db > IDEAL_DB - 1.5
    assert run.pairs.status.clock_offset_ppm == pytest.approx(80, abs=3)


def test_dvbt_is_as_good_as_pyaprils_wiener_filter():
    peers = {"Wiener": passive.PEERS["Wiener"]}
    results = passive.beside_pyapril(waveform("DVB-T", 2 * MAP_SAMPLES + 9000), peers=peers)
    assert results["ours"][0] > max(results["Wiener"][0] - 0.5, IDEAL_DB - 1)


def test_a_narrow_signal_is_not_taken_for_tones():
    sent = passive.fm(COUNT, 0.1)
    assert sense(sent, received(sent))[1::2] == (2, 0)


def test_the_sidelobes_of_regular_pauses_are_no_targets():
    sent = SENT * (np.arange(COUNT) % 12_000 < 5000)
    assert sense(sent, received(sent, mover_db=-17))[1::2] == (2, 0)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rows", [256, 8192])
@pytest.mark.parametrize("live_rows", [0, 1, 2, 3, 4, 5, 20])
def test_a_map_that_is_nearly_all_pause_gives_no_nan(live_rows, rows):
    chain = passive_chain({"sample_rate": 1e6, "slots": rows, "max_range": 1000})
    x = noise(2 * rows * chain.layout.n, 1).reshape(2 * rows, -1)
    y = x + 0.01 * noise(x.size, 2).reshape(x.shape)
    x[rows + live_rows :] = y[rows + live_rows :] = 0
    sensed = chain.process(y, x)
    assert all(np.isfinite(each.maps).all() and np.isfinite(each.noise_power) for each in sensed)
    assert chain.clutter.empty_maps == 2 - chain.status.maps == (live_rows < 4)


def test_a_received_reference_costs_only_its_own_noise():
    turns = np.exp(0.02j * np.arange(COUNT))
    reference = (SENT / SENT.std() + 0.01 * noise(COUNT, 5)) * turns
    _, maps, scnr_db, others = sense(reference, received(SENT, lag=-3000))
    assert (maps, others) == (2, 0) and scnr_db == pytest.approx(IDEAL_DB - 3.2, abs=1)


def test_ranges_count_from_the_first_strong_path():
    run, maps, _, _ = sense(SENT, received(SENT, [(0, 34), (9, 40)], lag=100))
    assert maps == 2 and run.pairs.status.delay == pytest.approx(100, abs=0.2)


def test_lost_samples_cost_their_map():
    heard = received(sent := passive.packets(COUNT + MAP_SAMPLES))
    run, maps, _, others = sense(sent, np.delete(heard, np.s_[170_000:171_234]))
    assert (maps, others, run.pairs.status.lock_losses) == (2, 0, 1)
    assert run.pairs.status.lost_samples == 1234


def test_after_a_loss_it_does_not_lock_to_a_pilot_that_repeats():
    count = COUNT + 2 * MAP_SAMPLES
    sent = passive.ofdm(count) + 0.5 * np.resize(passive.ofdm(160, seed=7), count)
    run, maps, _, others = sense(sent, np.delete(received(sent), np.s_[150_000:210_007]))
    assert (maps, others, run.pairs.status.lost_samples) == (3, 0, 60_007)


def test_a_step_of_the_gain_and_a_strong_mover_keep_the_lock():
    late, strong = np.arange(len(heard := received(SENT))) > 150_000, received(SENT, mover_db=48)
    for each in (np.where(late, 0.4 * heard, heard), np.where(late, strong, heard)):
        run, maps, _, _ = sense(SENT, each, shared_clock=True)
        assert maps and not run.pairs.status.lock_losses


def test_an_amplifier_is_cancelled_too():
    fine = scipy.signal.resample(SENT / SENT.std(), 3 * COUNT)
    distorted = scipy.signal.resample(fine - 0.02 * fine * np.abs(fine) ** 2, COUNT)
    assert sense(SENT, received(distorted))[2] > IDEAL_DB - 1


@pytest.mark.parametrize(("length", "lag"), [(50_001, -20_000), (1000, 0), (800, -333), (255, 70)])
def test_a_loop_of_any_length_that_was_joined_at_any_time(length, lag):
    lap = noise(length, 4)
    _, maps, _, others = sense(lap, received(np.resize(lap, COUNT + 20_000), lag=lag))
    assert (maps, others) == (2, 0)


def test_dc_offsets_over_the_signals_change_nothing():
    run, maps, scnr_db, others = sense(SENT / SENT.std() + 6j, received(SENT, [(0, 15)]) + 100)
    assert (maps, others, run.warnings) == (2, 0, []) and scnr_db > IDEAL_DB - 1.5


def test_short_regular_bursts_get_a_warning_and_the_depth_of_a_burst():
    sent = SENT * (np.arange(COUNT) % 40_000 < 2000)
    run = sense(sent, received(sent))[0]
    apart = float(run.warnings[0].split("speeds ")[1].split()[0])
    # It is read off a grid of an eighth of a Doppler cell.
    assert apart == pytest.approx(passive.RATE / 40_000 * passive.C / passive.CARRIER / 2, abs=1.1)
    assert run.pairs.status.cancellation_db > 35


@pytest.mark.parametrize("name", ["DVB-T", "Packets with gaps", "FM"])
def test_swapped_files_get_a_warning(name):
    sent = waveform(name, MAP_SAMPLES + 20_000)
    assert "swapped" in sense(received(sent), sent)[0].warnings[0]


def test_identical_and_unrelated_files_are_named():
    assert "the same samples" in sense(SENT, 3 * SENT)[0].warnings[0]
    with pytest.raises(InputError, match="do not correlate"):
        sense(SENT, received(passive.ofdm(COUNT, seed=2)))


# The command, where the slots are known.

LAYOUT = "--n", 256, "--cp", 64, "--pfa", 1e-8


def raw(folder, **files):
    for name, samples in files.items():
        samples.astype("<c8").tofile(folder / name)
    return {name: name for name in files}


def test_a_loop_is_repeated_and_one_that_fits_no_slots_is_named(tmp_path, capsys):
    tx, rx = foreign(64, 0)
    heard = np.tile(rx[: len(tx)], 10)[7000:] + 0.003 * noise(10 * len(tx) - 7000)
    found = process(tmp_path, *LAYOUT, "--rate", 1e6, **raw(tmp_path, tx=tx, rx=heard))
    assert_only_the_echo(found)
    assert len(found) == 5
    files = raw(tmp_path, tx=np.r_[tx, np.zeros(9)], rx=np.tile(rx[: len(tx) + 9], 10))
    process(tmp_path, *LAYOUT, "--rate", 1e6, **files)
    assert "no whole number of slots" in (said := capsys.readouterr().err) and "only 10%" in said


def test_a_retune_keeps_the_speed_and_rounded_rates_are_the_same(tmp_path):
    tx, rx = foreign(900, 0)
    captures = [{"sample_start": 0, "frequency": 1e9}, {"sample_start": 150_000, "frequency": 2e9}]
    write_sigmf(tmp_path / "a-rx", rx.astype("<c8").tobytes(), captures, sample_rate=999_999.9)
    found = process(tmp_path, *LAYOUT, **raw(tmp_path, tx=tx))
    for each in found:
        carrier = 1e9 if each["slot"] * 320 < 150_000 else 2e9
        assert each["velocity_mps"] == pytest.approx(
            each["doppler_hz"] * passive.C / 2 / carrier, rel=1e-4
        )
    assert len({round(each["velocity_mps"], -1) for each in found}) == 2


def test_two_channels_of_one_file_of_integers(tmp_path, capsys):
    tx, rx = foreign(100, 0)
    both = np.stack([rx[: len(tx)], tx], axis=1).view(float)
    np.round(3000 * both).astype("<i2").tofile(tmp_path / "a.bin")
    options = *LAYOUT, "--rate", 1e6, "--tx-channel", 1, "--rx-channel", 0
    assert process(tmp_path, *options, tx="a.bin", rx="a.bin") == 2
    assert "--tx-format sc16" in capsys.readouterr().err
    assert_only_the_echo(process(tmp_path, *options, "--tx-format", "sc16", tx="a.bin", rx="a.bin"))


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--n", 256), "both --n and --cp"), (("--clutter", "learned"), "needs --n and --cp")],
)
def test_what_any_waveform_cannot_do_is_refused(tmp_path, capsys, options, words):
    assert process(tmp_path, *options, "--rate", 1e6, **raw(tmp_path, tx=SENT, rx=SENT)) == 2
    assert words in capsys.readouterr().err


# The block.


def run_block(heard, sent, **options):
    pytest.importorskip("gnuradio.gr")
    from gnuradio import amfisac
    from streams import Messages, feed

    resolution = passive.RATE / MAP_SAMPLES * passive.C / passive.CARRIER
    block = amfisac.passive_receiver(
        passive.RATE, passive.CARRIER, speed_resolution=resolution, pfa=1e-8, **options
    )
    graph = feed(block, heard, sent)
    found, status = (Messages(graph, block, port) for port in ("detections", "status"))
    amfisac.run(graph)
    return [round(each["delay_bin"]) for each in found.values], status.values[-1]


def test_the_block_finds_the_lag_and_follows_two_clocks():
    delays, status = run_block(received(SENT, lag=9000, **TWO_CLOCKS), SENT, shared_clock=False)
    assert delays == [DELAY] * 2 and status["locked"] and "warning" not in status


def test_the_block_says_when_its_inputs_do_not_correlate():
    delays, status = run_block(noise(60_000), SENT[:60_000], max_lag=1000)
    assert not delays and "do not correlate" in status["warning"]


def test_the_block_names_swapped_short_and_dying_streams(monkeypatch):
    pytest.importorskip("gnuradio.gr")
    from gnuradio import amfisac

    warnings = []
    block = amfisac.modulator.__base__
    monkeypatch.setattr(block, "log_warning", lambda _, text: warnings.append(text))
    heard = received(SENT)
    run_block(SENT[:60_000], heard[:60_000])
    run_block(np.r_[heard[:60_000], noise(60_000)], SENT[:120_000], max_lag=1000)
    for words in ("swapped", "before the first map", "lost lock"):
        assert any(words in each for each in warnings), words


@pytest.mark.gnuradio
@pytest.mark.long
def test_the_examples_record_dvbt_and_track_the_aircraft(tmp_path):
    pytest.importorskip("gnuradio.gr")
    assert command("examples", tmp_path).returncode == 0
    assert command("grcc", "passive_record.grc", "passive_radar.grc", cwd=tmp_path).returncode == 0
    subprocess.run(
        [sys.executable, "passive_record.py", "--seconds", "0.22"], cwd=tmp_path, check=True
    )
    script = "from PyQt5 import Qt; app = Qt.QApplication(['', '-platform', 'offscreen']); "
    script += "import passive_radar as p; p.amfisac.run(p.passive_radar())"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    (track,) = csv.DictReader((tmp_path / "passive_tracks.csv").read_text().splitlines())
    assert float(track["range_m"]) == pytest.approx(1315 - 95 * 0.16, abs=10)
