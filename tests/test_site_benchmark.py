"""The benchmark by kind of site: its scoring on made-up tracks, and its textbook chain."""

import numpy as np
import pytest

from amfisac import simulate
from amfisac.evaluation.sites import SITE_KINDS, make_site
from amfisac.evaluation.tracks import TrackScorer
from amfisac.world.limits import slot_shortfalls
from sites import KINDS, both_tallies, tracks_at
from textbook import peaks

TIMES = np.arange(0.05, 4, 0.1)


def scorer_of(site):
    return TrackScorer(site.world, simulate(site.world, site.seconds, **site.options).layout)


def counts(tally):
    return tuple(tally.sums[name] for name in ("due", "tracked", "false_tracks"))


def reports(site, errors):
    """A track of the first mover for each of these errors in range, which vary with time."""
    (truth, *_) = site.world.truth(TIMES)
    return [
        (time, {k: (metres + error(time), speed) for k, error in enumerate(errors, 1)})
        for time, metres, speed in zip(TIMES, truth.range_m, truth.velocity_mps, strict=True)
    ]


@pytest.mark.parametrize(
    ("errors", "tracked", "false_tracks"),
    [
        ([], 0, 0),
        ([lambda time: 3.5], 30, 0),
        ([lambda time: 4.0], 0, 1),
        ([lambda time: 9 * (time > 3)], 20, 0),
        ([lambda time: 9 * (time > 1.5)], 5, 1),
        # Two tracks on one car take turns to be the nearer, and only one is its own.
        ([lambda time: np.sin(9 * time), lambda time: np.cos(9 * time)], 30, 1),
    ],
)
def test_a_mover_owns_one_track_within_its_length(errors, tracked, false_tracks):
    site = make_site("car", 1)
    scorer = scorer_of(site)
    for time, states in reports(site, errors):
        scorer(time, tracks_at(states))
    assert counts(scorer.tally) == (30, tracked, false_tracks)


def test_a_mover_that_changes_its_number_has_an_extra_track():
    site = make_site("car", 1)
    scorer = scorer_of(site)
    for time, states in reports(site, [lambda time: 0]):
        scorer(time, tracks_at({1 + (time > 2): states[1]}))
    assert counts(scorer.tally) == (30, 30, 0) and scorer.tally.score().extra_tracks == 1


@pytest.mark.parametrize("name", SITE_KINDS)
def test_each_site_is_fixed_by_its_seed_and_its_movers_can_be_seen(name):
    site = make_site(name, 1)
    assert site == make_site(name, 1) != make_site(name, 2)
    if name in KINDS:
        scorer = scorer_of(site)
        assert np.any([scorer.truth(time)[0] for time in np.arange(0, site.seconds, 0.1)], 0).all()
    warnings = slot_shortfalls(site.world, site.world.waveform.n, site.seconds)
    assert not [each for each in warnings if "alias" in each]


def test_the_textbook_detector_finds_a_peak_between_cells_and_nothing_in_noise():
    rows, columns = np.ogrid[:128, :64]
    noise = np.random.default_rng(1).exponential(size=(128, 64))
    found = peaks(noise + 1e4 * np.exp(-((rows - 40.3) ** 2) - (columns - 20.8) ** 2))
    assert np.ravel(found) == pytest.approx([40.3, 20.8], abs=0.02)


def test_both_chains_track_the_open_road():
    for each in both_tallies("open-road", 1, seconds=1.5):
        assert counts(each) == (15, 15, 0)
