"""A walk gives the antennas' gains, and the leakage carries them over a restart."""

import csv

import numpy as np
import pytest

import antennas
from amfisac import AntennaArray, InputError, load_array, save_array
from amfisac.radio.pairing.synchroniser import Synchroniser
from array_scenes import (
    CARRIER,
    OPTIONS,
    WALLS,
    chain_for,
    errors_deg,
    factors,
    found_by,
    line,
    mover,
    observe,
    of,
    rms,
)
from conftest import command
from flaws import TYPICAL
from rooms import WAVEFORM, Path, gaussian
from streams import detections

FIRST = np.array([1, 2j, -0.7, 1 - 1j])
RESTART = np.exp(1j * np.array([2.0, -1.1, 0.3, 2.9]))
MOVER = mover(25, -30)


def walked(sources, azimuth=0, gains=FIRST, standing=WALLS, **scene):
    chain = chain_for(line(4), from_radio=True)
    chain.start_calibration(azimuth)
    found = found_by(chain, *observe(line(4), [*standing, *sources], 6, gains=gains, **scene))
    assert not any(each["calibrated"] for each in found)
    return chain.finish_calibration()


def later(array, gains, standing=WALLS, **options):
    chain = chain_for(array, from_radio=True, **options)
    found = found_by(chain, *observe(line(4), [*standing, MOVER], 6, gains=gains, seed=2))
    return of(found, MOVER)[0], chain.status


def test_a_radios_azimuths_are_marked_until_it_is_calibrated():
    own, status = later(AntennaArray(line(4)), 1)
    assert [(each["calibrated"], "x_m" in each) for each in own] == [(False, False)] * 6
    assert status.calibrated is False
    assert "not calibrated" in status.warning


@pytest.mark.parametrize("azimuth", [0, 25])
def test_a_walk_gives_the_gains(azimuth):
    array = walked([mover(30, azimuth)], azimuth)
    assert np.allclose(array.gains, FIRST, rtol=0.04)
    assert array.carrier_hz == CARRIER


def test_the_calibration_outlasts_a_restart():
    array = walked([mover(30, 0)])
    own, status = later(array, FIRST * RESTART)
    assert rms(errors_deg(own, -30)) < 1
    assert all(each["calibrated"] for each in own)
    assert status.warning is None


def test_a_stronger_mover_that_recedes_and_one_that_crosses_do_not_count():
    def crossing(y):
        slots = np.arange(y.shape[1])
        echo = (
            observe(line(1), [mover(31, 0, 40, 20)], 6)[0][:, 0] - observe(line(1), [], 6)[0][:, 0]
        )
        return y + echo * np.array([factors(line(4), 20 + k / 6) for k in slots]).T[:, :, None]

    array = walked([mover(28, 0), mover(32, -40, 12, -7)], disturb=crossing)
    assert np.allclose(array.gains, FIRST, rtol=0.06)


@pytest.mark.parametrize(
    ("degrees", "cause"), [(None, "in 0 maps"), (12, "one azimuth"), (90, "one azimuth")]
)
def test_a_walk_that_is_not_straight_is_refused(degrees, cause):
    def turning(y):
        echo = observe(line(1), [mover(30, 0)], 6)[0][:, 0] - observe(line(1), [], 6)[0][:, 0]
        azimuths = np.linspace(0, degrees, y.shape[1])
        return y + echo * np.array([factors(line(4), each) for each in azimuths]).T[:, :, None]

    with pytest.raises(InputError, match=cause):
        walked([], disturb=turning if degrees else None)


def test_a_retune_warns_and_withdraws_the_places():
    own, status = later(walked([mover(30, 0)]), FIRST, carrier=1.01 * CARRIER)
    assert "calibrated at 5.8e+09 Hz" in status.warning
    assert [each["calibrated"] for each in own] == [False] * 6


def test_without_leakage_the_new_phases_are_unknown():
    own, status = later(walked([mover(30, 0)]), FIRST, standing=[(Path(30, 20), 10)])
    assert "leakage is too weak" in status.warning
    assert [each["calibrated"] for each in own] == [False] * 6


def test_a_calibration_without_leakage_serves_only_until_the_restart():
    chain = chain_for(line(4), from_radio=True)
    chain.start_calibration()
    found_by(chain, *observe(line(4), [mover(30, 0)], 6, gains=FIRST))
    array = chain.finish_calibration()
    own, _ = of(found_by(chain, *observe(line(4), [MOVER], 6, gains=FIRST)), MOVER)
    assert rms(errors_deg(own, -30)) < 1
    assert all(each["calibrated"] for each in own)
    own, status = later(array, FIRST, standing=())
    assert not any(each["calibrated"] for each in own)
    assert "delete leakage" in status.warning


@pytest.mark.parametrize("level_db", [30, 40])
def test_a_walk_under_another_transmitter_is_refused_for_that(level_db):
    with pytest.raises(InputError, match="another transmitter"):
        walked([mover(30, 0)], interferers=[(Path(0, level_db), -35)])
    array = walked([mover(level_db + 25, 0)], interferers=[(Path(0, level_db), -35)])
    assert np.allclose(array.gains, FIRST, rtol=0.1)


def test_a_weak_and_short_walk_is_refused():
    with pytest.raises(InputError, match="too weak"):
        walked([mover(15, 0)])


def test_a_changed_leakage_warns():
    _, status = later(walked([mover(30, 0)]), FIRST, [*WALLS, (Path(0.1, 34), 10)])
    assert "levels on the antennas have changed" in status.warning


def test_an_antenna_that_was_dead_stays_out_until_the_next_calibration():
    array = walked([mover(30, 0)], gains=FIRST * [1, 0, 1, 1])
    own, status = later(array, FIRST * RESTART)
    assert rms(errors_deg(own, -30)) < 1
    assert "antenna 1 is dead" in status.warning
    assert "calibrate again" in status.warning
    chain = chain_for(array)
    chain.start_calibration()
    found_by(chain, *observe(line(4), [*WALLS, mover(30, 0)], 6, gains=FIRST))
    assert np.allclose(chain.finish_calibration().gains, FIRST, rtol=0.04)


@pytest.mark.parametrize("radio", [antennas.PERFECT, TYPICAL])
def test_through_a_radio_after_a_restart_under_another_transmitter(radio):
    own = antennas.after_restart(antennas.calibrated(4, maps=6), 8, 3, radio, interfered=True)
    assert len(own) == 8
    assert rms(errors_deg(own, antennas.AZIMUTH)) < 1.2


@pytest.mark.parametrize(("lag", "gain"), [(0, 1), (0, 0), (1, 1), (-40, 1)])
def test_an_antenna_that_is_out_of_step_is_named(lag, gain):
    x, _, received = antennas.started(3, antennas.radio_mover(21, 0), 3, 1)
    received[:, 2] = np.roll(received[:, 2], lag) * gain * 0.5 + 1e-3 * gaussian(len(received), 1)
    pairing = Synchroniser(antennas.FRAME, shared_clock=True, cancel=True, antennas=3)
    pairing.feed_reference(x)
    assert list(pairing.pairs(received, True))
    warning = pairing.status.warning
    assert (warning and warning.split(" samples")[0]) == (f"antenna 2 is {lag:+}" if lag else None)


def test_a_running_receiver_calibrates_itself_and_saves_the_array(tmp_path):
    from gnuradio import amfisac

    block = amfisac.sensing_receiver(WAVEFORM, array=AntennaArray(line(4)), **OPTIONS)
    with pytest.raises(InputError, match="folder"):
        block.calibrate(path=tmp_path / "absent" / "array.toml")
    block.calibrate(10, seconds=4 * 64 / 2000, path=tmp_path / "array.toml")
    y, x = observe(line(4), [*WALLS, mover(30, 10)], 12, gains=FIRST)
    found = detections(block, y[:, 0], x, y[:, 1], y[:, 2], y[:, 3])
    assert load_array(tmp_path / "array.toml") == block.array
    assert np.allclose(block.array.gains, FIRST, rtol=0.06)
    assert [each["calibrated"] for each in found] == [False] * 4 + [True] * 8
    assert "Saved as" in block.status.calibration


def test_lost_slots_count_towards_a_calibrations_time():
    import pmt

    from gnuradio import amfisac, gr
    from streams import source, tag

    block = amfisac.sensing_receiver(WAVEFORM, array=AntennaArray(line(2)), **OPTIONS)
    block.calibrate(seconds=20 * 64 / 2000)
    y, x = observe(line(2), [*WALLS, mover(30, 0)], 40)
    numbers = [tag(64 * k, "amfisac_slot", pmt.from_uint64(6400 * (k + 1))) for k in (0, 1)]
    graph = gr.top_block()
    for port, values in enumerate((y[:, 0], x, y[:, 1])):
        graph.connect(source(values, numbers * (port == 0)), (block, port))
    amfisac.run(graph)
    note = block.status.calibration
    assert "failed" in note or int(note.split(" maps")[0].split()[-1]) < 20


def test_behind_a_synchroniser_azimuths_are_uncalibrated():
    import pmt

    from gnuradio import amfisac, gr
    from streams import source, tag

    block = amfisac.sensing_receiver(WAVEFORM, array=AntennaArray(line(2)), **OPTIONS)
    y, x = observe(line(2), [*WALLS, MOVER], 2)
    graph = gr.top_block()
    for port, values in enumerate((y[:, 0], x, y[:, 1])):
        graph.connect(source(values, [tag(0, "amfisac_slot", pmt.from_uint64(0))]), (block, port))
    amfisac.run(graph)
    assert block.status.calibrated is False


@pytest.mark.parametrize(
    ("message", "azimuth"),
    [(("azimuth_deg", 30), 30), (({"azimuth_deg": 30}, None), 30), (30.0, 30), (("pressed", 1), 0)],
)
def test_the_messages_of_widgets_ask_for_a_calibration(message, azimuth):
    import pmt

    from gnuradio import amfisac

    block = amfisac.sensing_receiver(WAVEFORM, array=AntennaArray(line(2)), **OPTIONS)
    is_pair = isinstance(message, tuple)
    block.receiver._on_calibrate(
        pmt.cons(*map(pmt.to_pmt, message)) if is_pair else pmt.to_pmt(message)
    )
    assert f"from {azimuth}°" in block.status.calibration


@pytest.fixture
def recorded(tmp_path):
    """Gives the flags for a start of the radio, with a file for each antenna."""
    save_array(tmp_path / "drawn.toml", AntennaArray(line(3)))

    def record(azimuth, seed):
        _, sent, received = antennas.started(3, antennas.radio_mover(30, azimuth), 8, seed)
        flags = ["--rate", 1e6, "--carrier", CARRIER, "--max-speed", 60, "--speed-resolution", 2]
        for name, samples in zip(("tx", "rx", "rx", "rx"), (sent, *received.T), strict=True):
            samples.tofile(path := tmp_path / f"{seed}-{len(flags)}.cf32")
            flags += [f"--{name}", path]
        return flags

    return record


def test_calibrate_and_then_process_a_file_for_each_antenna(recorded, tmp_path):
    drawn = tmp_path / "drawn.toml"
    flags = recorded(-25, 2)
    done = command("process", *flags, "--array", drawn, "--out", tmp_path)
    assert "not calibrated" in done.stderr
    done = command("calibrate", *recorded(0, 1), "--array", drawn, "-o", drawn)
    assert "Calibrated on a mover" in done.stdout, done.stderr
    done = command("process", *flags, "--array", drawn, "--out", tmp_path)
    assert "not calibrated" not in done.stderr
    assert "3 antennas give azimuths from -90° to 90°" in done.stdout
    assert (tmp_path / "plan.png").exists()
    with open(tmp_path / "detections.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) >= 4
    for row in rows:
        assert float(row["azimuth_deg"]) == pytest.approx(-25, abs=1.5)
        assert float(row["y_m"]) < 0 < float(row["time_s"])


def test_the_commands_say_what_is_missing(recorded, tmp_path):
    flags = recorded(0, 1)
    array = "--array", tmp_path / "drawn.toml"
    (tmp_path / "world.toml").write_text("[radio]\n")
    save_array(tmp_path / "two.toml", AntennaArray(line(2)))
    for arguments, cause in [
        (["process", *flags], "--array FILE"),
        (["process", *flags, "--array", tmp_path / "two.toml"], "has 2 antennas, and --rx has 3"),
        (["process", *flags, *array, "--rx-channel", "0,,1"], "as in 1,2,3,4"),
        (["calibrate", *flags[:-4], "-o", tmp_path / "new.toml"], "several antennas"),
        (["calibrate", *flags, *array, "-o", tmp_path / "world.toml"], "no array file"),
    ]:
        done = command(*arguments, cwd=tmp_path)
        assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert (tmp_path / "world.toml").read_text() == "[radio]\n"
