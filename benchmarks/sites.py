"""Tracks by kind of site: the product's chain beside a textbook chain, on the same slots.

.venv/bin/python benchmarks/sites.py [NAME...] [--seeds 3] [--first-seed 1]
"""

import click

from amfisac import Track, fast, simulate
from amfisac.evaluation.score import Tally
from amfisac.evaluation.sites import SITE_KINDS, make_site
from amfisac.evaluation.tracks import TrackScorer
from textbook import TextbookRadar

# The others are for several antennas.
KINDS = list(SITE_KINDS)[: list(SITE_KINDS).index("fast-car") + 1]
HEADING = """| Site | Tracked | False tracks a run | Textbook: tracked | False tracks a run |
|---|---|---|---|---|"""


class Tee:
    """Stands in for a run's chain, and gives its slots to a second one too."""

    def __init__(self, chain, second):
        self._chain = chain
        self._second = second

    def process(self, received, sent, *more, **options):
        self._second.process(received, sent)
        return self._chain.process(received, sent, *more, **options)


def tracks_at(states):
    """From each track's range and speed by its number."""
    return [
        Track(0, 0, 0, range_m=metres, velocity_mps=speed, track=number, missed_maps=0)
        for number, (metres, speed) in states.items()
    ]


def both_tallies(name, seed, seconds=None):
    """The product's, and the textbook chain's."""
    site = make_site(name, seed)
    radio = site.world.radio
    textbook = TextbookRadar(
        radio.carrier_hz,
        radio.sample_rate_hz,
        site.world.slot_rate,
        site.map_seconds,
        site.max_range,
        site.max_speed,
    )
    run = simulate(site.world, seconds or site.seconds, seed=seed, **site.options)
    run.job.chain = Tee(run.chain, textbook)
    run.finish()
    scorer = TrackScorer(site.world, run.layout)
    for time, states in textbook.reports:
        scorer(time, tracks_at(states))
    return run.scorer.tally, scorer.tally


def row(name, runs):
    """A line of the table, from each run's two tallies."""
    cells = []
    for tallies in zip(*runs, strict=True):
        total = Tally()
        for each in tallies:
            total.add(each)
        score = total.score()
        cells.append(f"{score.tracked_share:.0%} | {score.false_tracks:.1f}")
    return f"| {name} | {' | '.join(cells)} |"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(SITE_KINDS)))
@click.option("--seeds", type=click.IntRange(1), default=3, help="Runs of each kind.")
@click.option("--first-seed", type=click.IntRange(0), default=1, help="The others follow it.")
def main(names, seeds, first_seed):
    """Print the share tracked and the false tracks for these kinds of site, or for all."""
    fast.compile_all()
    print(HEADING)
    all_runs = []
    for name in names or KINDS:
        runs = [both_tallies(name, first_seed + k) for k in range(seeds)]
        print(row(f"`{name}`", runs), flush=True)
        all_runs += runs
    print(row("All", all_runs))


if __name__ == "__main__":
    main()
