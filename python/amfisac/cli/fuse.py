"""gr-amfisac fuse"""

from pathlib import Path
from typing import Any

import click

from ..checks import InputError
from ..files.detections import FUSED_COLUMNS, csv_header, csv_row
from ..files.site_file import load_site
from ..plan_view import Plan, PlanHistory
from ..sensing.settings import TrackerSettings
from ..sensing.tracks.fusion.fusion import Fusion
from .console import PATH, make_folder, out_option, progress, settings_options, table, warn
from .results import csv_file


@click.command()
@click.argument("site_file", metavar="SITE", type=PATH)
@settings_options([TrackerSettings], {})
@out_option("amfisac-fused")
def fuse(site_file: Path, out: Path, **options: Any) -> None:
    """Make tracks in x and y from the detections of several stations.

    SITE is a TOML file with a [[station]] for each radar: its detections.csv and its position_m,
    and where needed its transmitter_m, facing_deg, range_offset_m and time_offset_s. A place takes
    three stations, or one with a calibrated array.
    """
    from .. import figures

    site = load_site(site_file)
    settings = TrackerSettings.pick(
        {key: each for key, each in options.items() if each is not None}
    )
    detections = site.detections()
    if any(file and file.resolve().parent == out.resolve() for file in site.files):
        _keep_station_tracks(out / "tracks.csv")
    make_folder(out)
    fusion = Fusion(site.stations, settings)
    history = PlanHistory()
    with (
        csv_file(out / "tracks.csv", csv_header(FUSED_COLUMNS)) as file,
        progress("Fusing", max(sum(map(len, detections)), 1)) as advance,
    ):
        done = 0
        for track in fusion.process(detections):
            file.write(csv_row(vars(track), FUSED_COLUMNS))
            history.add_fused(track)
            advance(sum(fusion.report.detections) - done)
            done = sum(fusion.report.detections)
    for warning in fusion.warnings:
        warn(warning)
    plan = Plan((), fusion.problem, site.stations)
    figures.save(
        figures.plan_figure(f"From above: {site.path.name}", plan, history), out / "plan.png"
    )
    report = fusion.report
    counts = zip(report.detections, report.sightings, report.used, strict=True)
    rows = [[str(each) for each in (number, *own)] for number, own in enumerate(counts, 1)]
    click.echo(table([["Station", "Detections", "Bodies and parts", "Taken by tracks"], *rows]))
    click.echo(f"Tracks: {fusion.count}. Wrote tracks.csv and plan.png in {out}")


def _keep_station_tracks(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(5) == b"slot,":
                raise InputError(f"{path} holds a station's own tracks: choose another --out")
