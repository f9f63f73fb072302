import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from amfisac import (
    Echo,
    InputError,
    Scene,
    Waveform,
    design_dpi,
    load_model,
    load_pilot,
    load_scene,
    random_scene,
    save_pilot,
)
from amfisac.files.access import replacing

FIXTURES = Path(__file__).parent / "fixtures"
SCENE = (FIXTURES / "scene-v1.toml").read_text()


@pytest.fixture
def folder(tmp_path):
    shutil.copy(FIXTURES / "taps.npy", tmp_path)
    return tmp_path


def test_version_1_scene():
    setting = load_scene(FIXTURES / "scene-v1.toml")
    scene = setting.scene
    assert setting.waveform == Waveform(16, "ofdm", "16qam", 2.0, guard_carriers=1)
    assert (setting.pilot_power, scene.noise_power) == pytest.approx((0.1, 1e-12), rel=1e-9, abs=0)
    assert (scene.target.delay, scene.target.doppler) == (10.5, 0.1)
    gains = [echo.gain * 1e6 for echo in (scene.target, *scene.clutter[:2])]
    assert gains == pytest.approx([0.5**0.5, 100j, 3 - 4j])
    assert scene.clutter[0].wobble == 0.05
    assert scene.clutter[2:] == random_scene(3, 16, 1, 10.5).clutter
    assert np.array(scene.impulse_response) * 1e6 == pytest.approx(
        50**0.5 * np.array([0.6, 0, 0.8j])
    )


def test_version_1_pilot_and_model():
    stored = load_pilot(FIXTURES / "pilot-v1.json")
    setting = load_scene(FIXTURES / "scene-v1.toml")
    assert stored.waveform == setting.waveform
    assert stored.scene.impulse_response == pytest.approx(
        setting.scene.impulse_response, rel=1e-9, abs=0
    )
    assert np.mean(np.abs(stored.pilot) ** 2) == pytest.approx(stored.pilot_power) == 0.1
    assert stored.scnr < stored.bound
    model = load_model(FIXTURES / "model-v1.json")
    assert (model.responses.tolist(), model.noise_power) == ([[1, 1j, -1, -1j]], 0.01)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_as_windows_saves_it(folder, encoding):
    typed = f"# Küche\n{SCENE}".replace("n = 16", "N = 16.0").replace("ofdm", "OFDM")
    (folder / "a").write_bytes(typed.replace("\n", "\r\n").encode(encoding))
    assert load_scene(folder / "a") == load_scene(FIXTURES / "scene-v1.toml")
    (folder / "b").write_bytes((FIXTURES / "pilot-v1.json").read_text().encode(encoding))
    assert np.array_equal(
        load_pilot(folder / "b").pilot, load_pilot(FIXTURES / "pilot-v1.json").pilot
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "delay_samples = 10.5",
            "dealy_samples = 1",
            r"target\]\] number 1: unknown key .* 'delay_samples'",
        ),
        ("10.5", "nan", "delay_samples must be finite"),
        ("10.5", "10,5", "line 15.*use a point"),
        ("10.5", "\"__import__('os')\"", "must be a number"),
        ("n = 16", "n = 100000", "n must be from 4 to 65536"),
        ("data_power_w = 2.0", "data_power_w = -2", "data_power_w must be at least 0"),
        ("power_dbm = -90", "", r"\[noise\]: one of power_w, power_dbm"),
        ("format_version = 1", "format_version = 2\nnew = 1", "update gr-amfisac"),
        ("taps.npy", "absent.npy", "absent.npy: No such file"),
        ("snapshot = 1", "snapshot = 2", "snapshot must be from 0 to 1"),
    ],
)
def test_scene_errors_name_the_file_and_key(folder, old, new, words):
    (folder / "s.toml").write_text(SCENE.replace(old, new))
    with pytest.raises(InputError, match=f"s.toml: .*{words}"):
        load_scene(folder / "s.toml")


def test_pilot_round_trip_and_mismatch(tmp_path):
    design = design_dpi(
        Waveform(12, "otfs", doppler_bins=4), Scene([Echo(1, 1j, 0.1)], [], 1, [1, 2j]), 0.5
    )
    save_pilot(tmp_path / "p", design)
    stored = load_pilot(tmp_path / "p")
    assert np.array_equal(stored.pilot, design.pilot)
    assert (stored.waveform, stored.scene, stored.scnr) == (
        design.waveform,
        design.scene,
        design.scnr,
    )
    assert stored.mismatch(design.waveform) is None
    assert "designed for [OTFS" in stored.mismatch(Waveform(12))


def test_plain_vectors(tmp_path):
    pilot = Waveform(8, constellation="gaussian").random_symbols(1, 0)[0]
    np.save(tmp_path / "a.npy", pilot)
    for shape in ("row", "column"):
        scipy.io.savemat(tmp_path / f"{shape}.mat", {"p": pilot, "n": 8}, oned_as=shape)
    for name in ("a.cf32", "bare"):
        pilot.tofile(tmp_path / name)
    for path in list(tmp_path.iterdir()):
        assert np.array_equal(load_pilot(path, 8).pilot, pilot)
        with pytest.raises(InputError, match="has 8 samples, but a slot has n = 16"):
            load_pilot(path, 16)
        path.write_bytes(path.read_bytes()[:-61])
        with pytest.raises(InputError, match=f"{path.name}: is cut short"):
            load_pilot(path)
    np.save(tmp_path / "a.npy", np.array([print, 1]))
    with pytest.raises(InputError, match="not a plain"):
        load_pilot(tmp_path / "a.npy")


@given(st.data())
def test_a_damaged_pilot_file_gives_a_clear_error(tmp_path_factory, data):
    text, path = (FIXTURES / "pilot-v1.json").read_text(), tmp_path_factory.getbasetemp() / "p.json"
    document = json.loads(text)
    document[data.draw(st.sampled_from(sorted(set(document) - {"method"})))] = data.draw(
        st.sampled_from([None, "x", [[], 1], {}, float("nan")])
    )
    for damaged in (json.dumps(document), text[: data.draw(st.integers(0, len(text) - 2))]):
        path.write_text(damaged)
        with pytest.raises(InputError, match=r"p\.json: "):
            load_pilot(path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "f").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "f") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
