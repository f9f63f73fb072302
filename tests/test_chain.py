"""One chain for the blocks and `process`: its settings, its messages and its limits."""

import dataclasses
import inspect
import subprocess
import sys
import threading
import time

import numpy as np
import pmt
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import radio
from amfisac import (
    Channel,
    ClutterSettings,
    DetectorSettings,
    Echo,
    Frame,
    InputError,
    MapSettings,
    Receiver,
    Scene,
    TrackerSettings,
    Waveform,
    dsp,
    load_model,
)
from amfisac.runtime import blocks_folder
from amfisac.sensing.settings import CLUTTER_KINDS
from chains import assert_only, find, known, make_chain
from conftest import ROOT
from gnuradio import amfisac, blocks, gr
from movers import TRUCK
from rooms import (
    ROOM,
    WAVEFORM,
    WEAK,
    Path,
    bursts,
    echoes,
    from_map,
    gaussian,
    observe,
    sense,
    wander,
)
from streams import Messages, Sink, detections, feed, source, transmitted
from test_blocks import wait_for
from test_recordings import foreign, process, write

SETTINGS = (ClutterSettings, MapSettings, DetectorSettings, TrackerSettings)
FIELDS = {field.name: field for kind in SETTINGS for field in dataclasses.fields(kind)}
LONG = {"slots": 4096, "max_speed": 30, "sample_rate": 1e6, "carrier": 1e9, "overlap": 0.5}


def same(found, expected):
    return found == [pytest.approx(each, rel=1e-4, abs=1e-4) for each in expected]


@pytest.fixture(scope="module")
def busy():
    paths = [*ROOM, Path(30, -8, 0.02, from_map(4, 96)), dataclasses.replace(TRUCK, level_db=3)]
    y, x = observe(paths, 96, disturb=lambda y: y * wander(len(y), 0.01) + bursts(y.shape, 5))
    y[1000] = np.nan
    return y, x


@pytest.mark.parametrize("options", [{}, {"clutter": "learned", "memory": 512}, LONG], ids=str)
def test_the_cut_changes_no_detection(busy, options):
    whole = find(*busy, **options)
    assert whole

    @settings(max_examples=3)
    @given(st.lists(st.integers(0, 64 * 96), min_size=3, max_size=12))
    def check(cuts):
        chain, pieces = make_chain(**options), (np.split(each, sorted(cuts)) for each in busy)
        assert same(
            known(r for y, x in zip(*pieces, strict=True) for r in chain.process(y, x)), whole
        )

    check()
    assert same(sense(*busy, **options), whole)


def test_the_three_blocks_give_what_the_one_gives(busy):
    graph = feed(
        receiver := amfisac.amf_receiver(WAVEFORM, clutter="learned", derotate=True), *busy
    )
    detector = amfisac.detector(WAVEFORM, 64)
    graph.connect(receiver, amfisac.range_doppler(WAVEFORM), detector)
    found = Messages(graph, detector, "detections")
    amfisac.run(graph)
    assert same(found.values, sense(*busy, clutter="learned"))


@pytest.mark.parametrize("options", [{}, {"clutter": "learned"}, LONG])
def test_spectra_give_what_their_slots_give(options):
    y, x = observe([*ROOM, Path(30, -15, 0.01 if options is LONG else 0.2)], 130)
    by_slots = make_chain(**options).process(y, x)
    by_spectra = make_chain(**options).process(dsp.fft(y), dsp.fft(x), are_spectra=True)
    assert known(by_slots) and len(known(by_slots)) == len(known(by_spectra))
    for own, other in zip(by_slots, by_spectra, strict=True):
        assert np.allclose(own.maps, other.maps, atol=0.01)


def test_a_stage_can_be_replaced():
    def mirror(record):
        yield dataclasses.replace(record, samples=record.samples.conj(), sent=record.sent.conj())

    chain = make_chain(pfa=1e-9)
    chain.stages.insert(0, mirror)
    found = known(chain.process(*observe([*ROOM, WEAK], 3)))
    assert_only(found, [dataclasses.replace(WEAK, doppler=-WEAK.doppler)], 3, strays=0)


def test_the_chain_pages_program():
    program = (ROOT / "docs/chain.md").read_text().split("```python")[1].split("```")[0]
    printed = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert "pre-summed by 40" in printed[0] and printed[1:] == ["10 m, 1.4 m/s"] * 2


# Settings.


@pytest.mark.parametrize(
    "name", ["sensing_receiver", "amf_receiver", "range_doppler", "detector", "tracker"]
)
@pytest.mark.gnuradio
def test_blocks_and_their_definitions_hold_to_the_settings(name):
    # The released defaults of the separate blocks that are not the chain's.
    own = {"amf_receiver": {"clutter": "known", "derotate": False}, "detector": {"slots": 1}}
    arguments = inspect.signature(getattr(amfisac, name).__init__).parameters
    definition = yaml.safe_load((blocks_folder() / f"amfisac_{name}.block.yml").read_text())
    parameters = {each["id"]: each for each in definition["parameters"]}
    assert set(parameters) == set(arguments) - {"self"}
    assert name != "sensing_receiver" or set(FIELDS) <= set(arguments)
    for key in set(FIELDS) & set(arguments):
        default, typed = own.get(name, {}).get(key, FIELDS[key].default), parameters[key]["default"]
        assert arguments[key].default == default
        assert typed == default or eval(str(typed)) == default
        assert f"{key}=" in definition["templates"]["make"]
        offered = set(parameters[key].get("options", [])) | (
            {"static"} if key == "clutter" else set()
        )
        assert offered == set(FIELDS[key].metadata["limits"].options)


@pytest.mark.parametrize(
    "name", ["radar_receiver", "canceller", "synchroniser", "framer", "simulated_radio"]
)
@pytest.mark.gnuradio
def test_the_radio_blocks_and_their_definitions_agree(name):
    arguments = dict(inspect.signature(getattr(amfisac, name).__init__).parameters)
    definition = yaml.safe_load((blocks_folder() / f"amfisac_{name}.block.yml").read_text())
    assert {"self", *(each["id"] for each in definition["parameters"])} == set(arguments)
    for each in definition["parameters"]:
        default, typed = arguments[each["id"]].default, each["default"]
        assert default in (inspect.Parameter.empty, typed) or eval(str(typed)) == default
        assert f"{each['id']}=" in definition["templates"]["make"]


def test_every_kind_of_clutter_makes_a_chain():
    for name in CLUTTER_KINDS:
        assert make_chain(clutter=name.upper(), scene=Scene()).clutter.name == name


# Messages.


def test_status_tells_of_training_counts_and_warnings():
    y, x = observe([Path(20, 20), Path(6.7, 25, 0.04)], 6)
    y[300] = 0
    graph = feed(block := amfisac.sensing_receiver(WAVEFORM), y, x)
    status = Messages(graph, block, "status")
    amfisac.run(graph)
    first, last = status.values[0], status.values[-1]
    assert first["training"] and first["layout"].startswith("Maps of 64 slots")
    assert not last["training"] and "clutter='static'" in last["warning"]
    assert (block.status.maps, block.status.invalid_slots) == (2, 1)


def test_a_flood_is_capped_counted_and_cannot_pile_up(tmp_path):
    graph, detector = gr.top_block(), amfisac.detector(WAVEFORM, pfa=0.5)
    noise = blocks.vector_source_c(gaussian(128 * 101, 1), True, 128)
    sink, port = amfisac.detection_sink(tmp_path / "found.csv"), pmt.intern("detections")
    graph.connect(noise, detector)
    graph.msg_connect(detector, port, sink, port)
    with sink.busy:  # A sink that does not get on at all.
        graph.start()
        wait_for(lambda: sink.nmsgs(port) > 1000)
        taken = None
        while taken != (taken := detector.nitems_read(0)):
            assert sink.nmsgs(port) < 50_000
            time.sleep(0.5)
    wait_for(lambda: detector.nitems_read(0) > taken)
    graph.stop()
    graph.wait()
    slots = [int(line.split(",")[0]) for line in (tmp_path / "found.csv").read_text().split()[1:]]
    assert np.bincount(slots).max() == 16 and detector.dropped_detections > len(slots) / 4


def test_a_block_that_is_connected_late_is_told_all_it_needs():
    y, x = observe(ROOM, 8)
    graph, receiver = gr.top_block(), amfisac.amf_receiver(WAVEFORM, clutter="learned")
    for port, slots in enumerate((y, x)):
        looped = blocks.vector_source_c(slots.ravel(), True, 128)
        graph.connect(looped, blocks.throttle(1024, 5000), (receiver, port))
    maps = amfisac.range_doppler(WAVEFORM, sample_rate=1e6)
    graph.connect(receiver, maps, blocks.null_sink(8 * 64 * 128))
    graph.start()
    wait_for(lambda: maps.nitems_written(0) > 2)
    graph.lock()
    late = Sink(graph, maps)
    graph.unlock()
    wait_for(lambda: len(late.data))
    graph.stop()
    graph.wait()
    assert late.tags("amfisac_map")[0][1]["sample_rate"] == 1e6
    assert late.tags("amfisac_spectrum")[0][0] == late.tags("amfisac_coupling")[0][0] == 0


def test_one_flowgraphs_failure_does_not_stop_another(tmp_path):
    y, x = observe(ROOM, 5)
    failing = feed(amfisac.sensing_receiver(WAVEFORM, save_path=tmp_path), y, x)
    healthy, errors = gr.top_block(), []
    healthy.connect(source(x), blocks.throttle(1024, 200), block := amfisac.modulator(WAVEFORM))
    sink = Sink(healthy, block)

    def fail():
        with pytest.raises(InputError, match="not a regular file") as caught:
            amfisac.run(failing)
        errors.append(caught.value)

    (thread := threading.Timer(0.2, fail)).start()
    amfisac.run(healthy)
    thread.join()
    assert len(errors) == 1 and len(sink.data) == len(x)
    failing = feed(amfisac.sensing_receiver(WAVEFORM, save_path=tmp_path), y, x)
    failing.run()
    amfisac.run(feed(amfisac.detector(WAVEFORM), y))
    with pytest.raises(InputError):
        amfisac.raise_failures()


# Training.


@pytest.mark.parametrize(
    ("paths", "rank"),
    [
        ([Path(20, 20), Path(6.7, 15, 0.04)], 1),
        ([Path(20, 20), Path(6.7, 20, 0.04)], 1),
        ([Path(20, 20), Path(6.7, 40, 0.004)], 1),
        ([Path(6.7, 20, 0.04)], 1),
        ([*ROOM, Path(0.1, 45, 0.04)], 1),
        ([*ROOM, Path(30, 0, 0.04)], 2),
    ],
)
def test_a_mover_that_spoils_the_training_is_warned_of(paths, rank):
    with pytest.warns(UserWarning, match="Retrain while nothing moves, or choose clutter='static'"):
        Receiver(WAVEFORM, clutter="learned", rank=rank).process(*observe(paths, 5))


@pytest.mark.parametrize(
    ("paths", "rank", "turn"),
    [
        ([], 1, 0),
        ([*ROOM, WEAK, TRUCK], 1, 0),
        ([*ROOM, Path(0.1, 20, 0.04)], 1, 0),
        (ROOM[1:], 1, 0.3),
        (
            [
                dataclasses.replace(p, envelope=1 + 0.1 * gaussian(320, k))
                for k, p in enumerate(ROOM)
            ],
            4,
            0,
        ),
    ],
    ids=["noise", "weaker movers", "one in the direct path's cell", "a carrier offset", "wobble"],
)
def test_a_sound_training_is_not(paths, rank, turn):
    chain = make_chain(clutter="learned", rank=rank)
    chain.process(*observe(paths, 5, disturb=lambda y: y * wander(len(y), turn / 6, turn)))
    assert not chain.status.training and chain.status.warning is None


@pytest.mark.parametrize(("n", "rank", "slots"), [(32, 16, 9000), (2048, 1, 1100), (65_536, 1, 40)])
def test_a_long_training_in_pieces_is_as_good_as_theory_says(n, rank, slots):
    waveform = Waveform(n, constellation="16qam")
    x = transmitted(waveform, slots + max(2**16 // n, 2))
    y = echoes(x, ROOM) * wander(len(x), 1) + gaussian(x.shape, 1)
    receiver = Receiver(waveform, clutter="learned", rank=rank, training_slots=slots)
    profiles = receiver.process(y, x).profile
    assert not profiles[:slots].any()
    # A model from K slots errs by 1/K of the noise.
    assert receiver.model.noise_power == pytest.approx(1 + 1 / slots, rel=0.04)
    assert np.median(dsp.power(profiles[slots:])) / np.log(2) < 1.1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Receiver(Waveform(65_536), clutter="learned", rank=16), "from 1 to 5, not 16"),
        (
            lambda: Channel(65_536, Scene([Echo(1, 1, k / 5000) for k in range(4096)])),
            "4096 distinct Dopplers; at n = 65536 the limit is 256",
        ),
        (lambda: Channel(65_536, Scene([Echo(1, 1, 0, 0.1)] * 300)), "300 echoes that wobble"),
        (
            lambda: Receiver(Waveform(4096), Scene([], [Echo(1, 1)] * 4096), clutter="paths"),
            "at most 256 echoes",
        ),
    ],
)
def test_sizes_that_cannot_fit_are_refused_at_once(make, words):
    with pytest.raises(InputError, match=words):
        make()


# process.


def test_process_gives_the_live_detections_with_static_clutter_over_many_frames(tmp_path, capsys):
    frame = Frame(radio.BAND, 32)
    _, x, sent = radio.transmit(frame, 24)
    received = radio.propagate(frame, sent, 4321, 0.2)
    amfisac.run(feed(amfisac.recorder(frame, tmp_path / "a", 1e6, 2.4e9), received, sent))
    options = {"max_range": 4000, "max_speed": 80, "speed_resolution": 1.6, "pfa": 1e-8}
    flags = [
        word for key, value in options.items() for word in (f"--{key}".replace("_", "-"), value)
    ]
    offline = process(tmp_path, "--clutter", "static", *flags)
    assert "Maps of 245 slots" in capsys.readouterr().out
    radar = amfisac.radar_receiver(frame, 1e6, 2.4e9, shared_clock=False, **options)
    assert offline == [pytest.approx(each, rel=2e-3) for each in detections(radar, received, x)]
    mover = Path(radio.TARGET_DELAY, 0, radio.TARGET_DOPPLER)
    assert_only(offline, [mover], 6, strays=0, doppler_error=1e-4)


@pytest.fixture
def recorded(tmp_path):
    for name, samples in zip(("a-tx", "a-rx"), foreign(500, 777), strict=True):
        write(tmp_path / name, samples)
    return lambda *flags: process(tmp_path, "--n", 256, "--cp", 64, "--pfa", 1e-8, *flags)


def test_process_saves_a_model_and_starts_from_one(recorded, tmp_path):
    trained = recorded("--save-model", tmp_path / "room.json")
    assert load_model(tmp_path / "room.json").n == 256
    for flags in (["--model", tmp_path / "room.json"], ["--clutter", "static"]):
        found = recorded(*flags)
        assert (len(trained), len(found)) == (3, 7)
        assert np.allclose([each["delay_bin"] for each in found], 21, atol=0.1)


def test_process_takes_known_clutter_from_a_scene_file(tmp_path):
    path = ROOT / "examples/scene.toml"
    setting = amfisac.load_scene(path)
    x = transmitted(setting.waveform, 128)
    y = Channel(setting.waveform.n, setting.scene, 1)(x)
    amfisac.run(feed(amfisac.recorder(setting.waveform, tmp_path / "a", 1e6), y, x))
    found = process(tmp_path, "--clutter", "known", "--scene", path, "--pfa", 1e-8)
    assert [round(each["delay_bin"]) for each in found] == [40, 40]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--clutter static --rank 2", "--rank needs --clutter learned"),
        ("--model m.json --train 50", "--train is for training"),
        ("--clutter paths", "--scene goes with"),
        ("--max-speed 3", "max_speed needs carrier"),
        ("--max-range 0", "--max-range must be above 0"),
        ("--slots 8 --speed-resolution 1", "not both"),
        ("--speed-resolution 0.1 --carrier 1e9", "and a map takes 4704"),
    ],
)
def test_process_names_a_flag_that_cannot_work(recorded, capsys, flags, words):
    assert recorded(*flags.split()) == 2
    assert words in capsys.readouterr().err
