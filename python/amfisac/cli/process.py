"""gr-amfisac process"""

from pathlib import Path
from typing import Any

import click

from .. import checks
from ..files.access import replacing
from ..files.detections import HEADER, csv_row
from ..sensing.detection import DEFAULT_PFA, Detection
from ..sensing.doppler import GEOMETRIES, WINDOWS
from .console import PATH, WHOLE, make_folder, out_option, progress

_MOST_MARKED = 2000


@click.command()
@click.option("--tx", type=PATH, required=True, help="What was sent: SigMF, or raw complex64.")
@click.option("--rx", type=PATH, required=True, help="What was received.")
@click.option("--n", type=WHOLE, help="Samples in a slot, for recordings of other tools.")
@click.option("--cp", type=WHOLE, help="Samples in the cyclic prefix, likewise.")
@click.option("--rate", type=float, help="Sample rate in Hz, where a file does not give it.")
@click.option("--train", type=WHOLE, help="Slots to learn the clutter from.  [default: up to 256]")
@click.option("--slots", type=WHOLE, help="Slots in a range-Doppler map.  [default: up to 64]")
@click.option(
    "--rank", type=WHOLE, default=1, show_default=True, help="Clutter responses to learn."
)
@click.option(
    "--memory", type=WHOLE, default=0, help="Track the clutter, forgetting over this many slots."
)
@click.option(
    "--pfa", type=float, default=DEFAULT_PFA, show_default=True, help="False alarms per cell."
)
@click.option("--window", type=click.Choice(WINDOWS, case_sensitive=False), default="hann")
@click.option(
    "--geometry", type=click.Choice(GEOMETRIES, case_sensitive=False), default="monostatic"
)
@click.option("--carrier", type=float, help="Carrier in Hz, in place of the recording's.")
@out_option("amfisac-detections")
def process(
    tx: Path, rx: Path, n: int | None, cp: int | None, rate: float | None, out: Path, **options: Any
) -> None:
    """Find targets in a pair of recordings."""
    from .. import figures
    from ..files.recording import Recording
    from ..offline.chain import Chain, Settings

    for name in ("train", "slots", "carrier"):
        if options[name] is not None:
            checks.positive(f"--{name}", options[name])
    chain = Chain(Recording(tx, rate), Recording(rx, rate), n, cp, Settings(**options))
    make_folder(out)
    marked: dict[tuple[int, int], Detection] = {}
    count = 0
    with (
        replacing(out / "detections.csv") as partial,
        partial.open("w", encoding="utf-8") as file,
        progress("Processing", chain.pairs.slots) as advance,
    ):
        file.write(HEADER)
        for detection in chain.run(advance):
            file.write(csv_row(detection.known()))
            count += 1
            if len(marked) < _MOST_MARKED:
                row = round((detection.doppler_cycles or 0) * chain.map_slots)
                marked[round(detection.delay_bin), row] = detection
    figures.save(
        figures.profile_figure(f"Mean range profile: {rx.name}", chain.profiles, chain.axes),
        out / "profile.png",
    )
    title = f"Range-Doppler map, peak of {chain.maps}: {rx.name}"
    figure = figures.map_figure(title, chain.peak_map, chain.axes, list(marked.values()))
    figures.save(figure, out / "range_doppler.png")
    status = chain.pairs.status
    click.echo(
        f"Paired {chain.paired_slots} slots at a lag of {status.delay:.1f} samples and a carrier "
        f"offset of {status.carrier_offset:.3f} subcarriers; lost lock {status.lock_losses} "
        "times.\n"
        f"Trained on {chain.train} slots. Maps of {chain.map_slots} slots: {chain.maps}. "
        f"Detections: {count}.\n"
        f"Wrote detections.csv, profile.png and range_doppler.png in {out}"
    )
