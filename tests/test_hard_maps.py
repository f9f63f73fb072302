"""Hard maps of static clutter go in batches, and each comes out as it would alone."""

import numpy as np
import pytest

from amfisac import dsp
from amfisac.sensing.clutter.static.clean import Clean
from amfisac.sensing.clutter.static.residual import MapMaker
from amfisac.sensing.clutter.static.rows import Rows
from chains import make_chain
from movers import TRUCK
from rooms import ROOM, WEAK, Path, bursts, from_map, gaussian, observe, tone, wander


def in_maps(*numbers):
    return np.isin(np.arange(64 * 12) // 64, numbers)


def test_each_map_of_a_mixed_batch_is_as_it_is_alone(either_path):
    crowd = [Path(8 * k + 0.3, 10, 0.03 * k, in_maps(9, 10)) for k in range(1, 13)]
    leading = Path(6.7, 48, 0.1, in_maps(7))
    truck = Path(9.4, 20, 0.21, from_map(2, 12, 5))

    def disturb(y):
        y = y * np.where(in_maps(1, 2, 3, 7, 10)[:, None], wander(len(y), 0.1), 1)
        y += in_maps(3, 4)[:, None] * bursts(y.shape, 30)
        return y + in_maps(5, 6)[:, None] * tone(y.shape, 15)

    y, x = observe([*ROOM, WEAK, truck, leading, *crowd], 12, disturb=disturb)
    together = np.concatenate([each.maps for each in make_chain().process(y, x)])
    for number, own in enumerate(together):
        slots = slice(64 * number, 64 * (number + 1))
        (alone,) = make_chain().process(y[slots], x[slots])
        assert np.allclose(own, alone.maps[0], rtol=1e-3, atol=0.05), number


@pytest.mark.parametrize(("every", "level"), [(67, 1.2), (64, 10)], ids=["faint", "at the edge"])
def test_weights_that_gain_nothing_do_not_split_a_batch(every, level):
    y, x = observe([*ROOM, TRUCK], 8, disturb=lambda y: y * wander(len(y), 0.1))
    y[::every] += level * gaussian(y[::every].shape, 5)
    assert [len(each.slots) for each in make_chain().process(y, x)] == [8]


@pytest.fixture
def calls(monkeypatch):
    """How often maps were transformed, and how often movers were subtracted."""
    counts = {"map": 0, "_subtract": 0}

    def count(owner, name):
        def counted(*arguments):
            counts[name] += 1
            return plain(*arguments)

        plain = getattr(owner, name)
        monkeypatch.setattr(owner, name, counted)

    count(MapMaker, "map")
    count(Clean, "_subtract")
    return counts


def test_a_batch_takes_as_many_steps_as_one_map(calls):
    make_chain().process(*observe([*ROOM, TRUCK], 16, disturb=lambda y: y * wander(len(y), 0.1)))
    assert calls == {"map": 3, "_subtract": 2}


def test_one_transform_serves_movers_of_several_speeds_and_no_sidelobe_is_fitted(calls):
    paths = [Path(20, 30, 0.1003), Path(50, 29, 0.2), Path(80, 30, -0.3)]
    make_chain(slots=1024, derotate=False).process(*observe([*ROOM, *paths], 16))
    assert calls["_subtract"] == 3 and calls["map"] <= 3


def test_rows_share_their_factors_between_antennas(either_path):
    power = dsp.power(gaussian((3, 16, 8), 1)).astype(np.float32)
    responses = gaussian((3, 2, 8), 2)
    factors = gaussian((3, 16), 3)
    correlation = power[:, None] * responses[:, :, None] * factors[:, None, :, None]
    rows = Rows(correlation.astype(np.complex64), power)
    rows = rows.weighted(1 + np.abs(factors), np.linspace(1, 2, 8))
    assert np.allclose(rows.standing(np.ones(16), factors), responses, atol=1e-4)
    assert np.allclose(rows.factors(responses, np.ones(8)), factors, atol=1e-4)
    assert rows.left_power(responses, factors).max() < 1e-8
