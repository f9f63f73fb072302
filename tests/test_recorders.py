"""Files as recorders write them, each built here from its maker's layout."""

import json
import struct
import tarfile
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
import scipy.signal

from amfisac import InputError
from amfisac.files.recording import Recording
from test_recordings import assert_only_the_echo, foreign, process
from test_samples import PAIRS, Z, write_file_meta, write_sigmf

LAYOUT = "--n", 256, "--cp", 64, "--pfa", 1e-8
ONE_FILE = "--tx-channel", 0, "--rx-channel", 1
FIVE = np.stack([np.roll(Z, 7 * channel) for channel in range(5)])
DUMMY, CALIBRATION = 1, 3


def whole(recording):
    return recording.read(0, recording.length)


# KrakenSDR.


def kraken_frame(samples, index=0, kind=0, carrier=600e6, rate=1e6, bits=32, aligned=1):
    """Heimdall's whole header, with its fields in order and aligned as C aligns them."""
    channels, length = samples.shape
    header = struct.pack(
        "<II16sIII4xQQQI4xQIIQIII128xIIII768xI",
        *(0x2BF7B95A, kind, b"kraken5", 0, channels, 0, int(carrier), 2_400_000, int(rate)),
        *(length, 1_700_000_000, index // 2, index, 0, 3, bits, 0, aligned, aligned, 6, 0, 7),
    )
    assert len(header) == 1024
    parts = np.ascontiguousarray(samples, "<c8").view("<f4")
    return header + (parts if bits == 32 else (parts * 128 + 128).astype("u1")).tobytes()


@pytest.mark.parametrize("spare", [b"", b"\1\2\3", bytes(2**16 - 2), bytes(2**18)], ids=len)
def test_kraken_frames_of_changing_length_with_spare_bytes(tmp_path, spare):
    parts = np.split(FIVE, [1000, 1001, 2500], axis=1)
    frames = [kraken_frame(part, 70 + number) + spare for number, part in enumerate(parts)]
    (path := tmp_path / "any-name").write_bytes(b"".join(frames))
    for channel, samples in enumerate(FIVE):
        recording = Recording(path, channel=channel)
        assert np.array_equal(whole(recording), samples)
        assert np.array_equal(recording.read(990, 20), samples[990:1010])
    assert (recording.sample_rate, recording.carrier, recording.warnings) == (1e6, 600e6, [])
    with pytest.raises(InputError, match="has 5 channels: pick one"):
        Recording(path)


def test_only_whole_aligned_data_frames_count_and_time_runs_on(tmp_path):
    first, second, third = np.split(FIVE, 3, axis=1)
    frames = [
        kraken_frame(FIVE, 0, CALIBRATION, rate=2.4e6),
        kraken_frame(third, 1, aligned=0),
        kraken_frame(first, 2),
        kraken_frame(FIVE[:, :0], 3, DUMMY),
        kraken_frame(second, 4),
        kraken_frame(third, 7, carrier=700e6),
        kraken_frame(first, 8)[:-1],
    ]
    (path := tmp_path / "a.iqf").write_bytes(b"".join(frames))
    recording = Recording(path, channel=3)
    expected = np.r_[first[3], np.zeros(1000), second[3], np.zeros(2000), third[3]]
    assert np.array_equal(whole(recording), expected)
    for start in range(0, 5600, 400):
        assert np.array_equal(recording.read(start, 600), expected[start : start + 600])
    assert recording.tunings == [(0, 600e6), (5000, 700e6)]
    assert "3000 samples in 2 gap(s)" in recording.warnings[0]


@pytest.mark.parametrize(("index", "zeros"), [(5, 0), (2, 3000), (2**32 - 1, 16 * 6000)])
def test_a_frame_index_that_stands_restarts_or_leaps(tmp_path, index, zeros):
    (path := tmp_path / "a.iqf").write_bytes(kraken_frame(FIVE, 5) + kraken_frame(FIVE, index))
    recording = Recording(path, channel=0)
    assert np.array_equal(whole(recording), np.r_[Z, np.zeros(zeros), Z])
    assert ("too early" in str(recording.warnings)) == (zeros > 3000)


def test_kraken_frames_of_bytes(tmp_path):
    (path := tmp_path / "a.iqf").write_bytes(kraken_frame(FIVE, bits=8, aligned=0))
    assert np.array_equal(whole(Recording(path, channel=4)), FIVE[4] + (1 + 1j) / 256)


def test_a_dropped_frame_costs_no_false_detection(tmp_path, capsys):
    tx, rx = foreign(1200, 0)
    parts = np.split(np.stack([tx, rx[: len(tx)]]), 15, axis=1)
    frames = [kraken_frame(part, index) for index, part in enumerate(parts) if index != 8]
    (tmp_path / "a.iqf").write_bytes(b"".join(frames))
    gate = "--max-range", 9000, "--max-speed", 400, "--speed-resolution", 10, "--pfa", 1e-8
    found = process(tmp_path, *ONE_FILE, *gate, tx="a.iqf", rx="a.iqf")
    assert_only_the_echo(found)
    assert len(found) >= 10
    assert capsys.readouterr().err.count("25600 samples in 1 gap(s)") == 1


WHOLE_FRAME = kraken_frame(FIVE, 1)


@pytest.mark.parametrize("spare", [b"", bytes(100)], ids=len)
@pytest.mark.parametrize(
    "damaged",
    [
        *(WHOLE_FRAME[:size] for size in (50, 500, 1024, 9001, -101)),
        *(WHOLE_FRAME[:64] + struct.pack("<I", size) + WHOLE_FRAME[68:] for size in (7000, 2**30)),
        kraken_frame(FIVE, 1, bits=12),
    ],
    ids=range(8),
)
def test_a_damaged_kraken_frame_costs_only_itself_and_is_counted(tmp_path, damaged, spare):
    frames = [kraken_frame(FIVE, 0), damaged, *(kraken_frame(FIVE, index) for index in (2, 3, 4))]
    (path := tmp_path / "a.iqf").write_bytes(spare.join(frames))
    recording = Recording(path, channel=4)
    assert np.array_equal(whole(recording), np.r_[FIVE[4], 0 * Z, np.tile(FIVE[4], 3)])
    assert "1 frame(s) are cut short or have a damaged header" in recording.warnings[1]


def test_a_sync_word_among_the_samples_is_no_header(tmp_path):
    content = kraken_frame(FIVE)
    (path := tmp_path / "a.iqf").write_bytes(content[:2048] + content[:4] + content[2052:])
    recording = Recording(path, channel=1)
    assert np.array_equal(whole(recording), FIVE[1]) and not recording.warnings


@pytest.mark.parametrize(
    ("aligned", "words"),
    [((0, 0, 1), "2 of its 3 data frames were left out"), ((0, 0, 0), "none of its 3 data frame")],
)
def test_unaligned_kraken_frames_are_counted(tmp_path, aligned, words):
    frames = [kraken_frame(FIVE, index, aligned=each) for index, each in enumerate(aligned)]
    (path := tmp_path / "a.iqf").write_bytes(b"".join(frames))
    (warning,) = Recording(path, channel=0).warnings
    assert words in warning


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_map_within_a_gap_is_dropped_and_counted(tmp_path, capsys):
    tx, rx = foreign(900, 0)
    parts = enumerate(np.split(np.stack([tx, rx[: len(tx)]]), 9, axis=1))
    frames = [kraken_frame(part, index) for index, part in parts if index not in (4, 5)]
    (tmp_path / "a.iqf").write_bytes(b"".join(frames))
    gate = "--max-range", 9000, "--max-speed", 400, "--speed-resolution", 10, "--pfa", 1e-8
    assert_only_the_echo(process(tmp_path, *ONE_FILE, *gate, tx="a.iqf", rx="a.iqf"))
    assert "map(s) lay in a gap" in capsys.readouterr().err


def test_a_long_kraken_file_is_not_read_whole(tmp_path):
    frames = (kraken_frame(np.ones((2, 2**18)), 2 * index) for index in range(4))
    (path := tmp_path / "a.iqf").write_bytes(b"".join(frames))
    tracemalloc.start()
    samples = Recording(path, channel=1).read(2**19 - 500, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert samples.sum() == 500 and peak < 2**20


# SDRangel.


def sdriq(bits, carrier=10_368_000_000):
    header = struct.pack("<IQQII", 48_000, carrier, 1_700_000_000_000, bits, 0)
    samples = (PAIRS * 2 ** (bits - 1)).astype("<i2" if bits == 16 else "<i4")
    return header + struct.pack("<I", zlib.crc32(header)) + samples.tobytes()


@pytest.mark.parametrize("name", ["a.sdriq", "a.bin"])
@pytest.mark.parametrize("bits", [16, 24])
def test_sdriq_has_its_scale_rate_and_carrier(tmp_path, name, bits):
    (tmp_path / name).write_bytes(sdriq(bits) + b"\1")
    recording = Recording(tmp_path / name)
    assert np.array_equal(whole(recording), Z)
    assert (recording.sample_rate, recording.carrier) == (48_000, 10.368e9)


@pytest.mark.parametrize(
    ("carrier", "differs"), [(98_000_000, True), (602_000_100, False), (0, False)]
)
def test_carriers_that_differ_get_a_warning(tmp_path, capsys, carrier, differs):
    for name, samples, own in zip(("tx", "rx"), foreign(40, 0), (602e6, carrier), strict=True):
        (tmp_path / name).write_bytes(kraken_frame(samples[None], carrier=own))
    assert_only_the_echo(process(tmp_path, *LAYOUT, tx="tx", rx="rx"))
    assert ("carriers differ: 602000000 Hz" in capsys.readouterr().err) == differs


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.iqf", kraken_frame(FIVE)[:-1], "no whole frame"),
        ("a.iqf", Z.tobytes(), "not a KrakenSDR file"),
        ("a.iqf", kraken_frame(FIVE, kind=CALIBRATION), "no data frame"),
        ("a.iqf", kraken_frame(FIVE, bits=12), "5 channels of 12 bits"),
        ("a.iqf", kraken_frame(FIVE) + kraken_frame(FIVE[:4]), "changes its number of channels"),
        ("a.iqf", kraken_frame(FIVE) + kraken_frame(FIVE, rate=2e6), "from 1000000 to 2000000"),
        ("a.sdriq", b"\1" + sdriq(16)[1:], "fails its checksum"),
        ("a.sdriq", sdriq(16)[:31], "cut short"),
        ("a.sdriq", sdriq(16)[:32], "no samples"),
        ("a.sdriq", sdriq(8), "8 bits, not 16 or 24"),
        ("a.sigmf-collection", b'{"collection": {"core:streams": [', "cut short"),
        ("a.sigmf-collection", b"[]", "no 'collection' object"),
        ("a.sigmf-collection", b'{"collection": {"core:streams": []}}', "must list"),
        ("a.sigmf-collection", b'{"collection": {"core:streams": [{}]}}', "must name"),
        ("a.sigmf-collection", b'{"collection": {"core:streams": [["b", ""]]}}', "'b': has no"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_recorders_file_that_cannot_be_used_says_why(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        Recording(tmp_path / name, channel=0)


# WAV.


def binary_auxi(carrier):
    time = struct.pack("<8H", 2024, 5, 3, 29, 12, 0, 0, 0)
    return 2 * time + struct.pack("<9I96x", carrier, 10**6, *[0] * 7)


XML_AUXI = (
    '<?xml version="1.0"?>\r\n<SDR-XML-Root Description="Saved recording data"><Definition '
    'Filename="a 88MHz.wav" RadioCenterFreq="5760000000" SampleRate="1000000"/></SDR-XML-Root>'
)


@pytest.mark.parametrize(
    ("auxi", "carrier"),
    [
        (binary_auxi(204_640_000), 204.64e6),
        (binary_auxi(3_400_000_000), 3.4e9),
        (binary_auxi(0), None),
        (binary_auxi(204_640_000)[:35], None),
        (XML_AUXI.encode(), 5.76e9),
        (XML_AUXI.encode("utf-16-le") + bytes(40), 5.76e9),
        (XML_AUXI.encode("utf-16"), 5.76e9),
        (XML_AUXI.replace("RadioCenterFreq", "Other").encode("utf-16-le"), None),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("is_last", [False, True])
def test_the_carrier_in_an_auxi_chunk(tmp_path, auxi, carrier, is_last):
    chunks = {
        b"fmt ": struct.pack("<HHIIHH", 1, 2, 10**6, 4 * 10**6, 4, 16),
        b"auxi": auxi,
        b"data": (PAIRS * 2**15).astype("<i2").tobytes(),
    }
    if is_last:
        chunks |= {b"LIST": b"odd"}
        chunks[b"auxi"] = chunks.pop(b"auxi")
    body = b"WAVE"
    for name, content in chunks.items():
        body += name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)
    (tmp_path / "a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    recording = Recording(tmp_path / "a.wav")
    assert recording.carrier == carrier and np.array_equal(whole(recording), Z)


# SigMF collections.


@pytest.mark.parametrize("is_archived", [False, True])
@pytest.mark.parametrize("entry", [lambda name: {"name": name}, lambda name: [name, "0" * 128]])
def test_a_collections_channels_count_on_through_its_recordings(tmp_path, entry, is_archived):
    members = {"reference": FIVE[:1], "array": FIVE[1:4], "spare": FIVE[4:]}
    for name, rows in members.items():
        captures = [{"sample_start": 0, "frequency": 1e8 * len(name)}]
        content = rows.T.astype("<c8").tobytes()
        write_sigmf(tmp_path / name, content, captures, num_channels=len(rows))
    path = tmp_path / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": list(map(entry, members))}}))
    if is_archived:
        files = sorted(tmp_path.iterdir())
        with tarfile.open(path := tmp_path / "all.sigmf", "w") as archive:
            for file in files:
                archive.add(file, f"run/{file.name}")
    for channel, row in (*enumerate(FIVE), ("spare", FIVE[4]), ("array:1", FIVE[2])):
        assert np.array_equal(whole(Recording(path, channel=channel)), row)
    assert [Recording(path, channel=channel).carrier for channel in (0, 3)] == [9e8, 5e8]
    with pytest.raises(InputError, match=r"has 5 channel\(s\), from 0 on, and no 5"):
        Recording(path, channel=5)
    with pytest.raises(InputError, match="Name one with --rx-channel"):
        Recording(path)


# HDF5.


@pytest.mark.parametrize("kind", ["i1", "<i2", ">i2", "<i4", "<i8", "<f2"])
@pytest.mark.parametrize("names", [("r", "i"), ("i", "r"), ("I", "Q"), ("real", "imag")])
def test_fields_of_integers_are_i_and_q(tmp_path, kind, names):
    parts = PAIRS[:, ::-1] if names == ("i", "r") else PAIRS
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["y"] = (128 * parts).astype(kind, "C").view([(name, kind) for name in names])
    assert np.array_equal(whole(Recording(tmp_path / "a.h5", 1)), 128 * Z)


@pytest.mark.parametrize("channel", [None, "ref", "other"])
def test_fields_of_unknown_names_are_named(tmp_path, channel):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["ref"] = np.zeros(9, [("x", "i2"), ("y", "i2")])
    with pytest.raises(InputError, match=r"'ref' has the fields x, y: .*I and Q"):
        Recording(tmp_path / "a.h5", 1, channel=channel)


def test_no_choice_is_offered_from_nothing(tmp_path):
    np.savez(tmp_path / "a.npz", ref=np.zeros(9, [("x", "i2"), ("y", "i2")]))
    with pytest.raises(InputError, match="holds none at all"):
        Recording(tmp_path / "a.npz", 1, channel="ref")


def write_digital_rf(path, index):
    parts = (128 * FIVE.T.copy().view(float)).astype("<i2")
    with h5py.File(path, "w") as file:
        file["rf_data"] = parts.view([("r", "<i2"), ("i", "<i2")])
        file["rf_data"].attrs["sample_rate_numerator"] = np.array([64_000_000], "u8")
        file["rf_data"].attrs["sample_rate_denominator"] = np.uint64(7)
        file["rf_data_index"] = np.array(index, "u8")


def test_digital_rf_gives_its_rate_subchannels_and_gaps(tmp_path):
    start = 1_700_000_000 * 64_000_000 // 7
    write_digital_rf(path := tmp_path / "rf@1700000000.000.h5", [(start, 0), (start + 1101, 1000)])
    recording = Recording(path, channel=2)
    assert recording.sample_rate == 64e6 / 7
    assert np.array_equal(whole(recording), 128 * np.insert(FIVE[2], 1000, np.zeros(101)))
    write_digital_rf(path := tmp_path / "damaged.h5", [(start, 0), (start + 10, 1000)])
    with pytest.raises(InputError, match="rf_data_index is out of order"):
        Recording(path, channel=2)


# File Meta.


def test_a_file_meta_rate_may_differ_by_its_rounding(tmp_path):
    tags = [(0, "rx_freq", 2.4e9), (900, "rx_rate", 1e6 + 0.01), (900, "rx_freq", 2.4e9 + 0.7)]
    write_file_meta(tmp_path / "a", tags=tags)
    recording = Recording(tmp_path / "a", 999_999.99)
    assert recording.tunings == [(0, 2.4e9)] and np.array_equal(whole(recording), Z)
    write_file_meta(tmp_path / "b", tags=[(900, "rx_rate", 1.001e6)])
    with pytest.raises(InputError, match="changes its sample rate"):
        Recording(tmp_path / "b")


# The number of channels in bare samples.


def noise(count, seed):
    return np.random.default_rng(seed).normal(size=2 * count).view(complex)


def waveforms():
    symbols = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=8000))
    return {
        "noise": noise(32_000, 1),
        "ofdm": foreign(100, 0)[0],
        "bursts": noise(32_000, 1) * (np.arange(32_000) % 9000 < 3000),
        "bursts over noise": noise(32_000, 1) * np.where(np.arange(32_000) % 9000 < 3000, 1, 1e-3),
        "short pilot": noise(32_000, 1) + np.resize(noise(16, 2), 32_000),
        "shaped symbols": scipy.signal.resample_poly(symbols, 4, 1),
        "square symbols": np.repeat(symbols, 4),
    }


def write_antennas(path, sent, channels, reference_db):
    """A reference, and antennas that each have a phase of their own."""
    heard = scipy.signal.lfilter([1, 0, 0, 0.2j], 1, sent / sent.std())
    rows = [10 ** (reference_db / 20) * sent / sent.std()]
    rows += [heard * np.exp(1j * k**2) + 0.02 * noise(len(sent), k) for k in range(1, channels)]
    np.stack(rows, axis=1).astype("<c8").tofile(path)


@pytest.mark.parametrize("reference_db", [-20, 0, 15])
@pytest.mark.parametrize("name", waveforms())
def test_the_right_count_of_channels_is_not_doubted(tmp_path, name, reference_db):
    for channels in (1, 2, 3, 5, 8):
        write_antennas(tmp_path / "a", waveforms()[name], channels, reference_db)
        assert Recording(tmp_path / "a", 1, None, 0, channels).likely_channels is None, channels


@pytest.mark.parametrize("reference_db", [-20, 0, 15])
@pytest.mark.parametrize("channels", [2, 3, 4, 5, 6, 7, 8, 16])
@pytest.mark.parametrize("name", ["noise", "bursts"])
def test_a_wrong_count_of_channels_is_noticed(tmp_path, name, channels, reference_db):
    write_antennas(tmp_path / "a", waveforms()[name], channels, reference_db)
    # Two antennas at one level, taken for one, cannot be told from symbols of two samples.
    counts = {1, 2, 3, 4} if reference_db else {2, 3, 4}
    for taken in counts - {channels}:
        assert Recording(tmp_path / "a", 1, None, 0, taken).likely_channels == channels, taken


def test_one_channel_is_not_taken_for_two(tmp_path):
    scipy.signal.resample_poly(noise(30_000, 1), 3, 2).astype("<c8").tofile(tmp_path / "a")
    assert Recording(tmp_path / "a", 1, None, 0, 2).likely_channels == 1


def test_the_command_refuses_a_count_that_it_assumed_and_doubts_a_given_one(tmp_path, capsys):
    tx, rx = foreign(100, 0)
    rx = 0.1 * rx[: len(tx)]
    np.stack([tx, rx, 1j * rx, -rx, rx], axis=1).astype("<c8").tofile(tmp_path / "a")
    options = *LAYOUT, *ONE_FILE, "--rate", 1e6
    assert process(tmp_path, *options, tx="a", rx="a") == 2
    assert "5 channels in turn, not 2: give --channels 5" in capsys.readouterr().err
    process(tmp_path, *LAYOUT, "--rate", 1e6, tx="a", rx="a")
    assert "--channels 5, and pick one with --tx-channel" in capsys.readouterr().err
    process(tmp_path, *options, "--channels", 4, tx="a", rx="a")
    assert "5 channels in turn, not 4. If so" in capsys.readouterr().err
    assert_only_the_echo(process(tmp_path, *options, "--channels", 5, tx="a", rx="a"))
    assert "warning" not in capsys.readouterr().err


# Messages.


@pytest.mark.parametrize("layout", [(), LAYOUT])
@pytest.mark.parametrize(("dead", "flag"), [(0, "--tx"), (1, "--rx")])
@pytest.mark.parametrize(("value", "words"), [(0, "zeros"), (np.nan, "NaN"), (0.5, "constant")])
def test_a_dead_channel_is_named(tmp_path, capsys, layout, dead, flag, value, words):
    both = np.stack([noise(20_000, 1)] * 2, axis=1)
    both[:, dead] = value
    both.astype("<c8").tofile(tmp_path / "a")
    assert process(tmp_path, *layout, *ONE_FILE, "--rate", 1e6, tx="a", rx="a") == 2
    (line,) = capsys.readouterr().err.replace(str(tmp_path), "").splitlines()
    assert f"{flag} /a, channel {dead}, has no signal" in line and words in line


def write_columns(path, names):
    np.savetxt(path, noise(20 * len(names), 1).real.reshape(20, -1), header=" ".join(names))


def write_collection(path, names):
    path.write_text(json.dumps({"collection": {"core:streams": [[name, ""] for name in names]}}))


MANY = {
    "a.npz": lambda path, names: np.savez(path, **dict.fromkeys(names, Z[:9])),
    "fields.npy": lambda path, names: np.save(path, np.zeros(9, [(name, "f4") for name in names])),
    "polar.txt": lambda path, names: write_columns(path, [f"mag_{name}" for name in names]),
    "real.txt": lambda path, names: write_columns(path, [f"re_{name}" for name in names]),
    "a.sigmf-collection": write_collection,
}


@pytest.mark.parametrize("channel", [None, "scan", "other"])
@pytest.mark.parametrize(("count", "length"), [(1024, 1), (3, 4000)])
@pytest.mark.parametrize("name", MANY)
def test_a_refusal_is_short_whatever_the_file_holds(tmp_path, name, count, length, channel):
    MANY[name](tmp_path / name, [f"scan_{'x' * length}{number}" for number in range(count)])
    with pytest.raises(InputError) as refusal:
        Recording(tmp_path / name, 1, channel=channel)
    assert len(str(refusal.value).replace(str(tmp_path), "")) < 500


def test_the_command_says_which_geometry_it_assumed(tmp_path, capsys):
    for name, samples in zip(("tx", "rx"), foreign(40, 0), strict=True):
        samples.astype("<c8").tofile(tmp_path / name)
    options = *LAYOUT, "--rate", 1e6, "--carrier", 1e9
    (assumed,) = process(tmp_path, *options, tx="tx", rx="rx")
    said = capsys.readouterr().out
    assert "Assumed a monostatic" in said and "--geometry bistatic" in said
    (given,) = process(tmp_path, *options, "--geometry", "bistatic", tx="tx", rx="rx")
    assert "Assumed" not in capsys.readouterr().out
    for figure in ("range_m", "velocity_mps"):
        assert given[figure] == pytest.approx(2 * assumed[figure], rel=1e-4)
