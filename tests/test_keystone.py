"""Range walk: the keystone transform, CLEAN's model of it, and the maps that a world gets."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import Frame, MapSettings, Mover, Radio, Waveform, World, dsp
from amfisac.offline.simulation import WorldRun
from amfisac.sensing.keystone import Keystone, has_range_walk
from amfisac.sensing.layout import MapLayout
from amfisac.sensing.planning import map_options
from chains import find, make_chain
from rooms import ROOM, WAVEFORM, Path, echoes, gaussian, sort_out
from streams import transmitted

# An echo walks by a fiftieth of a range cell for each cycle of its Doppler.
AXES = {"sample_rate": 480e6, "carrier": 24e9}
CELLS_PER_CYCLE = 0.02
KINDS = {
    "even": {"slots": 1024},
    "frames": {"slots": 1024, "frame": Frame(WAVEFORM, 32)},
    "pre-summed": {"slots": 4096, "max_speed": 1400, "cp": 0},
}


def walking(x, path, times):
    """The echo of a mover that is at the path's delay in the middle of these times."""
    delays = path.delay - CELLS_PER_CYCLE * path.doppler * (times - times.mean())
    gains = 10 ** (path.level_db / 20) * np.exp(2j * np.pi * path.doppler * times)
    return dsp.ifft(gains[:, None] * dsp.fft(x) * dsp.delay_response(x.shape[1], delays))


def one_map(paths, kind):
    """The detections of movers whose Doppler is given in rows, and the same movers as paths."""
    options = AXES | KINDS[kind]
    layout = make_chain(**options).layout
    slots = np.arange(layout.slots)
    times = slots + layout.pause * (slots // layout.frame_slots)
    paths = [replace(each, doppler=each.doppler / layout.slots) for each in paths]
    x = transmitted(WAVEFORM, layout.slots)
    y = echoes(x, ROOM) + sum(walking(x, each, times) for each in paths) + gaussian(x.shape, 1)
    return find(y, x, pfa=1e-9, **options), paths, layout.slots


def assert_found_without_loss(found, paths, slots):
    for path in paths:
        (own,), found = sort_out(found, path, 0.2 / slots, 0.15)
        assert abs(own["scnr_db"] - path.level_db - dsp.db(1.1 * 128 * slots / 1.5)) < 1.5
    assert not found


@given(
    st.integers(4, 40),
    st.integers(2, 20),
    st.sampled_from([0, 0.37, 3.0]),
    st.sampled_from([0.01, 0.5, 1.5]),
    st.integers(0, 9),
)
def test_it_is_the_dft_with_each_subcarriers_own_doppler(rows, n, pause, band, first):
    layout = MapLayout.plan(n, MapSettings(rows, sample_rate=band * 1e9, carrier=1e9))
    layout = replace(layout, frame_slots=5, pause=pause)
    window = layout.slow_time_window(first, notch=True)
    values = gaussian((2, rows, n), rows).astype(np.complex64)
    from_middle = window.times - window.times[-1] / 2
    times = window.times[:, None] + np.outer(from_middle, band * np.fft.fftfreq(n))
    dense = np.exp(-2j * np.pi * np.multiply.outer(np.arange(rows) - rows // 2, times) / rows)
    expected = np.einsum("k,krf,r,mrf->mkf", window.row_gains, dense, window.weights, values)
    error = Keystone(layout).transform(values, window) - expected
    assert np.abs(error).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("kind", KINDS)
def test_movers_of_all_speeds_stay_in_their_cells(either_path, kind):
    movers = [Path(20.3, -25, 230.2), Path(50, -25, -170.5), Path(70.5, -25, 6)]
    assert_found_without_loss(*one_map(movers, kind))


@pytest.mark.parametrize("kind", ["even", "frames"])
def test_a_strong_mover_that_walks_is_subtracted_whole(kind):
    movers = [Path(20.3, 25, 300.3), Path(60, -25, 300.3), Path(90, -25, -7)]
    assert_found_without_loss(*one_map(movers, kind))


@pytest.mark.parametrize(
    ("options", "needed"),
    [
        (AXES | {"slots": 64}, False),
        (AXES | {"slots": 128}, True),
        (AXES | {"slots": 4096, "max_speed": 100}, False),
        ({"sample_rate": 480e6, "slots": 4096}, False),
        ({"carrier": 24e9, "slot_rate": 1e3, "slots": 4096}, False),
        ({"sample_rate": 48e3, "carrier": 20e3, "slots": 64}, False),
    ],
    ids=str,
)
def test_it_applies_only_where_the_gates_fastest_mover_walks(options, needed):
    assert has_range_walk(MapLayout.plan(128, MapSettings(**options))) == needed


@pytest.mark.parametrize(("rows", "most_loss_db"), [(20, 0.3), (50, 0.8)])
def test_an_echo_with_a_doppler_but_a_fixed_delay_loses_what_a_walk_would(rows, most_loss_db):
    path = Path(30, -10, rows / 256)
    x = transmitted(WAVEFORM, 256)
    y = echoes(x, [*ROOM, path]) + gaussian(x.shape, 1)
    (stretched,) = find(y, x, slots=256, pfa=1e-9, **AXES)
    (plain,) = find(y, x, slots=256, pfa=1e-9)
    assert plain["scnr_db"] - stretched["scnr_db"] < most_loss_db


RADIO = Radio(24e9, 400e6, 12_000, prefix_samples=128)
WALKER = Mover((12, 0), (1.4, 0), -3)
CAR = Mover((45, 0), (-25, 0), -3)


def map_seconds(movers, **options):
    resolution = map_options(World(RADIO, [], movers), 1, **options)["speed_resolution"]
    return RADIO.wavelength / 2 / resolution


def test_a_fast_car_does_not_shorten_the_maps_and_a_weak_walker_is_kept():
    assert map_seconds([WALKER, CAR]) == pytest.approx(map_seconds([WALKER])) == 0.1
    unit = World(RADIO, [], [WALKER], waveform=Waveform(128))
    snr = abs(unit.targets[0].gain) ** 2 / unit.noise_power * 128 * 1200 / 1.5
    waveform = Waveform(128, data_power=10**2.3 / snr)
    car = replace(CAR, rcs_dbsm=20)
    job = WorldRun(World(RADIO, [], [WALKER, car], waveform=waveform, pilot_power=0), 1)
    found = [each for sensed in job.run() for each in sensed.detections]
    for speed in (-1.4, 25):
        slots = {each.slot for each in found if abs(each.velocity_mps - speed) < 0.1}
        assert len(slots) == job.slots // job.chain.layout.slots


def test_acceleration_still_shortens_them_and_so_does_a_walk_that_is_not_undone():
    passing = Mover((-12, 10), (24, 0))
    speeds = World(RADIO, [], [passing]).truth(np.array([0.25, 0.26]))[0].velocity_mps
    seconds = map_seconds([passing])
    doppler_cell = RADIO.wavelength / 2 / seconds
    assert abs(speeds[1] - speeds[0]) / 0.01 * seconds == pytest.approx(4 * doppler_cell, rel=0.1)
    assert 25 * map_seconds([WALKER, CAR], static=False) < RADIO.range_cell
