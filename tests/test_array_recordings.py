"""Recordings of several antennas: ours, other tools', and those that are joined from channels."""

import json
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sigmf

from amfisac import AntennaArray, Frame, InputError, Waveform, load_array
from amfisac.files.recording import Recording, RecordingWriter
from amfisac.files.samples import stored

FIXTURES = Path(__file__).parent / "fixtures"
ARRAY = AntennaArray(
    [(0, -0.1), (0, 0), (0.05, 0.1, 0.2)], [1, 2j, -1], leakage=[1, 1j, 3], carrier_hz=1e9
)
SAMPLES = np.random.default_rng(1).normal(size=(48, 6)).astype(np.float32).view(np.complex64)
POINTS = [{"point": list(each)} for each in ARRAY.positions_m]
GEOMETRY = "spatial:element_geometry"


def record(stem, samples=SAMPLES, array=ARRAY, settings=None, role="rx"):
    writer = RecordingWriter(str(stem), role, Waveform(8), 1e6, 1e9, True, settings, array)
    with closing(writer):
        writer.open()
        writer.write(samples)
    return Path(f"{stem}.sigmf-meta")


def foreign(stem, samples, fields=(), captures=({},)):
    """As another tool writes it, with nothing of ours."""
    samples.tofile(f"{stem}.sigmf-data")
    own = {"core:datatype": "cf32_le", "core:sample_rate": 1e6}
    own |= {"core:num_channels": samples[0].size, **dict(fields)}
    captures = [{"core:sample_start": 0, "core:frequency": 1e9} | each for each in captures]
    path = Path(f"{stem}.sigmf-meta")
    path.write_text(json.dumps({"global": own, "captures": captures}))
    return path


def collection(folder, order=(0, 1, 2), captures=({}, {}, {}), geometry=POINTS):
    for index in order:
        fields = {"spatial:num_elements": 3, "spatial:channel_index": index}
        foreign(folder / f"rx{index}", SAMPLES[:, index], fields, [captures[index]])
    content = {"core:streams": [[f"rx{index}", "hash"] for index in order], GEOMETRY: geometry}
    (path := folder / "all.sigmf-collection").write_text(json.dumps({"collection": content}))
    return path


@pytest.mark.parametrize("samples", [SAMPLES, SAMPLES.reshape(6, 8, 3).swapaxes(1, 2)])
def test_streams_and_slots_are_written_as_the_sigmf_package_reads_them(tmp_path, samples):
    theirs = sigmf.fromfile(str(meta := record(tmp_path / "a", samples)))
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    assert theirs.get_global_field("spatial:num_elements") == 3
    assert theirs.get_global_field("spatial:channel_index") == 0
    assert theirs.get_captures()[0][GEOMETRY][2] == {"point": [0.05, 0.1, 0.2]}
    ours = Recording(meta)
    assert (ours.antennas, ours.array, ours.length, ours.warnings) == (3, ARRAY, 48, [])
    assert np.array_equal(ours.read(-2, 53), np.pad(SAMPLES, ((2, 3), (0, 0))))
    assert np.array_equal(ours.looped(4).read(40, 140), np.tile(SAMPLES, (4, 1))[40:180])


def test_samples_of_another_shape_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"shape \(samples, 3\) or \(slots, 3, n\), not \(3, 48"):
        record(tmp_path / "a", SAMPLES.T)


def test_one_antenna_is_written_as_version_1(tmp_path):
    for role, array in ("rx", None), ("rx", AntennaArray([[0, 0]])), ("tx", ARRAY):
        text = record(tmp_path / "a", SAMPLES[:, 0], array, {"array": array}, role).read_text()
        assert json.loads(text)["global"]["amfisac:format_version"] == 1
        assert "spatial" not in text and "array" not in text


def test_the_array_may_come_among_the_settings(tmp_path):
    settings = {"array": ARRAY, "receiver_position": [1, 2]}
    for array in None, AntennaArray.linear(3, 1):
        found = Recording(record(tmp_path / "a", array=array, settings=settings))
        assert (found.array, found.settings) == (ARRAY, {"receiver_position": (1, 2)})
    with pytest.raises(InputError, match="array has 2 antennas, but that in settings has 3"):
        record(tmp_path / "a", array=AntennaArray.linear(2, 1), settings=settings)


def test_the_stored_array_file_and_version_2_still_open():
    array = AntennaArray(
        [(0, -0.03125), (0, 0.03125, 0.5)], [1, 0.5 - 0.75j], leakage=[2j, -1], carrier_hz=2.4e9
    )
    found = Recording(FIXTURES / "v2-rx.sigmf-meta")
    assert found.array == array == load_array(FIXTURES / "array-v1.toml")
    assert found.frame == Frame(Waveform(8), 2, 4)
    assert found.settings["receiver_position"] == (30, -4)
    assert found.settings["transmitter_position"] == (0, 0)
    assert np.array_equal(found.read(0, 6), np.arange(12).reshape(6, 2) * (1 + 0.5j))


def test_picked_antennas_keep_their_places_and_their_calibration(tmp_path):
    whole = Recording(meta := record(tmp_path / "a"))
    for last in whole.antenna(2), Recording(meta, channel=2):
        assert (last.antennas, last.array) == (1, None)
        assert np.array_equal(last.read(3, 9), SAMPLES[3:12, 2])
        pair = Recording.joined([last, whole.antenna(0)])
        assert np.array_equal(pair.read(0, 48), SAMPLES[:, [2, 0]])
        places = ARRAY.positions_m[::-2]
        assert pair.array == AntennaArray(places, [-1, 1], leakage=[3, 1], carrier_hz=1e9)
    assert whole.antennas == 3
    with pytest.raises(InputError, match="index must be from 0 to 2"):
        whole.antenna(3)


def test_a_shared_file_is_read_once_for_each_stretch(tmp_path, monkeypatch):
    SAMPLES.tofile(path := tmp_path / "a.cf32")
    np.save(other := tmp_path / "b.npy", 2 * SAMPLES.T)
    first, second = (Recording(path, 1e6, channel=each, channels=3) for each in (2, 1))
    pair = Recording.joined([Recording(other, 1e6, channel=0), second])
    joined = Recording.joined([first, pair])
    reads, read = [], stored.read_exactly
    monkeypatch.setattr(stored, "read_exactly", lambda *given: reads.append(1) or read(*given))
    assert np.array_equal(joined.read(5, 20), SAMPLES[5:25, [2, 0, 1]] * [1, 2, 1])
    assert (len(reads), joined.array, pair.antennas) == (1, None, 2)


def test_what_cannot_be_one_array_is_not_joined(tmp_path):
    first = Recording(foreign(tmp_path / "a", SAMPLES[:, 0]))

    def joined(samples=SAMPLES[:, 1], **changes):
        return Recording.joined([first, Recording(foreign(tmp_path / "b", samples, **changes))])

    with pytest.raises(InputError, match=r"sample rate, but .*a.sigmf-meta has 1000000 and .*b\."):
        joined(fields={"core:sample_rate": 2e6})
    with pytest.raises(InputError, match=r"share a carrier, .* is at 1.1e\+09 Hz"):
        joined(captures=[{"core:frequency": 1.1e9}])
    with pytest.raises(InputError, match=r"then 2e\+09 Hz from sample 9"):
        joined(captures=[{}, {"core:sample_start": 9, "core:frequency": 2e9}])
    with pytest.raises(InputError, match="given for two antennas"):
        Recording.joined([first, Recording(first.path)])
    short = joined(SAMPLES[:40, 1])
    assert short.length == 40 and "has 40" in short.warnings[0] and not first.warnings
    assert not short.read(40, 8).any()


@pytest.mark.parametrize("is_archive", [False, True])
def test_a_collection_gives_its_antennas_by_their_channel_index(tmp_path, is_archive):
    path = collection(tmp_path, order := [2, 0, 1])
    if is_archive:
        files = list(tmp_path.iterdir())
        with tarfile.open(path := tmp_path / "all.sigmf", "w") as archive:
            for file in files:
                archive.add(file, f"all/{file.name}")
    for found in Recording(path), Recording.joined([Recording(path, channel=k) for k in range(3)]):
        assert np.array_equal(found.read(0, 48), SAMPLES[:, order])
        assert found.array == AntennaArray([ARRAY.positions_m[index] for index in order])


def test_a_capture_overrules_its_collection_and_gives_its_phase(tmp_path):
    captures = {}, {GEOMETRY: [{"point": [1, 2, 3]}]}, {"spatial:phase_offset": 90}
    array = Recording(collection(tmp_path, captures=captures)).array
    assert array.positions_m[1] == (1, 2, 3)
    assert array.gains == pytest.approx([1, 1, 1j])


def test_separate_spatial_recordings_join_to_their_array(tmp_path):
    collection(tmp_path, captures=[{GEOMETRY: POINTS}] * 3)
    joined = Recording.joined([Recording(tmp_path / f"rx{k}.sigmf-meta") for k in range(3)])
    assert joined.array == AntennaArray(ARRAY.positions_m)


@pytest.mark.parametrize(
    "geometry, warning",
    [
        ([*POINTS[:2], {"unknown": True}], None),
        (POINTS[:2], "has 2 points, but spatial:num_elements is 3"),
        ([{"point": "here"}] * 3, "must be [x, y] or [x, y, z]"),
        ([POINTS[0]] * 3, "lie at the same place"),
        (7, "must be a list"),
    ],
)
def test_the_samples_open_without_a_usable_geometry(tmp_path, geometry, warning):
    fields = {"spatial:num_elements": 3, "spatial:channel_index": 0}
    found = Recording(foreign(tmp_path / "a", SAMPLES, fields, [{GEOMETRY: geometry}]))
    assert (found.antennas, found.array) == (3, None)
    assert [warning in each for each in found.warnings] == [True] * bool(warning)


def test_what_changes_between_captures_is_warned_of(tmp_path):
    captures = [
        {GEOMETRY: POINTS, "spatial:calibration": {"caltype": "tone"}},
        {"core:sample_start": 8, "spatial:phase_offset": 0},
        {"core:sample_start": 16, "spatial:phase_offset": 5},
    ]
    found = Recording(foreign(tmp_path / "a", SAMPLES, {"spatial:num_elements": 3}, captures))
    calibration, phase = found.warnings
    assert "1 capture(s) for calibration" in calibration and "phase_offset changes" in phase
    assert found.array == AntennaArray(ARRAY.positions_m, [1, 1, 1])


def test_channels_that_are_no_array_must_still_be_picked(tmp_path):
    with pytest.raises(InputError, match="has 3 channels: pick one"):
        Recording(foreign(tmp_path / "a", SAMPLES))
