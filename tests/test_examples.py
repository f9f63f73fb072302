"""Every example is compiled. Those for radios are never run."""

import csv
import math
import os
import shutil
import socket
import subprocess
import sys

import pytest
import yaml

from amfisac import load_array, load_scene
from amfisac.runtime import blocks_folder
from conftest import ROOT, command
from test_blocks import wait_for

pytestmark = pytest.mark.gnuradio
# Shows a window without a display, moves its sliders, and waits until a condition holds.
DRIVER = """
import sys, time
from PyQt5 import Qt
app = Qt.QApplication([])
from gnuradio import amfisac, blocks
import numpy as np
name, watched, moves, condition = sys.argv[1:]
top = getattr(__import__(name), name)()
probe = blocks.probe_signal_vf(128)
if watched:
    top.connect(getattr(top, watched), probe)
top.start()
top.show()
exec(moves)
deadline = time.monotonic() + 60
while not eval(condition) and time.monotonic() < deadline:
    app.processEvents()
    time.sleep(0.01)
top.stop()
top.wait()
amfisac.raise_failures()
sys.exit(time.monotonic() >= deadline)
"""


def peak_at(delay, level):
    return f"np.argmax(probe.level()) == {delay} and abs(max(probe.level()) - {level}) < 1"


def listed(metres):
    cell = "top.view.widget.table.item(0, 0)"
    return (
        f"{cell} and abs(float({cell}.text()) - {metres}) < 30 and top.demodulator.quality.packets"
    )


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    assert command("examples", folder).returncode == 0
    result = command("grcc", *sorted(folder.glob("*.grc")), cwd=folder)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def test_without_a_window(compiled):
    subprocess.run([sys.executable, "detect_headless.py"], cwd=compiled, check=True)
    found = rows(compiled / "detections.csv")
    assert sum(abs(float(row["range_m"]) - 302) < 3 for row in found) == 12


@pytest.mark.parametrize(
    "arguments",
    [
        (
            "amf_live",
            "amf_power",
            "top.set_target_delay(90); top.set_clutter_db(45); top.set_pilot_power(2)",
            peak_at(90, 19.8),
        ),
        (
            "dpd_live",
            "power",
            "top.set_target_delay(90); top.set_pilot_power(1)",
            peak_at(90, 21.1),
        ),
        ("dpi_live", "power", "", peak_at(40, 15.6)),
        ("sensing_live", "", "top.set_target_delay(50)", listed(7495)),
        ("radio_simulated", "", "", listed(2698)),
    ],
    ids=lambda arguments: arguments[0],
)
def test_with_a_window(compiled, arguments):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    subprocess.run(
        [sys.executable, "-c", DRIVER, *arguments], cwd=compiled, env=environment, check=True
    )


def test_two_processes_on_loopback(compiled, tmp_path):
    options = []
    with socket.socket() as first, socket.socket() as second:
        for name, free in (("samples", first), ("reference", second)):
            free.bind(("127.0.0.1", 0))
            options += [f"--{name}-address", f"tcp://127.0.0.1:{free.getsockname()[1]}"]
    pair = [
        subprocess.Popen([sys.executable, compiled / f"bistatic_{end}.py", *options], cwd=tmp_path)
        for end in ("tx", "rx")
    ]
    try:
        wait_for(
            lambda: (
                sum(
                    abs(float(row["range_m"]) - 5396) < 60
                    for row in rows(tmp_path / "detections.csv")
                )
                >= 20
            )
        )
    finally:
        for process in pair:
            process.kill()
            process.wait()


@pytest.mark.parametrize("name", ["radio_uhd", "radio_soapy", "array_b210"])
def test_radio_flowgraphs_compile_and_start_at_low_gain(compiled, name):
    code = (compiled / f"{name}.py").read_text()
    compile(code, name, "exec")
    assert "tx_gain = 0\n" in code
    assert "rx_gain = 0\n" in code


@pytest.mark.parametrize("name", ["radio_simulated", "radio_uhd", "radio_soapy"])
def test_radio_flowgraphs_compile_with_their_recorder_and_track_sink(compiled, tmp_path, name):
    shutil.copy(compiled / "harbour.toml", tmp_path)
    text = (compiled / f"{name}.grc").read_text()
    (tmp_path / f"{name}.grc").write_text(text.replace("state: disabled", "state: enabled"))
    assert command("grcc", f"{name}.grc", cwd=tmp_path).returncode == 0
    code = (tmp_path / f"{name}.py").read_text()
    assert "settings=dict(max_range=4200" in code and "amfisac.track_sink" in code


def test_the_b210_sends_on_as_many_channels_as_it_receives(compiled, tmp_path):
    shutil.copy(compiled / "two_antennas.toml", tmp_path)
    text = (compiled / "array_b210.grc").read_text()
    (tmp_path / "array_b210.grc").write_text(text.replace("state: disabled", "state: enabled"))
    assert command("grcc", "array_b210.grc", cwd=tmp_path).returncode == 0
    code = (tmp_path / "array_b210.py").read_text()
    assert code.count("channels=list(range(0,2))") == code.count('spec("A:A A:B", 0)') == 2
    assert "(self.zeros, 0), (self.radio_out, 1)" in code
    assert "(self.radio_in, 1), (self.radar, 2)" in code
    assert "(self.radio_in, 1), (self.recorder, 2)" in code


def assert_tracks_are_at_the_movers(path, world, metres):
    """The last two rows, with places that count from the receiver."""
    found = []
    for row in rows(path)[-2:]:
        places = [
            world.radio.from_receiver(t.position_m[0]) for t in world.truth(float(row["time_s"]))
        ]
        errors = [math.dist(each[:2], (float(row["x_m"]), float(row["y_m"]))) for each in places]
        found += [mover for mover, error in enumerate(errors) if error < metres]
    assert sorted(found) == [0, 1]


@pytest.mark.long
def test_two_antennas_are_calibrated_once_for_every_later_start(compiled, tmp_path):
    for name in "array_simulated.py", "field.toml", "two_antennas.toml":
        shutil.copy(compiled / name, tmp_path)

    def run(moves, condition):
        sink = "top.msg_connect(top.radar, 'tracks', amfisac.track_sink('t.csv'), 'tracks')"
        driver = DRIVER.replace("top.start()", f"{sink}; top.start()")
        arguments = [sys.executable, "-c", driver, "array_simulated", "", moves, condition]
        environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
        subprocess.run(arguments, cwd=tmp_path, env=environment, check=True)

    run("top.radar.calibrate(0, 2, 'calibrated.toml')", "top.radar.sensing_status.calibrated")
    assert load_array(tmp_path / "calibrated.toml").leakage
    shutil.copy(tmp_path / "calibrated.toml", tmp_path / "two_antennas.toml")
    run("", "top.radar.sensing_status.maps > 20")
    # That is 2° at the person's range.
    assert_tracks_are_at_the_movers(
        tmp_path / "t.csv", load_scene(compiled / "field.toml").scene, 5
    )


@pytest.mark.long
def test_five_channels_are_recorded_and_both_aircraft_are_placed(compiled):
    record = [sys.executable, "passive_array_record.py", "--seconds", "1.2"]
    subprocess.run(record, cwd=compiled, check=True)
    script = "from PyQt5 import Qt; app = Qt.QApplication(['', '-platform', 'offscreen']); "
    script += "import passive_array as p; p.amfisac.run(p.passive_array())"
    subprocess.run([sys.executable, "-c", script], cwd=compiled, check=True)
    (compiled / "five_channels.cf32").unlink()
    world = load_scene(compiled / "airfield.toml").scene
    # That is under 1° at their ranges.
    assert_tracks_are_at_the_movers(compiled / "passive_array_tracks.csv", world, 30)


def test_every_block_works_with_its_defaults(tmp_path):
    """As dragged from the palette: GRC accepts each, and the code it makes constructs it."""
    script = """
import sys
from PyQt5 import Qt
app = Qt.QApplication([])
from gnuradio import amfisac, gr
from gnuradio.grc.core.platform import Platform
platform = Platform(name="", version=gr.version(), version_parts=("3", "10", "0"), prefs=gr.prefs())
platform.build_library()
for key in sys.argv[1:]:
    graph = platform.make_flow_graph()
    graph.options_block.params["generate_options"].set_value("qt_gui")
    rate, block = graph.new_block("variable"), graph.new_block(key)
    rate.params["id"].set_value("samp_rate")
    rate.params["value"].set_value("32000")
    block.params["id"].set_value("dragged")
    graph.rewrite()
    block.validate()
    errors = [text for _, text in block.iter_error_messages() if "not connected" not in text]
    assert not errors, (key, errors)
    self, samp_rate = Qt.QWidget(), 32000
    self.top_layout = Qt.QVBoxLayout(self)
    exec(block.templates.render("var_make") or "self.dragged = " + block.templates.render("make"))
    assert self.dragged is not None
"""
    definitions = [yaml.safe_load(path.read_text()) for path in blocks_folder().glob("amfisac_*")]
    assert all(each["documentation"] and each["asserts"] for each in definitions)
    environment = os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "GRC_BLOCKS_PATH": str(blocks_folder()),
    }
    subprocess.run(
        [sys.executable, "-c", script, *(each["id"] for each in definitions)],
        cwd=tmp_path,
        env=environment,
        check=True,
    )


def test_the_tutorials_program(tmp_path):
    program = (ROOT / "docs/tutorial.md").read_text().split("```python")[1].split("```")[0]
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert sum(round(float(row["delay_bin"])) == 40 for row in rows(tmp_path / "found.csv")) == 12
