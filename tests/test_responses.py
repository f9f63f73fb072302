"""Measured channel responses, from a model of a Wi-Fi card that is none of the product's."""

import csv

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from amfisac import AntennaArray, InputError, ResponseRun, save_array
from amfisac.offline.alignment import Aligner
from conftest import command
from rooms import gaussian

C, CARRIER, RATE, ROW_RATE = 299_792_458, 5.2e9, 20e6, 200.0
AXES = {"sample_rate": RATE, "carrier": CARRIER, "geometry": "bistatic"}
FLAGS = "--rate", RATE, "--carrier", CARRIER, "--geometry", "bistatic", "--domain", "frequency"
ALL = np.arange(-32, 32)
USED = (ALL != 0) & (np.abs(ALL) <= 28)
GROUPED = np.r_[-28:0:2, -1, 1:28:2, 28]
EVEN = np.arange(512) / ROW_RATE
# Delay in samples, level over the noise in dB, Doppler in Hz, and azimuth in degrees.
ROOM = [(0, 30, 0, 60), (1.7, 22, 0, -20), (4.2, 15, 0, 10)]
MOVER = 6.3, -10, 43.0, -25
LINE = AntennaArray.linear(3, C / CARRIER / 2)


def csi(times=EVEN, numbers=ALL, paths=(*ROOM, MOVER), antennas=None, card=False):
    """With `card`, each row has a delay of 2 to 6 samples, any phase, and ±3 dB of gain."""
    along = np.arange(antennas or 1)[:, None] - ((antennas or 1) - 1) / 2
    rows = gaussian((len(times), antennas or 1, len(numbers)), 1)
    for delay, level_db, hz, azimuth in paths:
        cycles = (
            hz * times[:, None, None]
            - numbers * delay / 64
            + along * np.sin(np.radians(azimuth)) / 2
        )
        rows += 10 ** (level_db / 20) * np.exp(2j * np.pi * cycles + 1j * delay)
    if card:
        delay, phase, gain = np.random.default_rng(2).uniform(-1, 1, (3, len(times), 1, 1))
        rows *= np.exp(
            -2j * np.pi * numbers * (4 + 2 * delay) / 64 + 1j * np.pi * phase + 0.35 * gain
        )
    return rows if antennas else rows[:, 0]


def sense(responses, domain="frequency", **options):
    rate = {} if "times" in options else {"slot_rate": ROW_RATE}
    run = ResponseRun(responses, domain, **AXES | rate | options)
    return [each for sensed in run for each in sensed.detections], run


def assert_the_mover(found, maps, scnr_db=None, strays=0, mover=MOVER):
    own = [
        each
        for each in found
        if abs(each.delay_bin - mover[0]) < 0.3 and abs(each.doppler_hz - mover[2]) < 1
    ]
    assert len(own) == maps
    assert len(found) - maps <= strays
    if scnr_db:
        assert np.median([each.scnr_db for each in own]) == pytest.approx(scnr_db, abs=1.2)
    return own


def expected_db(values, rows=64):
    return MOVER[1] + 10 * np.log10(values * rows / 1.5)


@pytest.mark.parametrize("scale", [1, 1e-30, 1e25])
def test_taps_and_subcarriers_give_the_mover_at_any_scale(scale):
    spectra = scale * csi()
    found, run = sense(spectra)
    own = assert_the_mover(found, 8, expected_db(64))
    assert own[0].range_m == pytest.approx(MOVER[0] * C / RATE, abs=3)
    assert own[0].velocity_mps == pytest.approx(MOVER[2] * C / CARRIER, abs=0.03)
    assert [each.time_s for each in own] == pytest.approx((31.5 + 64 * np.arange(8)) / ROW_RATE)
    assert run.warnings == []
    taps, _ = sense(np.fft.ifft(np.fft.ifftshift(spectra, 1)), "delay")
    assert [each.known() for each in taps] == [
        pytest.approx(each.known(), rel=1e-3) for each in found
    ]


@pytest.mark.parametrize("missing", [0, np.nan])
def test_guards_lost_rows_and_lost_values_are_left_out(missing):
    spectra = np.where(USED, csi(), missing)
    spectra[5::23] = missing
    spectra[7::11, 40] = missing
    assert_the_mover(sense(spectra)[0], 8, expected_db(56))


def test_subcarriers_may_be_few_and_in_any_order():
    found, _ = sense(csi(numbers=GROUPED), subcarriers=GROUPED, max_range=300)
    assert_the_mover(found, 8, expected_db(30))
    in_fft_order = np.fft.ifftshift(np.where(USED, csi(), 1e4), 1)
    numbers = [number if used else None for number, used in np.fft.ifftshift(np.c_[ALL, USED], 0)]
    assert_the_mover(sense(in_fft_order, subcarriers=numbers)[0], 8, expected_db(56))


def test_jittered_rows_are_taken_at_their_own_times():
    fast = 6.3, 0, 81.0, 0
    times = EVEN + np.random.default_rng(3).uniform(-0.45, 0.45, len(EVEN)) / ROW_RATE
    times[0] = 0
    rows = csi(times, paths=[*ROOM, fast])
    found, _ = sense(rows, times=times + 1.7e9, slot_rate=ROW_RATE)
    assert_the_mover(found, 8, expected_db(64) + 10, mover=fast)
    on_a_grid = [each.scnr_db for each in sense(rows)[0]]
    assert max(on_a_grid) < expected_db(64) + 10 - 1.2


def test_rows_may_come_at_random_and_stop_for_an_hour():
    times = np.random.default_rng(4).exponential(1 / ROW_RATE, 2000).cumsum()
    times[1000:] += 3600
    found, _ = sense(csi(times), times=times, speed_resolution=0.1)
    own = assert_the_mover(found, len(found))
    assert sum(each.time_s < 10 for each in own) >= 7
    assert sum(each.time_s > 3600 for each in own) >= 7


@pytest.mark.parametrize("numbers", [ALL[USED], GROUPED])
def test_a_cards_rows_are_aligned_alike_for_all_antennas(numbers):
    rows = csi(numbers=numbers, antennas=3, card=True)
    array = AntennaArray(LINE.positions_m, [1, 1, 1])
    options = {"subcarriers": numbers, "array": array, "max_range": 300}
    found, run = sense(rows, align=True, **options)
    own = assert_the_mover(found, 8, expected_db(3 * len(numbers)))
    assert np.median([each.azimuth_deg for each in own]) == pytest.approx(MOVER[3], abs=1.5)
    assert not any("align" in each or "first" in each for each in run.warnings)
    assert "give --align" in sense(rows, **options)[1].warnings[0]


@pytest.mark.parametrize("rows", [2, 4])
def test_rows_in_bursts_are_taken_at_the_rate_of_the_bursts(rows):
    times = (EVEN[:, None] + 1e-4 * np.arange(rows)).ravel()
    found, _ = sense(csi(times), times=times)
    assert len(assert_the_mover(found, len(found))) >= 8


def test_rows_that_are_noisy_or_go_bad_late_ask_for_alignment_too():
    assert "--align" in sense(csi(paths=[(0, 4, 0, 0)], card=True))[1].warnings[0]
    assert "--align" in sense(np.r_[csi(), csi(card=True)])[1].warnings[0]


def test_the_rows_times_must_be_given_and_in_seconds():
    with pytest.raises(InputError, match="--slot-rate or --times"):
        ResponseRun(csi(), "frequency", **AXES)
    assert "are they in s?" in sense(csi(), times=1e3 * EVEN)[1].warnings[0]


@pytest.mark.parametrize(("n", "hole", "last"), [(128, 1, 58), (256, 1, 122), (64, -1, 26)])
def test_an_ffts_order_is_told_from_the_hole_at_the_carrier(n, hole, last):
    numbers = np.arange(-n // 2, n // 2)
    rows = csi(numbers=numbers) * ((np.abs(numbers) > hole) & (np.abs(numbers) <= last))
    for lowest_first in (rows, rows[:, np.abs(numbers) <= last]):
        assert sense(lowest_first)[1].chain.status.maps == 8
    with pytest.raises(InputError, match="fftshift"):
        sense(np.fft.ifftshift(rows, 1))


def test_an_antenna_that_is_stuck_is_left_out():
    rows = csi(antennas=3)
    rows[:, 1] = 5
    found, run = sense(rows, array=LINE)
    assert_the_mover(found, 8, expected_db(2 * 64))
    assert any("antenna 1 is dead" in each for each in run.warnings)


def test_ranges_count_from_a_first_path_that_is_not_the_strongest():
    paths = [(0, 18, 0, 0), (4.2, 30, 0, 0), MOVER]
    assert_the_mover(sense(csi(paths=paths, card=True), align=True)[0], 8)


def test_a_scan_without_a_first_path_keeps_its_mean_delay():
    paths = [(delay, 20, 0, 0) for delay in np.random.default_rng(6).uniform(0, 64, 60)]
    found, run = sense(csi(paths=[*paths, MOVER], card=True), align=True)
    assert np.median([each.delay_bin for each in found]) == pytest.approx(MOVER[0] + 4, abs=0.4)
    assert "no path is clearly the first" in run.warnings[-1]


def test_a_strong_mover_does_not_pull_the_alignment():
    strong = 2.6, 18, 43.0, 0
    found, _ = sense(csi(paths=[*ROOM, strong], card=True), align=True)
    assert_the_mover(found, 8, mover=strong, strays=2)


@pytest.mark.parametrize("paths", [[(6.3, 30, 43.0, 0)], [(0, 30, 9.0, 0), (3, 25, 9.0, 0)], ROOM])
def test_a_steady_turn_needs_no_alignment(paths):
    assert sense(csi(paths=paths))[1].warnings == []


@given(st.integers(16, 128), st.integers(1, 4), st.integers(0, 99))
def test_aligned_rows_are_all_alike(n, antennas, seed):
    rng = np.random.default_rng(seed)
    channel = np.fft.fft(gaussian((antennas, n), seed) * (np.arange(n) < 4))
    delays = rng.uniform(-n / 2, n / 2, (20, 1, 1))
    rows = (
        channel * gaussian((20, 1, 1), seed + 1) * np.exp(-2j * np.pi * np.fft.fftfreq(n) * delays)
    )
    aligned = Aligner(rows)(rows)
    assert np.abs(aligned - aligned[0]).max() < 1e-3 * np.abs(aligned).max()


def as_taps(spectra):
    return np.fft.ifft(np.fft.ifftshift(spectra, -1))


@pytest.mark.parametrize(
    ("responses", "options", "cause"),
    [
        (csi()[0], {}, r"has the shape \(64,\)"),
        (np.abs(csi()), {}, "needs the phase"),
        (csi().T, {}, "transpose"),
        (csi(card=True).T, {}, "transpose"),
        (as_taps(csi()).T, {"domain": "delay"}, "transpose"),
        (csi(antennas=3).swapaxes(1, 2), {}, "swap the last two axes"),
        (csi(antennas=3).swapaxes(0, 1), {}, "antennas first"),
        (csi(antennas=3)[..., None], {}, "one transmit antenna"),
        (csi(antennas=3), {}, "with --array"),
        (csi(), {"array": LINE}, "the array has 3"),
        (np.fft.ifftshift(csi() * USED, 1), {}, "fftshift"),
        (0 * csi(), {}, "only zeros"),
        (csi()[:30], {"slots": 64}, "a map takes 64"),
        (csi(), {"times": EVEN[:-1]}, "each of the 512 rows"),
        (csi(), {"times": EVEN % 1}, "steps back at row 200"),
        (csi(), {"subcarriers": GROUPED}, "30 subcarriers are given, for 64"),
        (csi(), {"subcarriers": ALL // 2}, "only once"),
        (csi(), {"subcarriers": 64}, "must list"),
        (csi(antennas=3), {"antennas": np.array([1, 1])}, "picked twice"),
        (csi(), {"max_rang": 3}, "did you mean 'max_range'"),
        (csi(), {"clutter": "learned"}, "leave it static"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_wrong_shape_or_order_is_named(responses, options, cause):
    with pytest.raises(InputError, match=cause) as raised:
        sense(responses, **options)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("card", [False, True])
def test_a_short_file_of_many_subcarriers_is_not_taken_for_a_transposed_one(card):
    assert sense(csi(EVEN[:40], card=card), align=card)[1].chain.status.maps == 1


def test_the_wrong_domain_is_warned_of():
    assert "looks like the domain 'frequency'" in sense(csi(), "delay")[1].warnings[0]
    assert "looks like the domain 'delay'" in sense(as_taps(csi()))[1].warnings[0]


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_the_command_reads_responses_and_their_times_from_one_file(tmp_path, suffix):
    rows = csi(numbers=GROUPED, antennas=4, card=True)
    path = tmp_path / f"csi.{suffix}"
    if suffix == "mat":
        scipy.io.savemat(path, {"csi": rows, "t": EVEN})
    else:
        np.savez(path, csi=rows, t=EVEN)
    save_array(tmp_path / "array.toml", LINE)
    flags = "--variable", "csi", "--times", "t", "--subcarriers=-28:-2:2,-1,1:27:2,28", "--align"
    flags += "--rx-channel", "0,1,2", "--array", tmp_path / "array.toml", "--max-range", 300
    done = command("process", "--responses", path, *FLAGS, *flags, "--out", tmp_path)
    assert "Maps: 8. Detections: 8." in done.stdout, done.stderr
    with open(tmp_path / "detections.csv") as file:
        for row in csv.DictReader(file):
            assert float(row["doppler_hz"]) == pytest.approx(MOVER[2], abs=1)
            assert row["calibrated"] == "0"


def test_the_command_says_which_flags_go_together(tmp_path):
    from amfisac.cli import main

    np.save(path := tmp_path / "csi.npy", csi())
    for arguments in (
        ["--responses", path],
        ["--responses", path, *FLAGS, "--tx", path],
        ["--responses", path, *FLAGS, "--subcarriers", "1-4"],
        ["--tx", path, "--rx", path, "--align"],
        [],
    ):
        assert main(["process", *map(str, arguments), "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("radar", "abc")
def test_measured_scans_give_the_same_track_whatever_a_card_does_to_them(measured, radar):
    """Yanqi Hong's UWB scans of a ball on its way through a room."""
    scans = np.load(measured / f"uwb_mover_{radar}.npy")
    axes = {"sample_rate": 2.184e9, "carrier": 4.3e9, "slot_rate": 30.5, "slots": 16}
    delays, phases = np.random.default_rng(5).uniform(-0.8, 0.8, (2, len(scans), 1))
    spoiled = np.fft.ifft(
        np.fft.fft(scans) * np.exp(2j * np.pi * (phases - np.fft.fftfreq(64) * delays))
    )
    ranges = []
    for run in (
        ResponseRun(scans, "delay", **axes),
        ResponseRun(spoiled, "delay", align=True, **axes),
    ):
        ranges.append({t.slot: t.range_m for sensed in run for t in sensed.tracks if t.track == 1})
    shared = ranges[0].keys() & ranges[1].keys()
    differences = np.array([ranges[0][slot] - ranges[1][slot] for slot in shared])
    assert len(shared) > 0.9 * len(ranges[0]) > 20
    assert np.median(np.abs(differences - np.median(differences))) < 0.05
