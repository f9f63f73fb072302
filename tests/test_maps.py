"""Maps: their slots, times, gates and axes."""

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import Frame, InputError, MapLayout, MapSettings, Scene, Waveform, dsp
from amfisac.sensing.dwells import Dwells
from amfisac.sensing.slow_time import WINDOWS, SlowTimeWindow
from chains import assert_only, find, known, make_chain
from gnuradio import amfisac, gr
from gnuradio.amfisac._snapshot import Snapshot
from rooms import ROOM, WAVEFORM, WEAK, Path, echoes, gaussian, observe
from streams import Messages, Sink, feed, source, tag, through, transmitted

C = 299_792_458
AXES = {"sample_rate": 20e6, "carrier": 5.8e9, "cp": 32}
METRES, METRES_A_SECOND = C / 2 / 20e6, C / 2 / 5.8e9 * 20e6 / 160
QUIET = {"clutter": "known", "scene": Scene(noise_power=1)}


@given(
    st.integers(1, 9),
    st.integers(1, 9),
    st.lists(st.tuples(st.integers(0, 12), st.integers(1, 30))),
)
def test_dwells_hold_the_rows_of_their_numbers_and_zeros_for_the_missing(length, hop, pieces):
    hop, stream, got = min(hop, length), [], {}
    dwells = Dwells(length, hop)
    for gap, count in [(0, 1), *pieces, (2 * length, 1)]:
        stream += [0] * gap
        rows = 1 + len(stream) + np.arange(count)
        for starts, (values,) in dwells.add(len(stream), rows):
            got |= dict(zip(starts.tolist(), values.tolist(), strict=True))
        stream += rows.tolist()
    assert all(values == stream[start : start + length] for start, values in got.items())
    due = range(0, len(stream) - length + 1, hop)
    assert {start for start in due if stream[start]} <= set(got) <= set(due)


def test_numbers_that_step_back_drop_the_open_dwell():
    dwells = Dwells(4, 4)
    assert not list(dwells.add(0, np.array([1, 2, 3])))
    ((_, (values,)),) = dwells.add(2, np.array([7, 8]))
    assert values.tolist() == [[0, 0, 7, 8]]


@given(st.integers(4, 70), st.floats(0, 9), st.sampled_from(WINDOWS), st.booleans())
def test_the_transform_is_the_sum_at_the_true_times(rows, pause, window, notch):
    times = np.arange(rows) + pause * (np.arange(rows) // 5)
    aperture = SlowTimeWindow(window, times, np.ones(rows), notch)
    matrix = aperture.weights * np.exp(
        -2j * np.pi * np.outer(np.arange(rows) - rows // 2, times) / rows
    )
    projection = np.eye(rows) - notch * aperture.weights / aperture.weights.sum()
    expected = matrix @ projection
    live = np.arange(rows) != rows // 2 if notch else slice(None)
    expected[live] /= np.linalg.norm(expected[live], axis=1, keepdims=True)
    assert np.allclose(aperture.transform(projection + 0j), expected, atol=2e-4)


@given(st.sampled_from([16, 128, 2048]), st.floats(0.1, 20), st.floats(1, 30), st.floats(1, 900))
def test_a_plan_meets_what_was_asked(n, resolution, max_speed, max_range):
    asked = {"speed_resolution": resolution, "max_speed": max_speed, "max_range": max_range}
    layout = MapLayout.plan(n, MapSettings(**AXES, **asked))
    speeds, ranges = layout.doppler_axis[1], layout.delay_axis[1]
    cell, fastest = speeds[1] - speeds[0], METRES_A_SECOND * 160 / (n + 32) / 2
    assert cell <= resolution * (1 + 1e-9)
    assert min(max_speed, fastest - cell) <= -speeds[0] < max_speed + cell
    assert min(max_range, (n - 1) * METRES) <= ranges[-1] * (1 + 1e-9) < max_range + METRES
    assert layout.presum == 1 or np.sinc(layout.presum * max_speed / (2 * fastest)) > 0.9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_range": 10}, "max_range needs sample_rate"),
        ({"max_speed": 1, "sample_rate": 1e6}, "max_speed needs carrier"),
        ({"speed_resolution": 1e-9, **AXES}, "raise speed_resolution, or give max_speed"),
        ({"speed_resolution": 1e-200, "max_speed": 1, **AXES}, "or lower max_speed"),
        ({"slot_rate": 2e5, **AXES}, "only 125000 slots"),
        ({"slot_rate": 10, "frame": Frame(WAVEFORM)}, "frame or slot_rate"),
        ({"overlap": 1}, "overlap must be from 0 to 0.9"),
        ({"max_speed": -1, **AXES}, "max_speed must be above 0"),
        ({"slots": 3}, "needs maps of 4 to"),
    ],
)
def test_maps_that_cannot_be_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        make_chain(**options)


def test_a_gate_beyond_the_slots_reach_is_warned_of():
    warning = make_chain(**AXES, max_range=2000, max_speed=2000).status.warning
    assert "959.3 m" in warning and "1.62e+03 m/s" in warning


@pytest.mark.parametrize("kind", [QUIET, {}], ids=["known", "static"])
@pytest.mark.parametrize(("frame_slots", "slots"), [(64, 256), (16, 100), (64, 4096)])
def test_maps_span_frames_at_the_true_slot_times(kind, frame_slots, slots):
    frame, x = Frame(WAVEFORM, 20, frame_slots), transmitted(WAVEFORM, 4 * slots)
    number = np.arange(len(x))
    times = (number * 148 + number // frame_slots * frame.preamble.length) / 148
    mover = Path(17.3, 0, 0.031)
    y = echoes(x, [mover], times) + gaussian(x.shape, 1)
    options = {"frame": frame, "slots": slots, "sample_rate": 1e6, "carrier": 1e9, "pfa": 1e-9}
    found = find(y, x, **kind, **options, max_speed=80)
    assert_only(found, [mover], 4, strays=0, doppler_error=0.03 / slots)


@pytest.mark.parametrize("kind", [QUIET, {}], ids=["known", "static"])
def test_presumming_keeps_speed_and_strength_and_the_gate_holds(either_path, kind):
    walker = Path(40 / METRES, -30, -1.4 / METRES_A_SECOND)
    outside = [Path(200 / METRES, -20, walker.doppler), Path(9, -20, 30 / METRES_A_SECOND)]
    x = transmitted(WAVEFORM, 27_000)
    chain = make_chain(**AXES, **kind, max_range=100, max_speed=5, speed_resolution=0.25)
    results = chain.process(echoes(x, [walker, *outside]) + gaussian(x.shape, 2), x)
    found, layout = known(results), chain.layout
    assert layout.presum > 1 and len(found) == 2
    assert {sensed.maps.shape[1:] for sensed in results} == {(43, 15)}
    coherent_gain = dsp.db(1.1 * 128 * layout.slots / 1.5)
    for each in found:
        assert each["range_m"] == pytest.approx(40, abs=0.5)
        assert each["velocity_mps"] == pytest.approx(-1.4, abs=0.02)
        assert each["scnr_db"] == pytest.approx(coherent_gain - 30, abs=1)


@pytest.mark.parametrize("kind", [QUIET, {}], ids=["known", "static"])
def test_overlapping_maps_are_the_plain_ones_and_those_between(kind):
    y, x = observe([WEAK], 6)
    plain, overlapping = (make_chain(**kind, overlap=share).process(y, x) for share in (0, 0.75))
    maps = np.concatenate([each.maps for each in overlapping])
    assert np.allclose(maps[::4], np.concatenate([each.maps for each in plain]), atol=1e-4)
    assert [each["slot"] for each in known(overlapping)] == list(range(0, 321, 16))


def test_slot_rate_sets_the_speeds():
    y, x = observe([*ROOM, WEAK], 2)
    (each, _) = find(y, x, slot_rate=30.5, carrier=4.3e9)
    assert each["velocity_mps"] == pytest.approx(WEAK.doppler * 30.5 * C / 2 / 4.3e9, rel=0.02)
    assert "range_m" not in each


@pytest.mark.parametrize("kind", [QUIET, {}], ids=["known", "static"])
@pytest.mark.parametrize(("lost", "starts"), [(16, [0, 256, 512]), (17, [0, 512])])
def test_a_map_survives_the_loss_of_a_sixteenth_of_its_slots(kind, lost, starts):
    (y, x), chain = observe([WEAK], 12), make_chain(**kind, slots=256, pfa=1e-9)
    results = chain.process(y[:300], x[:300])
    results += chain.process(y[300 + lost :], x[300 + lost :], 300 + lost)
    assert [each["slot"] for each in known(results)] == starts


def test_the_map_output_is_the_gate_with_its_slots_and_layout():
    y, x = (np.delete(each, np.s_[128:200], axis=0) for each in observe([*ROOM, WEAK], 6))
    options = {"clutter": "static", "max_range": 300, "max_speed": 600, **AXES}
    graph, block = gr.top_block(), amfisac.sensing_receiver(WAVEFORM, map_output=True, **options)
    graph.connect(source(y, [tag(128, "amfisac_slot", pmt.from_uint64(200))]), block)
    graph.connect(source(x), (block, 1))
    sink, shown = Sink(graph, block), Messages(graph, block, "maps")
    amfisac.run(graph)
    assert sink.tags("amfisac_slot") == [(0, 0), (2, 256)]
    assert sink.tags("amfisac_map")[0][1]["max_delay"] == pytest.approx(300 / METRES)
    row, column = np.unravel_index(np.abs(sink.data[3]).argmax(), block.layout.shape)
    assert (block.layout.dopplers[row], column) == (WEAK.doppler, WEAK.delay)
    assert block.integrator.delay_axis[1][column] == pytest.approx(WEAK.delay * METRES)
    assert Snapshot.from_pmt(shown.raw[0]).power.size == sink.data.shape[1] == 25 * 42


def test_separate_blocks_span_frames_too():
    frame, number = Frame(WAVEFORM, 20, 16), np.arange(512)
    times = number + number // 16 * frame.preamble.length / 148
    profiles = gaussian((512, 128), 3)
    profiles[:, 9] += 30 * np.exp(2j * np.pi * 0.11 * times)
    graph = feed(maps := amfisac.range_doppler(WAVEFORM, 128, frame=frame), profiles)
    graph.connect(maps, detector := amfisac.detector(WAVEFORM, 128, 1e-9))
    found = Messages(graph, detector, "detections")
    amfisac.run(graph)
    assert_only(found.values, [Path(9, 0, 0.11)], 4, strays=0, doppler_error=1e-4)
    assert through(amfisac.range_doppler(Waveform(4), 8), np.zeros((16, 4))).size == 0
