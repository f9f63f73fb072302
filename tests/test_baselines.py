"""The matched and the reciprocal filter in the chain, and a user's own detector and tracker."""

import numpy as np
import pytest

from amfisac import (
    AntennaArray,
    Echo,
    InputError,
    Mover,
    Radio,
    Reflector,
    Scene,
    SensingChain,
    Waveform,
    World,
    simulate,
)
from amfisac.sensing.settings import CLUTTER_KINDS
from chains import find, known, make_chain
from gnuradio import amfisac
from rooms import ROOM, WAVEFORM, WEAK, Path, observe
from streams import Messages, feed
from test_chain import same

LOUD = Path(30.3, 0, 10.2 / 64)
AXES = {"sample_rate": 1e6, "carrier": 1e9}
WORLD = World(
    Radio(24e9, 100e6, 8000, 17, 8, 60, prefix_samples=64),
    [Reflector((20, 3), 10)],
    [Mover((40, 10), (-5, 0), 0)],
    waveform=Waveform(64, constellation="16qam", data_power=1e-3),
    pilot_power=1e-4,
)


def textbook_map(y, x, name, presum=1):
    """The filter, less its mean under the Hann window, without the product's code."""
    Y, X = np.fft.fft(y), np.fft.fft(x)
    profiles = np.fft.ifft(Y * X.conj() if name == "mf" else Y / X)
    profiles = profiles.reshape(-1, presum, y.shape[1]).sum(axis=1)
    window = np.sin(np.pi * (np.arange(len(profiles)) + 0.5) / len(profiles))[:, None] ** 2
    profiles -= (window * profiles).sum(axis=0) / window.sum()
    return np.fft.fftshift(np.fft.fft(window * profiles, axis=0), axes=0)


@pytest.mark.parametrize("name", ["mf", "rf"])
@pytest.mark.parametrize("options", [{}, {"slots": 4096, "max_speed": 30, **AXES}], ids=str)
def test_with_static_clutter_a_baseline_is_the_textbooks(name, options, either_path):
    chain = make_chain(filter=name, **options)
    layout = chain.layout
    y, x = observe([*ROOM, Path(30, 20, 0.01 if options else 0.2)], layout.slots // 64)
    (sensed,) = chain.process(y, x)
    expected = np.abs(textbook_map(y, x, name, layout.presum))[layout.gate]
    # Beside the notch the chain brings the noise back to unit power.
    rows = np.abs(layout.dopplers * layout.slots) > 2.5
    found = np.abs(sensed.maps[0])[rows]
    expected = expected[rows] * found.max() / expected[rows].max()
    assert (layout.presum > 1) == bool(options)
    assert np.allclose(found, expected, atol=0.02, rtol=1e-3)


@pytest.mark.parametrize("clutter", CLUTTER_KINDS)
def test_with_every_kind_of_clutter_only_the_amf_finds_a_weak_mover(clutter):
    scene = Scene([], [Echo(p.delay, p.envelope * 10 ** (p.level_db / 20)) for p in ROOM], 1.0)
    y, x = observe([*ROOM, WEAK], 12)
    maps = {}
    for name in ("amf", "mf"):
        found = find(y, x, scene=scene, clutter=clutter, filter=name)
        maps[name] = {each["slot"] for each in found if abs(each["delay_bin"] - WEAK.delay) < 1}
    assert len(maps["amf"]) >= 8 and not maps["mf"]


@pytest.mark.parametrize("name", ["mf", "rf"])
def test_a_baseline_takes_invalid_slots_unused_subcarriers_and_any_cut(name):
    waveform = Waveform(128, constellation="16qam", guard_carriers=12, dc_carriers=1)
    y, x = observe([Path(0, 5), LOUD], 3, waveform=waveform)
    y[0] = np.nan
    x[70] = 0
    chain = make_chain(waveform, filter=name)
    pieces = zip(*(np.split(each, [1, 100]) for each in (y, x)), strict=True)
    found = known(sensed for piece in pieces for sensed in chain.process(*piece))
    assert same(found, find(y, x, waveform, filter=name)) and chain.status.invalid_slots == 2
    assert sum(abs(each["delay_bin"] - LOUD.delay) < 0.1 for each in found) == 3


@pytest.mark.parametrize("name", ["mf", "rf"])
def test_a_baseline_gives_azimuths(name):
    score = simulate(WORLD, maps=4, filter=name, antennas=4, snr_db=60).finish()
    assert score.pd == 1 and score.azimuth_rmse_deg < 2


def test_the_block_takes_a_baseline():
    y, x = observe([*ROOM, Path(30, 30, 0.2)], 3)
    block = amfisac.sensing_receiver(WAVEFORM, clutter="static", filter="mf")
    graph = feed(block, y, x)
    found = Messages(graph, block, "detections")
    amfisac.run(graph)
    assert found.values and same(found.values, find(y, x, filter="mf"))
    assert not same(found.values, find(y, x))


def strongest(cells, layout):
    return [np.unravel_index(np.abs(cells).argmax(), cells.shape)]


def test_whole_cells_from_ones_own_detector_are_placed_as_ours_are():
    y, x = observe([*ROOM, LOUD], 3)
    options = {"max_speed": 300, "max_range": 9000, "pfa": 1e-9, **AXES}
    own = find(y, x, detector=strongest, **options)
    for mine, ours in zip(own, find(y, x, **options), strict=True):
        assert mine.pop("scnr_db") == pytest.approx(ours.pop("scnr_db"), abs=1.5)
        assert mine == pytest.approx(ours)


def test_fractions_from_ones_own_detector_are_kept():
    chain = make_chain(detector=lambda cells, layout: [(3.25, 7.5)], max_speed=300, **AXES)
    (found,) = known(chain.process(*observe(ROOM, 1)))
    assert found["delay_bin"] == 7.5
    assert found["doppler_cycles"] == pytest.approx(chain.layout.dopplers[3] + 0.25 / 64)


def test_ones_own_detector_feeds_our_tracker_and_our_azimuths():
    array = AntennaArray.linear(4, WORLD.radio.wavelength / 2)
    score = simulate(WORLD, 1.5, array=array, detector=strongest).finish()
    assert score.tracked_share == 1 and score.place_p95_m < 0.5


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (None, "not None"),
        (np.ones((64, 128), bool), "bool with the shape"),
        ((np.array([1, 2]), np.array([3, 4])), "tuple of arrays"),
        ([(3, 128)], "64 rows and 128 columns"),
        ([(np.nan, 1)], "nan"),
    ],
)
def test_what_a_detector_must_not_return(returned, cause):
    with pytest.raises(InputError, match=cause):
        find(*observe(ROOM, 1), detector=lambda cells, layout: returned)


def test_nothing_and_the_notch_give_no_detection():
    for returned in ([], np.zeros((0, 2)), [(32, 5)]):
        assert not find(*observe(ROOM, 1), detector=lambda *_, returned=returned: returned)


def test_ones_own_tracker_is_scored():
    def late(time_s, detections):
        return {7: (detections[0].range_m + 0.5, detections[0].velocity_mps, 40 - 5 * time_s, 11)}

    run = simulate(WORLD, 1.5, tracker=late, pfa=1e-9)
    last = list(run)[-1]
    assert last.followed == {7: 0} and run.chain.status.tracks == 1
    assert last.tracks[0].doppler_cycles == pytest.approx(last.detections[0].doppler_cycles)
    assert run.score.gospa == pytest.approx(0.5, abs=0.05)
    assert run.score.place_median_m == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("returned", [[], {1: 3.0}, {1: (1, 2, 3)}, {"a": (1, 2)}, {1: (1, None)}])
def test_what_a_tracker_must_not_return(returned):
    with pytest.raises(InputError, match="track"):
        simulate(WORLD, tracker=lambda time_s, detections: returned).finish()


def test_a_tracker_needs_units():
    with pytest.raises(InputError, match="sample_rate and carrier"):
        SensingChain(WAVEFORM, tracker=lambda time_s, detections: {})


@pytest.mark.parametrize("options", [{}, {"slots": 4096, "max_speed": 30, **AXES}], ids=str)
def test_the_reciprocal_filter_keeps_known_clutter_at_zero_doppler(options):
    chain = make_chain(scene=Scene(noise_power=1), clutter="known", filter="rf", **options)
    (sensed,) = chain.process(*observe([Path(3.3, 45)], chain.layout.slots // 64))
    far = np.abs(chain.layout.dopplers * chain.layout.slots) > 20
    assert np.mean(np.abs(sensed.maps[0, far, 20:]) ** 2) == pytest.approx(1, rel=0.3)
