"""Ordinary sites, from slots to tracks."""

from dataclasses import replace

import numpy as np
import pytest

from amfisac import Echo, Mover, Reflector, Scene, simulate
from amfisac.evaluation.sites import make_site
from amfisac.offline.simulation import WorldRun
from chains import find, make_chain
from movers import replay
from rooms import ROOM, WEAK, Path, observe


def score_of(name, seed, seconds=None):
    site = make_site(name, seed)
    return simulate(site.world, seconds or site.seconds, seed=seed, **site.options).finish()


@pytest.mark.parametrize("name", ["two-walkers", "car", "lorry", "swaying-mast", "coarse-cells"])
def test_each_mover_has_its_track_and_there_is_no_other(name):
    score = score_of(name, 1, seconds=3)
    assert score.tracked_share > 0.95 and score.false_tracks == 0


@pytest.mark.long
@pytest.mark.parametrize("name", ["trees", "rain", "close-car", "strong-movers", "fast-car"])
def test_hard_sites_have_at_most_one_false_track_a_run(name):
    scores = [score_of(name, seed) for seed in (1, 2)]
    assert np.mean([each.tracked_share for each in scores]) > 0.9
    assert sum(each.false_tracks for each in scores) <= 2


@pytest.mark.parametrize(("name", "least", "most"), [("car", 1.5, 6), ("lorry", 10, 18)])
def test_a_track_tells_a_lorry_from_a_car_by_its_length(name, least, most):
    site = make_site(name, 1)
    maps = WorldRun(site.world, 1.5, site.options).run()
    assert least < np.median([each.length_m for sensed in maps for each in sensed.tracks]) < most


def test_a_target_that_stands_keeps_one_track_where_the_clutter_is_known():
    scene = Scene([Echo(20, 0.3)], [Echo(0, 100), Echo(1, 30)])
    y, x = observe([Path(0, 40), Path(1, 30), Path(20, -10)], 40)
    maps = make_chain(scene=scene, clutter="known").process(y, x)
    found = [each.track for sensed in maps for each in sensed.tracks if each.delay_bin > 19]
    assert len(found) == 38 and len(set(found)) == 1


@pytest.mark.parametrize("in_place", [False, True])
def test_a_person_who_breathes_is_reported_with_in_place_and_gets_no_track(in_place):
    room = make_site("room", 1).world
    world = replace(
        room,
        radio=replace(room.radio, slot_rate_hz=20),
        reflectors=[*room.reflectors, Reflector((5.2, 0), 0, "chair")],
        movers=[Mover((5, 0), rcs_dbsm=-10, name="sitter", kind="breather")],
    )
    job = WorldRun(world, 80, {"slots": 320, "in_place": in_place})
    maps = list(job.run())
    near = {each.slot for sensed in maps for each in sensed.detections if abs(each.range_m - 5) < 1}
    assert len(near) == 5 * in_place
    assert not any(sensed.tracks for sensed in maps)
    assert any("only with in_place" in each for each in job.chain.shortfalls) != in_place


def test_what_trembles_is_doubtful_and_a_mover_is_not():
    trembling = Path(20.3, 15, 0, np.exp(0.1j * np.sin(np.arange(768) / 2)))
    found = find(*observe([*ROOM, trembling, WEAK], 12), in_place=True, pfa=1e-9)
    assert {(round(each["delay_bin"]), "doubtful" in each) for each in found} == {
        (20, True),
        (30, False),
    }


@pytest.mark.parametrize("radar", ["a", "b"])
def test_a_measured_track_does_not_jump(measured, radar):
    """The mover does 0.1 m in a map."""
    tracks = replay(np.load(measured / f"uwb_mover_{radar}.npy"), 1, "tracks")
    assert len({each["slot"] for each in tracks}) >= 35
    for number in {each["track"] for each in tracks}:
        ranges = [each["range_m"] for each in tracks if each["track"] == number]
        assert np.abs(np.diff(ranges)).max(initial=0) < 0.5


@pytest.mark.parametrize("antenna", range(8))
def test_two_measured_movers_are_found_though_their_echoes_fill_half_of_the_band(measured, antenna):
    response = np.fft.fft(np.load(measured / "mmwave_two_movers.npy")[:, antenna])
    response *= 200 / np.sqrt(np.mean(np.abs(response) ** 2))
    noise, x = observe([], 2)
    found = find(np.fft.ifft(np.fft.fft(x) * response) + noise, x, slots=128)
    near = [each for each in found if 58 < each["delay_bin"] < 65]
    assert {each["doppler_cycles"] > 0 for each in near} == {True, False}
