"""Each kernel of the fast path is held to the NumPy path."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import Channel, Echo, Receiver, Scene, SimulatedRadio, Waveform, fast, scnr
from amfisac.bench.radios import FLAWS, world_of
from amfisac.design.dpd import SlotDesigner
from streams import transmitted

pytestmark = pytest.mark.skipif(bool(fast.obstacle()), reason="there is no fast path")
CLUTTER = [Echo(0, 1000), Echo(3.3, 300j, 0.01), Echo(3.4, -100), Echo(9, 30)]
SCENE = Scene([Echo(5, 0.5, 0.1)], CLUTTER, 1.0)


def both_ways(work):
    with pytest.MonkeyPatch.context() as patch:
        fast_result = work()
        patch.setenv("AMFISAC_FAST", "0")
        return fast_result, work()


@given(st.integers(12, 200), st.integers(2, 4), st.booleans())
def test_several_responses(n, rank, derotate):
    waveform, scene = Waveform(n, "sc", "16qam"), Scene(SCENE.targets, CLUTTER[:rank], 1.0)
    y = Channel(n, scene, 1)(x := transmitted(waveform, 9))
    y[3], x[5] = np.nan, 0
    ours, plain = both_ways(
        lambda: Receiver(waveform, scene, clutter="paths", derotate=derotate).process(y, x)
    )
    assert ours.invalid_rows == plain.invalid_rows == [3, 5]
    assert np.allclose(ours.profile, plain.profile, atol=1e-3)


@pytest.mark.parametrize("n", [5, 128, 40_000])
def test_the_channel_and_its_noise(n):
    x = transmitted(Waveform(n), 100_000 // n)
    scene = Scene([Echo(1.5, 0.5, 0.1, 0.2)], [Echo(3, 1)], 2.0)
    ours, plain = both_ways(lambda: Channel(n, scene, 7)(x))
    assert np.abs(ours - plain).max() < 1e-4


@pytest.mark.parametrize(
    "waveform", [Waveform(), Waveform(64, "sc", "bpsk"), Waveform(32, guard_carriers=4)], ids=str
)
@pytest.mark.parametrize("pilot_power", [1e-4, 0.1, 30])
def test_a_pilot_for_each_slot(waveform, pilot_power):
    symbols, results = waveform.random_symbols(40, 0), []
    for sums in (fast.dual_kernels(), None):
        pilots = np.empty_like(symbols)
        SlotDesigner(waveform, SCENE, pilot_power, "dual", sums).pilots(symbols, 0, pilots)
        assert np.allclose(np.mean(np.abs(pilots) ** 2, axis=1), pilot_power, rtol=1e-5)
        results.append(scnr(waveform.modulate(symbols) + pilots, SCENE))
    assert np.allclose(*results, rtol=1e-5)


def test_the_simulated_radio():
    sent = 0.15 * transmitted(Waveform(), 300).ravel()
    ours, plain = both_ways(lambda: SimulatedRadio(world_of(128), FLAWS, clock_ppm=3, seed=1)(sent))
    # Its converter may round the other way.
    assert np.abs(ours - plain).max() < 1.5 * 2.0**-11 and np.mean(ours != plain) < 0.01


def test_a_batch_that_two_threads_share():
    scene = Scene(SCENE.targets, CLUTTER[:1], 1.0)
    y = Channel(128, scene, 1)(x := transmitted(Waveform(), 2049))
    y[3], x[2000] = np.nan, 0
    ours, plain = both_ways(lambda: Receiver(Waveform(), scene).process(y, x))
    assert ours.invalid_rows == plain.invalid_rows == [3, 2000]
    assert np.allclose(ours.profile, plain.profile, atol=1e-2)


def test_reproducible_results_owe_nothing_to_what_the_fast_path_has_run():
    program = """
import hashlib, sys, amfisac
def digest():
    files = [amfisac.examples_folder() / name for name in ("car.toml", "scene.toml")]
    runs = map(amfisac.simulate, files)
    found = [each.maps.tobytes() + repr(each.detections).encode() for run in runs for each in run]
    return hashlib.sha256(b"".join(found)).hexdigest()
if sys.argv[1:]:
    digest()
with amfisac.fast.reproducible():
    print(digest())
"""
    fresh, used = (
        subprocess.check_output([sys.executable, "-c", program, *words]) for words in ([], ["used"])
    )
    assert fresh == used
