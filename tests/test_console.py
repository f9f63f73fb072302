"""The console, the pilot view and GRC's canvas, in real windows without a display."""

import ast
import importlib.util
import os
import subprocess
import sys
from types import SimpleNamespace

import matplotlib.image
import numpy as np
import pytest

from amfisac import MapLayout, MapSettings, Waveform, db, demo_scene, design_dpd, make_pilot
from amfisac.design.comparison import compare_pilot
from amfisac.runtime import blocks_folder, qt_display_problem
from conftest import ROOT, command
from flaws import PERFECT, Ray
from gnuradio import amfisac
from gnuradio.amfisac import _freshness
from gnuradio.amfisac._console_state import ConsoleState
from gnuradio.amfisac._freshness import Freshness
from gnuradio.amfisac._snapshot import Snapshot
from leakage import FRAME, transmission
from rooms import WEAK, Path, observe, wander
from streams import Messages, feed
from test_examples import DRIVER

pytestmark = pytest.mark.gnuradio
OFFSCREEN = os.environ | {"QT_QPA_PLATFORM": "offscreen", "GRC_BLOCKS_PATH": str(blocks_folder())}
DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
NO_DISPLAY = {key: each for key, each in os.environ.items() if key not in DISPLAY_VARIABLES}
# For DRIVER's moves. A failed one must not leave the flowgraph's threads to hold the process.
UNTIL = """
import os, pathlib, traceback
sys.excepthook = lambda *error: (traceback.print_exception(*error), os._exit(1))
def until(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        app.processEvents()
        time.sleep(0.01)
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    assert command("examples", folder).returncode == 0
    names = ["street_live", "sensing_live", "dpi_live", "radio_soapy"]
    assert command("grcc", *(f"{name}.grc" for name in names), cwd=folder).returncode == 0
    return folder


def drive(folder, name, watched, moves, condition="True"):
    arguments = [sys.executable, "-c", DRIVER, name, watched, UNTIL + moves, condition]
    subprocess.run(arguments, cwd=folder, env=OFFSCREEN, check=True)


@pytest.fixture
def clock(monkeypatch):
    """The time by which maps grow old, which passes only when a test says so."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(_freshness, "time", clock)
    return clock


def snapshot(slot, row=3, tracks=(), slot_rate=100):
    layout = MapLayout.plan(16, MapSettings(10, slot_rate=slot_rate))
    power = np.ones(layout.shape)
    power[row, 5] = 99
    return Snapshot(
        layout, slot, power, np.zeros(16), np.zeros((0, 3)), np.reshape(tracks, (-1, 5))
    )


def test_the_headline_says_what_is_happening():
    state = ConsoleState(20)
    state.notice = "a bad save"
    assert (state.headline().state, state.headline().warning) == ("Waiting for a map", "a bad save")
    state.notice = ""
    state.add_status({"clutter": "learned", "training": True, "warning": "it moved"})
    assert (state.headline().state, state.headline().warning) == ("Training", "it moved")
    state.add_status({"locked": False, "lock_losses": 2, "warning": "no lock"})
    assert (state.headline().state, state.headline().warning) == ("Searching", "no lock; it moved")
    state.add_status({"locked": True, "lock_losses": 2, "cancellation_db": 41.2})
    state.add_status({"clutter": "learned", "training": False})
    for symbols, energy in ((100, 50.0), (200, 51.0)):
        state.add_quality(
            {"symbols": symbols, "error_energy": energy, "packets": 9, "lost_packets": 1}
        )
    line = state.headline()
    assert (line.state, line.is_good, line.warning) == ("Locked", True, "")
    assert line.details == [
        "learned clutter",
        "leakage cancelled by 41 dB",
        "2 locks lost",
        "link: EVM -20 dB, 9 packets, 1 lost",
    ]


GOOD_LINK = {"symbols": 100, "error_energy": 1.0, "packets": 9, "lost_packets": 0}


@pytest.mark.parametrize(
    ("status", "quality"),
    [
        ({}, {"lost_packets": 306}),
        ({}, {"lost_messages": 1}),
        ({"lost_samples": 7}, {}),
        ({"skipped_slots": 64}, {}),
        ({"processed_share": 0.6}, {}),
        ({"locked": False}, {}),
    ],
    ids=str,
)
def test_no_losses_is_said_only_where_nothing_is_lost(clock, status, quality):
    state = ConsoleState(20)
    state.add_status({"locked": True})
    state.add_quality(GOOD_LINK)
    assert "no losses" in state.headline().details
    state.add_status({"locked": True} | status)
    state.add_quality(GOOD_LINK | quality)
    assert "no losses" not in state.headline().details


def test_a_lock_and_a_link_are_not_reported_after_their_maps_and_packets_have_stopped(clock):
    state = ConsoleState(20)
    state.add_status({"locked": True, "cancellation_db": 40.0})
    state.add_quality(GOOD_LINK)
    state.add_map(snapshot(0))
    assert (state.headline().state, state.headline().freshness) == ("Locked", Freshness.CURRENT)
    clock.now += 5
    line = state.headline()
    assert (line.state, line.is_good) == ("Waiting for a map", False)
    assert line.freshness is Freshness.STALE
    assert line.details == ["link: 9 packets, 0 lost", "last map 5 s ago"]


@pytest.mark.parametrize("status", [{"locked": False}, {"training": True}], ids=str)
def test_a_map_is_stale_as_soon_as_the_receiver_searches_or_trains(clock, status):
    state = ConsoleState(20)
    state.add_map(snapshot(0))
    state.add_status(status)
    assert state.headline().freshness is Freshness.STALE


@pytest.mark.parametrize(
    ("slot_rate", "waits", "expected"),
    [
        (1, [0], Freshness.CURRENT),
        (100, [0, 10, 10], Freshness.CURRENT),
        (100, [0, 0.1, 0.1, 0.1, 60], Freshness.STALE),
    ],
    ids=["long maps", "a slow host", "after an outage"],
)
def test_a_wait_is_judged_by_the_usual_one(clock, slot_rate, waits, expected):
    state = ConsoleState(20)
    for count, wait in enumerate(waits):
        clock.now += wait
        state.add_map(snapshot(10 * count, slot_rate=slot_rate))
    clock.now += 11
    assert state.headline().freshness is expected


def test_tracks_go_stale_without_a_transmitter_come_back_and_end_with_the_flowgraph(compiled):
    moves = """
widget = top.view.widget
def shows(state, track):
    cell = widget.table.item(0, widget.table.columnCount() - 1)
    return widget.state_label.text() == state and cell and cell.text() == track
until(lambda: shows("Sensing", "seen"))
with top.modulator.busy:
    until(lambda: shows("Waiting for a map", "stale"))
    assert widget.plot.getPlotItem().titleLabel.text.endswith("(stale)")
until(lambda: shows("Sensing", "seen"))
top.stop()
top.wait()
until(lambda: shows("Ended", "ended"))
"""
    drive(compiled, "street_live", "", moves)


def test_retrain_is_offered_only_where_it_does_something():
    for wired, kind, offered in (
        (True, "static", True),
        (True, "known", False),
        (False, "learned", False),
    ):
        state = ConsoleState(20)
        state.retrain_is_wired = wired
        state.add_status({"clutter": kind})
        assert state.can_retrain == offered


def test_the_waterfall_keeps_true_time_and_trails_are_of_present_tracks():
    state = ConsoleState(4)
    for slot in [*range(0, 400, 10), *range(500, 600, 10)]:
        tracks = [(slot, 0.1, 20, 2, 0), *[(9, 0.2, 20, 1, 0)] * (slot < 590)]
        state.add_map(snapshot(slot, 3 if slot < 500 else 7, tracks))
    moments = state.latest[1]
    image, span = state.waterfall(moments)
    assert span == 4 and [image[:, k].argmax() for k in (100, 390)] == [3, 7]
    assert not image[:, 240].any()
    assert {k: trail[0, 0] for k, trail in state.trails(moments).items()} == {2: 500}
    state.add_map(snapshot(0))
    assert len(state.latest[1]) == 1


@pytest.mark.parametrize("clutter", ["static", "learned"])
def test_the_unfiltered_profile_has_the_clutters_levels_beside_a_gap_at_dc(clutter):
    waveform = Waveform(128, guard_carriers=8, dc_carriers=1)
    paths = [Path(0, 40), Path(30, 0), WEAK]
    y, x = observe(paths, 6, waveform, disturb=lambda y: y * wander(len(y), 0.01, 0.3))
    graph = feed(receiver := amfisac.sensing_receiver(waveform, clutter=clutter), y, x)
    maps = Messages(graph, receiver, "maps")
    amfisac.run(graph)
    standing = db(Snapshot.from_pmt(maps.raw[0]).standing)
    gain = db(64 * 128 * np.mean(np.abs(x) ** 2))
    assert standing[[0, 30]] == pytest.approx([40 + gain, gain], abs=0.7)
    assert standing[70:110].max() < gain - 25


def test_the_radar_has_that_profile_too():
    x, sent = transmission(6, FRAME)
    radar = amfisac.radar_receiver(FRAME, 1e6, 1e9, reference="stored", cancel=False)
    graph = feed(radar, PERFECT(sent, [Ray(0, 40), Ray(20, 10)]), x)
    maps = Messages(graph, radar, "maps")
    amfisac.run(graph)
    standing = db(Snapshot.from_pmt(maps.raw[0]).standing)
    assert standing[0] - standing[20] == pytest.approx(30, abs=0.7)
    assert standing[40:110].max() < standing[20] - 25


def test_the_pilots_figures_are_the_designs_and_lie_under_the_bound():
    waveform, scene = Waveform(), demo_scene()
    symbols = waveform.random_symbols(64, 1)
    design = design_dpd(waveform.modulate(symbols), scene, 0.1)
    figures = compare_pilot(waveform, scene, symbols, design.pilot).figures
    assert figures["This pilot"] == pytest.approx((design.scnr.mean(), (1 + 0.1**0.5) ** 2), 1e-3)
    assert figures["Bound"][0] == pytest.approx(design.bound.mean())
    fixed = compare_pilot(waveform, scene, symbols, np.tile(make_pilot(waveform, "ones"), (64, 1)))
    assert fixed.figures["This pilot"] == pytest.approx(figures["All-one"])
    assert fixed.figures["Bound"] == pytest.approx((0.25 * 128 * 1.1, 1.1), rel=0.02)


def test_the_street_shows_three_tracks_and_follows_its_file(compiled):
    moves = """
widget, path = top.view.widget, pathlib.Path("street.toml")
speeds = lambda: [float(widget.table.item(k, 1).text()) for k in range(widget.table.rowCount())]
until(lambda: len(speeds()) == 3 and widget.state_label.text() == "Sensing")
assert widget.table.verticalHeaderItem(2).text() == "Track 3" and widget.button.isVisible()
assert 99 < widget.plot.viewRange()[0][1] < 104
added = "[[mover]]\\nposition_m = [20, 0]\\nvelocity_mps = [8, 0]\\nrcs_dbsm = 0"
path.write_text(path.read_text() + added)
until(lambda: len(speeds()) == 4 and abs(speeds()[3] + 8) < 0.1)
"""
    drive(compiled, "street_live", "", moves)
    assert ",4," in (compiled / "street_tracks.csv").read_text()


def test_the_button_retrains_and_the_line_tells_of_the_link(compiled):
    moves = """
widget = top.view.widget
until(lambda: widget.state_label.text() == "Sensing")
until(lambda: "link: EVM -3" in widget.details_label.text())
model = top.sensing.receiver.model
widget.button.click()
until(lambda: top.sensing.receiver.model is not model)
"""
    drive(compiled, "sensing_live", "", moves)


def test_editing_the_scene_and_designing_again_changes_the_running_window(compiled):
    moves = """
from amfisac.cli import main
view, path = top.pilot_view, pathlib.Path("scene.toml")
tones = lambda: list(np.argsort(view.comparison.spectra["This pilot"])[-2:])
scnr = lambda: float(view.widget.table.item(0, 0).text())
until(lambda: view.widget.table.rowCount() == 4)
before = tones(), scnr()
path.write_text(path.read_text().replace("= 40", "= 55").replace("= -6", "= -1"))
assert main(["design", "scene.toml", "-o", "pilot.json"]) == 0
until(lambda: tones() != before[0] and abs(scnr() - before[1] - 5) < 0.2)
"""
    drive(compiled, "dpi_live", "power", moves, "np.argmax(probe.level()) == 55")


def test_the_plain_view_shows_a_receivers_gate():
    script = """
from PyQt5 import Qt
app = Qt.QApplication([])
from gnuradio import amfisac
from rooms import ROOM, WAVEFORM, WEAK, observe
from streams import feed
receiver = amfisac.sensing_receiver(WAVEFORM, clutter="static", sample_rate=1e6, max_range=9000)
graph = feed(receiver, *observe([*ROOM, WEAK], 200))
view = amfisac.range_doppler_view(WAVEFORM, map_input=False)
for port in ("maps", "detections"):
    graph.msg_connect(receiver, port, view, port)
amfisac.run(graph)
view.widget.refresh()
assert 9000 < view.widget.plot.viewRange()[0][1] < 9300 and view.widget.table.rowCount()
assert view.widget.plot.getPlotItem().titleLabel.text.endswith("(ended)")
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "benchmarks", env=OFFSCREEN, check=True
    )


@pytest.mark.parametrize("scene", [[], [ROOT / "examples/scene.toml"]], ids=["street", "samples"])
def test_live_opens_closes_and_saves_its_window(tmp_path, scene):
    flags = "--seconds", 1, "--screenshot", tmp_path / "window.png"
    result = command("live", *scene, *flags, env=OFFSCREEN)
    assert result.returncode == 0 and "Traceback" not in result.stderr
    assert ("cyclist" in result.stdout) == (not scene)
    assert (tmp_path / "window.png").read_bytes().startswith(b"\x89PNG")


def test_live_without_a_display_prints_tracks_and_saves_the_console(tmp_path):
    result = command("live", env=NO_DISPLAY, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "DISPLAY is not set" in result.stdout and "track 3 at" in result.stdout
    assert result.stdout.endswith("amfisac-live/console.png\n")
    picture = matplotlib.image.imread(tmp_path / "amfisac-live/console.png")
    assert picture.shape[:2] == (760, 1280)
    # Only the letters of the top line are this bright there.
    assert (picture[:45, 120:400, :3].min(axis=2) > 0.6).sum() > 100


def test_live_with_a_dead_display_runs_without_it_and_says_why_it_has_no_tracks(tmp_path):
    environment = NO_DISPLAY | {"DISPLAY": "no display", "QT_QPA_PLATFORM": "xcb"}
    flags = "--seconds", 0.5, "--speed-resolution", 0.004, "--screenshot", "own.png"
    result = command("live", *flags, env=environment, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "cannot open a window with DISPLAY=no display" in result.stdout
    assert "Tracks: 0. The first map was not yet whole" in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["own.png"]


def test_a_warning_from_qt_is_no_dead_display(monkeypatch):
    # Qt warns that it has no plugin of the first name, and takes the second.
    monkeypatch.setenv("QT_QPA_PLATFORM", "missing;offscreen")
    assert qt_display_problem() is None


def test_live_asks_for_more_seconds_where_its_maps_were_too_few(tmp_path):
    result = command(
        "live",
        "--seconds",
        2,
        "--confirm-hits",
        900,
        "--confirm-maps",
        900,
        env=NO_DISPLAY,
        cwd=tmp_path,
    )
    assert "So few maps may not confirm a track: give more --seconds" in result.stdout


# A thread is building a tuple as Qt quits, and finishes it while anything walks over all objects.
BUILDING_A_TUPLE = """
import threading
begun = threading.Event()
may_finish = threading.Event()
built = []

def parts():
    begun.set()
    may_finish.wait()
    yield 1

class Tripwire:
    @property
    def __class__(self):
        may_finish.set()
        builder.join()
        return Tripwire

tripwire = Tripwire()
builder = threading.Thread(target=lambda: built.append(tuple(parts())), daemon=True)
builder.start()
begun.wait()
{program}
may_finish.set()
builder.join()
assert built == [(1,)]
"""
QUITTING_PROGRAMS = {
    "live": """
from amfisac.cli import main
assert main(["live", "--seconds", "0.2"]) == 0
""",
    "grc": """
from PyQt5 import Qt
import street_live
app = Qt.QApplication([])
top = street_live.street_live()
top.start()
Qt.QTimer.singleShot(0, app.quit)
app.exec_()
top.stop()
top.wait()
""",
}


@pytest.mark.parametrize("program", QUITTING_PROGRAMS)
def test_quitting_qt_does_not_break_the_threads_that_still_run(compiled, program):
    script = BUILDING_A_TUPLE.format(program=QUITTING_PROGRAMS[program])
    subprocess.run([sys.executable, "-c", script], cwd=compiled, env=OFFSCREEN, check=True)


def test_the_vector_sink_draws_the_first_mean():
    script = """
import os
import numpy as np
from PyQt5 import Qt, sip
app = Qt.QApplication([])
from gnuradio import amfisac, qtgui
from streams import feed
profiles = np.ones((32, 128), np.complex64)
profiles[:, 40] = 10
graph = feed(power := amfisac.profile_power(amfisac.Waveform(), 32), profiles)
sink = qtgui.vector_sink_f(128, 0, 1, "", "", "", 1, None)
sink.set_y_axis(-5, 25)
sink.set_line_color(0, "blue")
graph.connect(power, sink)
window = sip.wrapinstance(sink.qwidget(), Qt.QWidget)
window.resize(600, 400)
window.show()
amfisac.run(graph)
app.processEvents()
image = window.grab().toImage()
blue = Qt.QColor("blue").rgb()
assert sum(any(image.pixel(x, y) == blue for x in range(400)) for y in range(400)) > 150
os._exit(0)  # GNU Radio's sink crashes if Python frees the application first.
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "benchmarks", env=OFFSCREEN, check=True
    )


def test_the_qt_grc_opens_examples_from_another_folder(compiled, tmp_path):
    pytest.importorskip("qtpy", reason="the Qt GRC needs qtpy")
    if not importlib.util.find_spec("gnuradio.grc.gui_qt"):
        pytest.skip("this GNU Radio has no Qt GRC")
    script = """
import os, sys
from gnuradio.grc import main
from gnuradio.grc.gui_qt import grc

def check(application):
    flowgraph = application.MainWindow.currentFlowgraph
    print(list(flowgraph.iter_error_messages()))
    print(flowgraph.get_block("world").params["contents"].name, flush=True)
    os._exit(0)

grc.Application.run = check
main.main()
"""
    environment = {key: each for key, each in OFFSCREEN.items() if not key.startswith("XDG")}
    result = subprocess.run(
        [sys.executable, "-c", script, "--qt", compiled / "street_live.grc"],
        cwd=tmp_path,
        env=environment | {"HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.stdout.endswith("[]\n24 GHz, 75 MS/s, 7 dBm\n"), result.stdout + result.stderr
    assert "No such file" not in result.stdout + result.stderr


def test_grc_reads_files_beside_the_flowgraph_shows_contents_and_turns_defaults_red(compiled):
    script = """
import sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
platform = Platform(name="", version=gr.version(), version_parts=("3", "10", "0"), prefs=gr.prefs())
platform.build_library()

def errors(name, key, **values):
    graph = platform.make_flow_graph(f"{sys.argv[1]}/{name}.grc")
    block = graph.new_block("amfisac_" + key)
    for field, value in {"id": "dragged", **values}.items():
        block.params[field].set_value(value)
    graph.rewrite()
    block.validate()
    found = [text for _, text in block.iter_error_messages() if "not connected" not in text]
    return " ".join(found), block

text = errors("dpi_live", "amf_receiver")[0]
assert "Scene is at its default" in text and "give it scene." in text, text
assert "Waveform is" not in text, "the file's waveform equals the default"
assert "give it waveform." in errors("sensing_live", "amf_receiver", scene="world")[0]
assert "give it world.waveform." in errors("street_live", "modulator")[0]
assert "give it frame." in errors("radio_simulated", "framer")[0]
assert "give it world." in errors("radio_simulated", "simulated_radio")[0]
assert not errors("sensing_live", "sensing_receiver", waveform="waveform")[0]
assert not errors("sensing_live", "modulator", waveform="amfisac.Waveform(128)")[0]
text = errors("radio_simulated", "radar_receiver", frame="frame")[0]
assert "give it world.radio.carrier_hz." in text and "Geometry" not in text
assert "give it world.radio.geometry." in errors("bistatic_tx", "radar_receiver")[0]
assert "give it world.pilot_power." in errors("street_live", "modulator")[0]
rates = {"waveform": "world.waveform", "sample_rate": "75e6"}
assert "give it world.radio.slot_rate_hz." in errors("street_live", "sensing_receiver", **rates)[0]
assert not errors("street_live", "sensing_receiver", scene="world", clutter="static", **rates)[0]
assert not errors("street_live", "world", waveform="world.waveform")[0]
power = {"pilot_power": "world.pilot_power"}
text, block = errors("street_live", "modulator", waveform="world.waveform", **power)
assert not text and block.sinks[0].vlen == 64
block = errors("dpi_live", "waveform", source="file", path="street.toml")[1]
assert block.parent.namespace["dragged"].n == 64
assert "Clutter at 12.6: 29 dB" in block.parent.get_block("scene").params["contents"].name
block = errors("dpi_live", "world", source="file", path="street.toml")[1]
assert "car: 80 m" in block.params["contents"].name
assert "no [radio] table" in errors("dpi_live", "world", source="file", path="scene.toml")[0]
assert "No such file" in errors("dpi_live", "scene", source="file", path="gone.toml")[0]
"""
    subprocess.run([sys.executable, "-c", script, compiled], cwd="/", env=OFFSCREEN, check=True)


@pytest.mark.parametrize(
    ("driver", "antennas", "removes_dc"),
    [
        ("lime", ("BAND2", "LNAH"), True),
        ("plutosdr", ("A", "A_BALANCED"), False),
        ("bladerf", ("TX", "RX"), False),
        ("uhd", ("TX/RX", "RX2"), True),
        ("hackrf", ("TX/RX", "TX/RX"), False),
        ("rtlsdr", (None, "RX"), False),
    ],
)
def test_the_soapy_flowgraph_asks_of_each_driver_only_what_it_has(
    compiled, driver, antennas, removes_dc
):
    """The generated calls' arguments are worked out. No radio block is made."""
    tree = ast.parse((compiled / "radio_soapy.py").read_text())
    made = next(each for each in ast.walk(tree) if getattr(each, "name", "") == "__init__")
    for end, block, antenna in zip(("tx", "rx"), ("radio_out", "radio_in"), antennas, strict=True):
        names = {f"{end}_driver": driver, f"{end}_antenna": "", "samp_rate": 1e6}
        names |= {"carrier": 1e9, f"{end}_gain": 0}
        asked = {
            call.func.attr: eval(ast.unparse(call.args[-1]), names)
            for call in ast.walk(made)
            if isinstance(call, ast.Call) and ast.unparse(call.func).startswith(f"self.{block}.set")
        }
        assert antenna in (None, asked["set_antenna"])
        assert asked["set_iq_balance"] == (driver == "lime")
        assert asked["set_bandwidth"] >= 1e6 or driver == "lime"
    assert asked["set_dc_offset_mode"] == removes_dc and not asked["set_gain_mode"]
