import csv
import re

import pytest

from amfisac import ClutterModel, examples_folder, load_pilot, save_model
from amfisac.cli import main
from conftest import command

SCENE = examples_folder() / "scene.toml"


def run(*arguments):
    return main([str(each) for each in arguments])


def scnr_table(text):
    rows = re.findall(
        r"^(\S+|from file) +(mf|rf|amf) +(\S+) +(\S+) +(\S+) +(\S+)$", text, re.MULTILINE
    )
    return {row[:2]: [float(each) for each in row[2:]] for row in rows}


def test_demo(tmp_path, capsys):
    assert run("demo", "--out", tmp_path) == 0
    rows = scnr_table(capsys.readouterr().out)
    assert len(rows) == 12
    for (pilot, name), (found, predicted, bound, radiated) in rows.items():
        assert found == pytest.approx(predicted, abs=0.3)
        assert radiated == pytest.approx(1.73 if pilot == "DPD" else 1.1, abs=0.02)
        assert bound - found < 0.2 if name == "amf" else found < 0
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["los", "nlos"])
def test_design_then_simulate_in_a_measured_apartment(measured, tmp_path, capsys, name):
    scene = tmp_path / "room.toml"
    scene.write_text(
        "noise.power_dbm = -90\n[[target]]\ndelay_samples = 55\nsnr_db = -8\n"
        f"[measured_clutter]\nfile = '{measured}/uwb_apartment_{name}.npy'\nsnr_db = 28\n"
    )
    assert run("design", scene, "-o", tmp_path / "p.json") == 0
    assert "Zadoff-Chu" in capsys.readouterr().out
    assert (
        run("simulate", scene, "--pilot", tmp_path / "p.json", "--out", tmp_path, "--slots", 8192.0)
        == 0
    )
    rows = scnr_table(capsys.readouterr().out)
    for pilot in ("from file", "DPD"):
        assert rows[pilot, "amf"][0] == pytest.approx(rows[pilot, "amf"][1], abs=0.3)


def test_target_between_samples_and_a_pilot_for_another_waveform(tmp_path, capsys):
    scene = tmp_path / "s.toml"
    scene.write_text(SCENE.read_text().replace("= 40", "= 40.5").replace('"ofdm"', '"afdm"'))
    assert (
        run("simulate", scene, SCENE.with_name("pilot.json"), "--out", tmp_path, "--slots", 4096)
        == 0
    )
    output = capsys.readouterr()
    assert "warning" in output.err
    found, predicted, *_ = scnr_table(output.out)["from file", "amf"]
    assert found == pytest.approx(predicted, abs=0.3)


def test_design_from_a_learned_model(tmp_path):
    response = [1e-5 * 1j**k for k in range(128)]
    save_model(model := tmp_path / "room.json", ClutterModel(response, 2e-12))
    for arguments in ([model, "--target-delay", 40], [SCENE, "--model", model]):
        assert run("design", *arguments, "-o", tmp_path / "p.json") == 0
        scene = load_pilot(tmp_path / "p.json").scene
        assert (scene.noise_power, scene.target.delay, scene.clutter) == (2e-12, 40, ())
        assert scene.measured_response(128) == pytest.approx(response)


@pytest.mark.long
def test_reproduce(tmp_path, capsys):
    assert run("reproduce", "--quick", "--out", tmp_path) == 0
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.csv"))) == 8
    output = capsys.readouterr().out
    assert re.search(r"OFDM beats SC and AFDM +3 +holds", output)
    assert re.search(r"77 dB needs a slot's clutter energy\s+38.5", " ".join(output.split()))
    rows = list(csv.reader((tmp_path / "5-dpd-clutter.csv").read_text().splitlines()))[1:]
    assert all(float(row[3]) > -1e-5 for row in rows)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["design", "absent.toml", "-o", "p"], "absent.toml: No such file"),
        (["design", SCENE, "-o", SCENE], "would replace"),
        (["design", SCENE, "-o", "p", "--pilot-power", "-1"], "pilot_power must be at least 0"),
        (["simulate", SCENE, "--slots", "1.5"], "--slots"),
        (["simulate", SCENE, "--pilot", SCENE], "not JSON"),
        (["reproduce", "responce"], "did you mean 'response'"),
        (["demo", "--out", SCENE], "File exists"),
        (["grc", "absent.grc"], "no such file"),
        (["frobnicate"], "frobnicate"),
    ],
)
def test_bad_input_gives_one_line(tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    assert run(*arguments) == 2
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.iterdir())


@pytest.mark.gnuradio
def test_doctor_says_which_path_is_in_use(monkeypatch):
    monkeypatch.setenv("AMFISAC_FAST", "0")
    result = command("doctor")
    assert "the NumPy path is in use" in result.stdout
    assert "Python finds the blocks" in result.stdout


@pytest.mark.long
def test_bench_runs_every_flowgraph(capsys):
    assert run("bench", "--n", 128, "--rounds", 1, "--seconds", 0.05, "--blocks") == 0
    output = capsys.readouterr().out
    assert all(
        name in output for name in ("stock blocks", "synchroniser to detector", "demodulator")
    )


@pytest.mark.long
def test_endurance_benchmark_loses_no_slot():
    import endurance

    assert endurance.main(["--seconds", "2"]) == 0
