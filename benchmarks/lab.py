"""The person of examples/lab.toml, through slots and through a radio with flaws."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from amfisac import db, fast, load_scene, simulate
from amfisac.cli.console import table

LAB = load_scene(Path(__file__).parents[1] / "examples/lab.toml").scene


@dataclass
class Outcome:
    """Of the strongest detection in each map, and of the map at its range."""

    maps: int
    tracks: int
    scnr_db: np.ndarray
    range_errors: np.ndarray
    speed_errors: np.ndarray
    mirror_db: np.ndarray


def walk(world, seconds, flaws="12-bit-45-dbc", seed=1):
    run = simulate(world, seconds, seed=seed, flaws=flaws)
    rows = []
    for each in run:
        if each.detections:
            best = max(each.detections, key=lambda found: found.snr_db)
            truth = each.truth[0]
            power = np.abs(each.maps[0]) ** 2
            row = np.unravel_index(power.argmax(), power.shape)[0]
            mirror = power[-1 - row].max() / power.max()
            errors = best.range_m - truth.range_m[0], best.velocity_mps - truth.velocity_mps[0]
            rows.append((best.scnr_db, *errors, db(mirror)))
    return Outcome(run.chain.status.maps, run.chain.status.tracks, *np.transpose(rows))


def with_isolation(isolation_db):
    return replace(LAB, radio=replace(LAB.radio, isolation_db=isolation_db))


def main():
    rows = [["Isolation", "found", "tracks", "SCNR", "range error", "its SD", "highest mirror"]]
    for isolation_db, flaws in ((45, None), *((each, "12-bit-45-dbc") for each in (60, 45, 35))):
        found = walk(with_isolation(isolation_db), 3, flaws, seed=5)
        rows.append(
            [
                f"{isolation_db} dB, {flaws or 'slots'}",
                f"{len(found.scnr_db)} of {found.maps}",
                str(found.tracks),
                f"{found.scnr_db.min():.0f} to {found.scnr_db.max():.0f}",
                f"{found.range_errors.mean():+.2f}",
                f"{found.range_errors.std():.2f}",
                f"{found.mirror_db.max():.0f}",
            ]
        )
    print(table(rows))


if __name__ == "__main__":
    fast.compile_all()
    main()
