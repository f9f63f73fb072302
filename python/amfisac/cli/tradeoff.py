"""gr-amfisac tradeoff"""

from pathlib import Path

import click

from .. import Waveform, checks, db, demo_scene, load_scene
from ..design.tradeoff import COMPARED_PILOTS, Tradeoff, usual_link_snr_db
from ..files.access import naming
from ..files.scene_file import SceneFile
from ..runtime import require_gnuradio
from ..signal.pilots import DEFAULT_PILOT_POWER
from .console import PATH, WHOLE, make_folder, out_option, progress, table
from .results import csv_file

_SHARES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_COLUMNS = ["pilot", "code", "share", "scnr_db", "goodput_bits_per_sample"]


@click.command()
@click.argument("scene", type=PATH, required=False)
@click.option(
    "--link-snr-db",
    type=float,
    help="The radiated power over the data receiver's noise.  [default: by the constellation]",
)
@click.option("--packets", type=WHOLE, default=24, show_default=True, help="For each point.")
@click.option("--seed", type=WHOLE, default=1, show_default=True)
@out_option("amfisac-tradeoff")
def tradeoff(
    scene: Path | None, link_snr_db: float | None, packets: int, seed: int, out: Path
) -> None:
    """Plot goodput against sensing SCNR as the pilot's share of a fixed power varies.

    SCENE gives the waveform, the target, the clutter, and the power of data and pilot together.
    The default is the demo's.
    """
    setting = SceneFile(Waveform(constellation="16qam"), demo_scene(), DEFAULT_PILOT_POWER)
    setting = load_scene(scene) if scene else setting
    waveform, power = setting.waveform, setting.waveform.mean_power + setting.pilot_power
    with naming(scene or Path("the demo")):
        checks.positive("the first target's SNR", setting.scene.target_snr)
        snr_db = usual_link_snr_db(waveform) if link_snr_db is None else link_snr_db
    counts = checks.integer("--packets", packets, 1, 1000), checks.integer("--seed", seed)
    require_gnuradio()
    from .. import figures

    study, points = Tradeoff(waveform, setting.scene, power, snr_db, *counts), []
    make_folder(out)
    with progress("Sending packets", len(COMPARED_PILOTS) * len(_SHARES)) as advance:
        for pilot in COMPARED_PILOTS:
            for share in _SHARES:
                points.append(study.at(pilot, share))
                advance()
    rows = [_COLUMNS] + [
        [p.pilot, p.code or "", f"{p.share:.2f}", f"{db(p.scnr):.3f}", f"{p.goodput:.3f}"]
        for p in points
    ]
    with csv_file(out / "tradeoff.csv", "") as file:
        file.writelines(",".join(row) + "\n" for row in rows)
    title = f"{waveform}: {power:.3g} W radiated, {snr_db:g} dB of SNR at the data receiver"
    figures.save(figures.tradeoff_figure(title, points), out / "tradeoff.png")
    click.echo(f"{title}\n\n{table(rows, text_columns=2)}\n")
    click.echo(f"Wrote {out / 'tradeoff.png'} and {out / 'tradeoff.csv'}")
