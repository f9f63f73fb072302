"""Tracks by kind of site: the product's chain beside a textbook chain, on the same slots.

.venv/bin/python benchmarks/sites.py [NAME...] [--seeds 3] [--first-seed 1]
"""

import click

from amfisac import fast
from amfisac.offline.simulation import WorldRun
from site_kinds import KINDS, make_site
from site_scores import Score, score
from textbook import TextbookRadar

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


def product_reports(site, seed, textbook=None):
    """Run the product's chain, for what `score` takes. A textbook chain gets the same slots."""
    job = WorldRun(site.world, site.seconds, site.options, seed)
    layout = job.chain.layout
    if textbook:
        job.chain = Tee(job.chain, textbook)
    maps = {}
    for sensed in job.run():
        maps |= {int(slot): {} for slot in sensed.slots}
        for each in sensed.tracks:
            maps[each.slot][each.track] = each.range_m, each.velocity_mps
    return [(layout.middle(slot) / site.world.slot_rate, tracks) for slot, tracks in maps.items()]


def product_score(name, seed, seconds=None):
    """The product's `Score` alone, on a run that may be shortened."""
    site = make_site(name, seed, seconds)
    return score(site, product_reports(site, seed))


def both_scores(name, seed, seconds=None):
    """The product's `Score`, and the textbook chain's."""
    site = make_site(name, seed, seconds)
    radio = site.world.radio
    textbook = TextbookRadar(
        radio.carrier_hz,
        radio.sample_rate_hz,
        site.world.slot_rate,
        site.map_seconds,
        site.max_range,
        site.max_speed,
    )
    product = score(site, product_reports(site, seed, textbook))
    return product, score(site, textbook.reports)


def row(name, runs):
    """A line of the table, from each run's two scores."""
    totals = [sum(chain, Score()) for chain in zip(*runs, strict=True)]
    cells = [f"{each.share:.0%} | {each.false_tracks / each.runs:.1f}" for each in totals]
    return f"| {name} | {' | '.join(cells)} |"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(KINDS)))
@click.option("--seeds", type=click.IntRange(1), default=3, help="Runs of each kind.")
@click.option("--first-seed", type=click.IntRange(0), default=1, help="The others follow it.")
def main(names, seeds, first_seed):
    """Print the share tracked and the false tracks for these kinds of site, or for all."""
    fast.compile_all()
    print(HEADING)
    all_runs = []
    for name in names or KINDS:
        runs = [both_scores(name, first_seed + k) for k in range(seeds)]
        print(row(f"`{name}`", runs), flush=True)
        all_runs += runs
    print(row("All", all_runs))


if __name__ == "__main__":
    main()
