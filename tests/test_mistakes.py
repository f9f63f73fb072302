"""The usual mistakes get a message, and none of them loses anything."""

import os
import resource
import shutil
import subprocess
import sys

import pytest

from amfisac import Channel, Echo, Scene, Waveform, demo_scene
from amfisac.cli import main
from amfisac.cli.companion import gtk_problem
from conftest import ROOT, command
from gnuradio import amfisac, blocks, gr
from streams import through, transmitted

WAVEFORM = Waveform()


@pytest.fixture
def warnings(monkeypatch):
    """What the blocks log."""
    logged = []
    monkeypatch.setattr(amfisac.modulator.__base__, "log_warning", lambda _, t: logged.append(t))
    return logged


@pytest.mark.parametrize(
    ("waveform", "scene"),
    [
        (Waveform(constellation="256qam"), demo_scene()),
        (Waveform(64, "otfs"), Scene([Echo(9, 0.1)], [Echo(0, 1)], 1e-3)),
    ],
)
@pytest.mark.parametrize("swapped", [False, True])
def test_y_and_x_swapped(warnings, waveform, scene, swapped):
    x = transmitted(waveform, 128)
    inputs = (Channel(waveform.n, scene, 1)(x), x)[:: -1 if swapped else 1]
    through(amfisac.amf_receiver(waveform, scene), *inputs)
    through(amfisac.sensing_receiver(waveform, clutter="static", map_output=True), *inputs)
    assert ["swapped" in each for each in warnings] == [True, True] * swapped


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        (Scene([Echo(40, -120)]), "If it means -120 dB"),
        (Scene([Echo(200, 1e-6)]), "shows at 72 samples"),
        (Scene([Echo(127, 1)], [Echo(-3, 30)], 1.0), None),
    ],
)
def test_a_gain_in_db_and_a_delay_beyond_the_slot(warnings, scene, words):
    amfisac.clutter_channel(WAVEFORM, scene)
    assert [words in each for each in warnings] == [True] * bool(words)


@pytest.mark.parametrize("is_late", [False, True])
def test_a_throttle_far_from_the_source_is_named_and_passes_short_batches(warnings, is_late):
    graph, throttle = gr.top_block(), blocks.throttle(8 * 128, 800)
    chain = [amfisac.symbol_source(WAVEFORM), amfisac.modulator(WAVEFORM)]
    chain.insert(1 + is_late, throttle)
    graph.connect(*chain, amfisac.profile_power(WAVEFORM), blocks.null_sink(4 * 128))
    assert throttle.max_noutput_items() == 40
    assert ["directly after the source" in each for each in warnings] == [True] * is_late


@pytest.mark.gnuradio
def test_grc_explains_scenes_and_warns_of_sliders(tmp_path):
    script = """
import sys
from gnuradio import gr
from gnuradio.grc.core import Messages
from gnuradio.grc.core.platform import Platform
platform = Platform(name="", version=gr.version(), version_parts=("3", "10", "0"), prefs=gr.prefs())
platform.build_library()
said = []
Messages.register_messenger(said.append)

def errors(key, **values):
    graph = platform.make_flow_graph(sys.argv[1])
    twice, block = graph.new_block("variable"), graph.new_block("amfisac_" + key)
    twice.params["id"].set_value("twice")
    twice.params["value"].set_value("2 * int(target_delay)")
    for field, value in {"id": "dragged", **values}.items():
        block.params[field].set_value(value)
    said.clear()
    for _ in range(2):
        graph.rewrite()
        graph.validate()
    return [text for _, text in block.iter_error_messages() if "not connected" not in text]

(text,) = errors("scene", source="file", path="gone.toml")
assert text == "gone.toml: No such file or directory", text
(text,) = errors("scene", targets="[(40, 5e-7)]")
assert text.startswith("each of targets") and "amfisac.Echo(" in text, text
(text,) = errors("scene", clutter="amfisac.Echo(3, 1e-5)")
assert "in square brackets" in text and not said, (text, said)
assert not errors("profile_power", waveform="waveform", average="twice")
assert len(said) == 1 and "moving target_delay will not act" in said[0], said
assert not errors("waveform", n="twice") and "Slot Length N cannot change" in said[0]
"""
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc")}
    arguments = [sys.executable, "-c", script, ROOT / "examples/amf_live.grc"]
    subprocess.run(arguments, cwd=tmp_path, env=environment, check=True)


def test_the_last_runs_csv_stays_until_a_flowgraph_starts(tmp_path):
    (path := tmp_path / "found.csv").write_text("precious")
    graph, detector = gr.top_block(), amfisac.detector(WAVEFORM)
    graph.msg_connect(detector, "detections", amfisac.detection_sink(path), "detections")
    graph.connect(
        blocks.null_source(8 * 128), (receiver := amfisac.amf_receiver(WAVEFORM, Scene())), detector
    )
    with pytest.raises(RuntimeError):
        graph.start()
    assert path.read_text() == "precious"
    graph.connect(blocks.null_source(8 * 128), blocks.head(8 * 128, 1), (receiver, 1))
    amfisac.run(graph)
    assert path.read_text().startswith("slot,")


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.gnuradio
def test_a_full_disk_ends_the_flowgraph_and_leaves_whole_rows(tmp_path, is_nested):
    script = f"""
import resource, signal
from gnuradio import amfisac, analog, blocks, gr
graph, detector = gr.top_block(), amfisac.detector(amfisac.Waveform(), pfa=0.1)
inner = gr.hier_block2("own", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
owner = inner if {is_nested} else graph
graph.connect(inner) if {is_nested} else graph.connect(blocks.null_source(1), blocks.null_sink(1))
noise = analog.fastnoise_source_c(analog.GR_GAUSSIAN, 1)
owner.connect(noise, blocks.stream_to_vector(8, 128), detector)
owner.msg_connect(detector, "detections", amfisac.detection_sink("found.csv"), "detections")
graph.start()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit({resource.RLIMIT_FSIZE}, (300_000, 300_000))
graph.wait()
amfisac.raise_failures()
"""
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert "File too large" in result.stderr and "found.csv" in result.stderr
    assert (tmp_path / "found.csv").read_text().endswith("\n")


def test_simulate_keeps_a_pilot_that_is_there(tmp_path, capsys):
    (tmp_path / "pilot.json").write_text("mine")
    arguments = ["simulate", ROOT / "examples/scene.toml", "--slots", 16, "--out", tmp_path]
    for _ in range(2):
        assert main(list(map(str, arguments))) == 0
    assert (tmp_path / "pilot.json").read_text() == "mine" and "stays" in capsys.readouterr().err
    assert [path.name for path in tmp_path.glob("pilot-*")] == ["pilot-2.json"]


# Installations.


@pytest.mark.gnuradio
def test_doctor_looks_in_both_of_grcs_folders(tmp_path):
    environment = {
        key: each for key, each in os.environ.items() if "GRC" not in key and "XDG" not in key
    }
    shutil.copytree(ROOT / "grc", tmp_path / ".local/state/gnuradio/amfisac")
    result = command("doctor", env=environment | {"HOME": str(tmp_path), "AMFISAC_FAST": "0"})
    expected = "finds them too" if hasattr(gr, "paths") else "they are in ~/.local/state/gnuradio"
    assert result.returncode == 0 and expected in result.stdout and "pyqtgraph" in result.stdout


def test_grc_names_a_dead_display():
    if problem := gtk_problem():
        pytest.skip(problem)
    result = command("grc", env=os.environ | {"DISPLAY": "no display", "GDK_BACKEND": "x11"})
    assert result.returncode == 1 and result.stderr.endswith("check DISPLAY\n")


@pytest.mark.gnuradio
def test_grcc_needs_no_program_on_the_path(tmp_path):
    (tmp_path / "grcc").write_bytes(b"MZ")
    (tmp_path / "grcc").chmod(0o755)
    environment = os.environ | {"PATH": str(tmp_path)}
    assert (
        command("grcc", ROOT / "examples/amf_live.grc", cwd=tmp_path, env=environment).returncode
        == 0
    )


def test_a_numba_that_breaks_leaves_the_numpy_path(tmp_path):
    (tmp_path / "numba.py").write_text("__getattr__ = None")
    script = "import amfisac as a, numpy as np; x = a.Waveform().random_symbols(4, 0); "
    script += "print(a.Receiver(a.Waveform(), a.demo_scene()).process(x, x).profile.shape)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "AMFISAC_FAST": "1"}
    result = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert result.stdout == "(4, 128)\n" and "the fast path is off" in result.stderr


def test_the_launcher_gets_past_an_apt_that_failed(tmp_path):
    """With stand-ins for apt, which always fails, and for a Python whose every call succeeds."""
    (programs := tmp_path / "bin").mkdir()
    for name, body in {
        "apt-get": "exit 100",
        "dpkg": "exit 1",
        "sudo": 'exec "$@"',
        "python3": '[ "$2" = venv ] && mkdir -p "$4/bin" && cp "$0" "$4/bin/python"\n'
        '[ "$2" != amfisac ] || echo started',
    }.items():
        (programs / name).write_text(f"#!/bin/sh\n{body}\n")
        (programs / name).chmod(0o755)
    for name in ("gr-amfisac", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "grc", tmp_path / "grc")
    (tmp_path / ".venv.apt").touch()
    environment = {"PATH": f"{programs}:/usr/bin:/bin"}
    result = subprocess.run(
        [tmp_path / "gr-amfisac"], env=environment, input="", capture_output=True, text=True
    )
    assert result.stdout == "started\n" and "all the same" in result.stderr
    assert not (tmp_path / ".venv.apt").exists()
