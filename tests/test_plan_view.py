"""The view from above: its geometry, its picture, and its part of the console."""

import csv
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import (
    AntennaArray,
    Channel,
    Mover,
    SensingChain,
    Station,
    Wall,
    Waveform,
    figures,
    load_scene,
)
from amfisac.cli.world import link_budget
from amfisac.plan_view import Coverage, Plan, PlanHistory, last_within
from amfisac.sensing.chain import Sensed
from amfisac.sensing.detection.detector import Detection
from amfisac.sensing.tracks.tracker import Track
from conftest import ROOT, command
from gnuradio.amfisac._console_state import ConsoleState
from gnuradio.amfisac._console_truth import RunningWorld
from gnuradio.amfisac._snapshot import Snapshot
from test_console import OFFSCREEN, UNTIL

STREET_FILE = ROOT / "examples/street.toml"
STREET = load_scene(STREET_FILE).scene
WAVELENGTH = STREET.radio.wavelength
RADAR = {
    "clutter": "static",
    "sample_rate": 75e6,
    "carrier": 24e9,
    "max_range": 50,
    "array": STREET.array,
}


def chain_with(**options):
    return SensingChain.from_options(Waveform(64), RADAR | options)


def track(slot, number, x, y, **fields):
    return Track(slot, 5, 20, 0.1, x_m=x, y_m=y, track=number, missed_maps=0, **fields)


def one_map(slot, detections=(), tracks=(), shape=(1, 1)):
    return Sensed(np.ones((1, *shape)), np.array([slot]), list(detections), 1.0, list(tracks))


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@given(st.floats(-50, 50), st.floats(-50, 50), st.floats(0.1, 1e5))
def test_a_bistatic_outline_is_the_ellipse_of_its_reach_and_a_few_rings_lie_within(x, y, reach):
    coverage = Coverage(Station((3, 4), (x, y)), (-180, 180), reach)

    def extra_paths(places):
        legs = np.hypot(*(places - (3, 4)).T) + np.hypot(*(places - (x, y)).T)
        return legs - math.dist((3, 4), (x, y))

    assert extra_paths(coverage.outline()) == pytest.approx(reach, rel=1e-6)
    rings = [extra_paths(each).mean() for each in coverage.rings()]
    assert 2 <= len(rings) <= 6 and max(rings) <= reach * (1 + 1e-6)
    assert len(coverage.spokes()) == 12


def test_a_wide_spacing_narrows_the_sector_to_its_grating_lobes():
    (coverage,) = Plan.of(chain_with(array=AntennaArray.linear(4, WAVELENGTH))).coverages
    start, *arc, end = coverage.outline()
    x, y = np.transpose(arc)
    assert start.tolist() == end.tolist() == [0, 0]
    assert np.degrees(np.arctan2(y, x))[[0, -1]] == pytest.approx([-30, 30], abs=0.1)
    assert np.hypot(x, y) == pytest.approx(50, abs=3.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"from_radio": True}, "not calibrated"), ({"geometry": "bistatic"}, "transmitter_position")],
)
def test_a_plan_without_places_says_why_and_draws_none(options, words):
    assert Plan.of(chain_with(array=None)) is None and not Plan.of(chain_with()).problem
    history = PlanHistory()
    history.add(one_map(0, tracks=[track(0, 1, 10, 2)]))
    (plot,) = figures.plan_figure("", Plan.of(chain_with(**options)), history).axes
    assert words in " ".join(plot.texts[0].get_text().split()) and not plot.lines


def test_several_stations_are_numbered_and_share_their_transmitter():
    stations = [Station(place, (0, 0)) for place in ((30, 0), (0, 40))]
    plan = Plan(tuple(Coverage(each, (-180, 180), 20) for each in stations))
    names = [name for group in plan.antennas() for name, _ in group]
    assert names == ["receiver 1", "receiver 2", "transmitter"]
    (plot,) = figures.plan_figure("", plan, PlanHistory()).axes
    assert len(plot.patches) == 2 and plot.get_xlim()[1] > 40 and plot.get_ylim()[1] > 50


def test_the_view_ends_at_the_reach_though_a_mover_leaves_it():
    plan = Plan((Coverage(Station(), (-90, 90), 100),))
    assert 100 < plan.bounds(np.array([[20, 5], [9000, 5]]))[1, 0] < 115


def test_a_spoke_is_labelled_within_the_view_and_clear_of_the_radar():
    view = np.array([[-5, -5], [95, 45]])
    x, y = last_within(np.array([[0, 0], [200, 200]]), view)
    assert x == y and 40 < y < 45
    assert last_within(np.array([[0, 0], [0, -200]]), view) is None


def test_a_long_history_is_thinned_evenly_and_keeps_only_places():
    history = PlanHistory()
    for slot in range(4000):
        found = [Detection(slot, 5, 20, x_m=1.0, y_m=2.0)] * 20 + [Detection(slot, 5, 20)]
        history.add(one_map(slot, found, [track(slot, 7, slot, 0)]))
    assert 10_000 < len(history.detections) + len(history.tracks[7]) <= 20_000
    assert [each.slot for each in history.tracks[7]] == list(range(0, 4000, 8))
    assert {each.x_m for each in history.detections} == {1}


def test_the_picture_has_equal_scales_headings_and_names_as_text(tmp_path):
    mover = Mover((10, 0), (0, 2), name="$x^$ <b>")
    world = replace(STREET, movers=[mover], walls=[Wall((5, 9), (25, 9), "fence")])
    history = PlanHistory()
    for slot in range(3):
        history.add(one_map(slot, tracks=[track(slot, 4, 10, 2 * slot, vx_mps=0.0, vy_mps=2.0)]))
    figure = figures.plan_figure("", Plan.of(chain_with()), history, world, 2)
    figures.save(figure, tmp_path / "plan.png")
    (plot,) = figure.axes
    origin, corner = plot.transData.transform([(0, 0), (1, 1)])
    assert corner[0] - origin[0] == pytest.approx(corner[1] - origin[1], rel=1e-2)
    written = {each.get_text().replace("\\", ""): tuple(each.xy) for each in plot.texts}
    assert written["4"] == written[mover.name] == (10, 4) and written["fence"] == (15, 9)
    assert plot.lines[-1].get_marker().vertices[0] == pytest.approx((0, 1))


def test_the_link_budget_names_the_array_and_counts_its_gain():
    def walkers_snr(text):
        return float(next(each for each in text.split("\n") if "walker" in each).split()[-1])

    layout = chain_with().layout
    one = link_budget(replace(STREET, array=None), layout)
    four = link_budget(replace(STREET, array=AntennaArray.linear(4, WAVELENGTH)), layout)
    assert walkers_snr(four) - walkers_snr(one) == pytest.approx(6, abs=0.11)
    for words in ("4 antennas", "Beamwidth: 19°", "from -30° to 30°", "mirror image", "outside"):
        assert words in four and words not in one


def test_simulate_draws_the_plan_and_writes_the_true_azimuths_and_velocities(tmp_path):
    result = command("simulate", STREET_FILE, "--seconds", 1, "--out", tmp_path)
    assert "tracks.png and plan.png" in result.stdout, result.stderr
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    walker = [each for each in rows(tmp_path / "truth.csv") if each["name"] == "walker"][-1]
    azimuth = math.degrees(math.atan2(-3, float(walker["x_m"])))
    assert list(walker)[-3:] == ["azimuth_deg", "vx_mps", "vy_mps"]
    assert list(map(float, list(walker.values())[-3:])) == pytest.approx(
        [azimuth, -1.4, 0], abs=1e-4
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["design", "-o", "pilot.json"],
        ["simulate", "--seconds", 0.5, "--clutter", "learned"],
        pytest.param(["simulate", "--slots", 16], marks=pytest.mark.gnuradio),
        pytest.param(["live", "--seconds", 0.5, "--clutter", "paths"], marks=pytest.mark.gnuradio),
    ],
    ids=str,
)
def test_what_takes_one_antenna_leaves_the_array_out_and_says_so(tmp_path, arguments):
    result = command(*arguments, STREET_FILE, cwd=tmp_path, env=OFFSCREEN)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("takes one antenna") == 1 and "plan.png" not in result.stdout


@pytest.mark.gnuradio
def test_a_snapshot_keeps_far_places_exactly_and_drops_uncalibrated_azimuths():
    far = (5e6 + 0.01, 4e5)
    chain = chain_with(geometry="bistatic", receiver_position=far, transmitter_position=(5e6, 0))
    tracks = [
        track(0, 1, *far, azimuth_deg=12.0, calibrated=True),
        track(0, 2, None, None, azimuth_deg=34.0, calibrated=False),
    ]
    sensed = one_map(0, tracks=tracks, shape=chain.layout.shape)
    places = Snapshot.from_pmt(Snapshot.of_last_map(sensed, chain, np.zeros(1)).to_pmt()).places
    assert places.plan == Plan.of(chain) and not len(places.detections)
    np.testing.assert_equal(places.tracks["x_m"], [far[0], np.nan])
    np.testing.assert_equal(places.tracks["azimuth_deg"], [12, np.nan])


@pytest.mark.gnuradio
@pytest.mark.parametrize(("wired", "antennas"), [(True, 2), (True, 1), (False, 2)])
def test_calibrate_is_offered_only_where_it_does_something(wired, antennas):
    state = ConsoleState(20)
    state.calibrate_is_wired = wired
    state.add_status({"clutter": "static", "antennas": antennas})
    assert state.can_calibrate == (wired and antennas > 1)


@pytest.mark.gnuradio
def test_the_word_on_a_calibration_outlasts_a_radios_status_and_goes_with_the_receivers():
    state = ConsoleState(20)
    state.instruct("Walk.", 60)
    state.add_status({"clutter": "static", "calibration": "Listening."})
    state.add_status({"locked": True})
    assert state.headline().calibration == "Walk."
    state.instruct("Walk.", 0)
    assert state.headline().calibration == "Listening."
    state.add_status({"clutter": "static"})
    assert state.headline().calibration == ""


@pytest.mark.gnuradio
def test_the_truth_of_an_edited_world_is_where_the_channel_has_its_movers():
    kept = Mover((20, 0), (4, 0))
    bare = replace(STREET, reflectors=[], vegetation=[], array=None)
    before = replace(bare, movers=[kept])
    after = replace(bare, movers=[Mover((60, 0), (-10, 0), 20), kept])
    channel = Channel(64, before, 1)
    channel.slot = round(3 * before.slot_rate)
    channel.set_scene(after)
    channel.slot = round(4 * before.slot_rate)
    impulse = 1e3 * np.eye(1, 64, dtype=np.complex64)
    echoes = 1 + np.argsort(-np.abs(channel(impulse)[0, 1:]))[:2]
    running = RunningWorld.after(RunningWorld.after(None, before, 0), after, 3)
    ranges = [course[-1, 0] for course in running.courses(0, 4)]
    assert sorted(ranges) == pytest.approx(sorted(echoes * bare.radio.range_cell), abs=0.1)


# One mover in the street. With gains, the antennas have those and count as a radio's.
IN_A_WINDOW = """
import sys, time
from dataclasses import replace
from PyQt5 import Qt
app = Qt.QApplication([])
from gnuradio import amfisac, blocks, gr
from gnuradio.amfisac._chain_block import _sensing_receiver
import numpy as np
{until}
street = amfisac.load_scene("{street}").scene
world = replace(street, vegetation=[], movers=[amfisac.Mover({course}, name="<b>walker")])
true = replace(world, array=amfisac.AntennaArray(world.array.positions_m, {gains}))
graph, x = gr.top_block(), amfisac.modulator(world.waveform, pilot_power=world.pilot_power)
channel = amfisac.clutter_channel(world.waveform, true, 2)
options = dict(clutter="static", slots=512, from_radio={gains} is not None)
chain = amfisac.SensingChain.from_options(world.waveform, options, world)
receiver = _sensing_receiver(chain, None, None, False, False)
console = amfisac.radar_console(world=world, **{arguments})
throttle = blocks.throttle(8 * 64, world.slot_rate)
graph.connect(amfisac.symbol_source(world.waveform, 1), throttle, x, channel)
graph.connect(x, (receiver, 1))
for antenna, port in enumerate([0, 2, 3, 4]):
    graph.connect((channel, antenna), (receiver, port))
for port in ("maps", "status"):
    graph.msg_connect(receiver, port, console, port)
graph.msg_connect(console, "calibrate", receiver, "calibrate")
widget, plan = console.widget, console.widget.plan
widget.show()
graph.start()
{moves}
graph.stop()
graph.wait()
amfisac.raise_failures()
"""


def in_a_window(moves, course, gains=None, **arguments):
    script = IN_A_WINDOW.format(
        until=UNTIL,
        street=STREET_FILE,
        course=course,
        gains=gains,
        arguments=arguments,
        moves=moves,
    )
    subprocess.run([sys.executable, "-c", script], env=OFFSCREEN, check=True)


@pytest.mark.gnuradio
def test_the_window_draws_a_track_on_its_truth_with_its_heading_at_equal_scales():
    moves = """
until(lambda: 1 in plan.tracks and np.ptp(plan.tracks[1].trail.getData()[0]) > 1)
mark = plan.tracks[1]
place = np.array([mark.head.x(), mark.head.y()])
assert plan.plot.isVisible() and np.hypot(*(place - np.ravel(plan.movers.getData()))) < 0.5
tip = mark.head.mapToParent(mark.head.polygon()[0]) - mark.head.pos()
assert tip.x() < 0 and tip.y() < 0, "left and up on the screen"
cells = [float(widget.table.item(0, column).text()) for column in (2, 3, 4)]
assert np.allclose(cells, [np.degrees(np.arctan2(place[1], place[0])), *place], atol=0.5)
for size in ((1000, 580), (1100, 900)):
    widget.resize(*size)
    app.processEvents()
    assert np.isclose(*plan.plot.getViewBox().viewPixelSize(), rtol=0.01)
    assert plan.plot.viewRect().contains(88, -8) and plan.plot.viewRect().contains(0, 0)
plan.plot.setRange(xRange=(10, 20), yRange=(0, 5))
plan.plot.getPlotItem().autoBtn.clicked.emit(None)
assert plan.plot.viewRect().contains(88, -8)
# The shop front's echo, against the radar equation and the gain of four antennas.
snr = world.transmit_power * abs(world.clutter[1].gain) ** 2 / world.noise_power
unfiltered = widget.profile.listDataItems()[0].getData()[1]
assert -4 < unfiltered[6:10].max() - amfisac.db(snr * 4 * 64 * 512) < 0
console.set_world(None)
until(lambda: not len(plan.movers.getData()[0]))
"""
    in_a_window(moves, "(60, 5), (-1, 1)")


@pytest.mark.gnuradio
def test_the_button_calibrates_and_no_azimuth_is_shown_before(tmp_path):
    moves = """
until(lambda: widget.table.rowCount() and widget.calibrate_button.isVisible())
assert "not calibrated" in plan.problem_label.text() and not plan.plot.isVisible()
assert widget.table.item(0, 2).text() == "\\N{EN DASH}" and not plan.tracks
widget.calibrate_button.click()
until(lambda: "from azimuth 45° for 2 s" in widget.calibration_label.text())
until(lambda: plan.plot.isVisible() and plan.tracks)
until(lambda: abs(float(widget.table.item(0, 2).text()) - 45) < 1)
until(lambda: widget.calibration_label.text() == chain.status.calibration)
"""
    in_a_window(
        moves,
        "(25, 25), (-1, -1)",
        gains=[1, 1j, -0.8, 0.6 - 0.9j],
        calibration_azimuth=45,
        calibration_seconds=2,
        calibration_path=str(tmp_path / "array.toml"),
    )
    assert "gains" in (tmp_path / "array.toml").read_text()


@pytest.mark.gnuradio
def test_live_follows_the_truth_of_its_file_but_keeps_its_array(tmp_path):
    script = f"""
import pathlib, shutil
from amfisac import load_scene
from amfisac.cli.live_window import LiveWindow, QtWidgets, refresh_with
path = pathlib.Path(shutil.copy("{STREET_FILE}", "."))
window = LiveWindow(path, load_scene(path), dict(clutter="static", slots=512), 1)
(widget,) = (each for each in QtWidgets.QApplication.allWidgets() if hasattr(each, "plan"))
added = "[[mover]]\\nposition_m = [20, -15]\\nvelocity_mps = [0.1, 0]\\nrcs_dbsm = 0"
edits = {{3: path.read_text() + added, 4: path.read_text().replace("0.00936", "0.009")}}
def edit():
    if text := edits.pop(len(widget.plan.movers.getData()[0]), None):
        path.write_text(text)
    if "array" in widget.warning_label.text():
        widget.close()
refresh_with(widget, edit)
window.run(60, None)
assert "needs a restart" in widget.warning_label.text()
assert list(widget.plan.movers.getData()[1]).count(-15) == 1
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=OFFSCREEN, check=True)
