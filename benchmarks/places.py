"""The errors in x and y of each mover's track, in a minute of the street on its four antennas.

.venv/bin/python benchmarks/places.py
"""

import collections

import numpy as np

from amfisac import examples_folder, fast, load_scene, simulate

STREET = load_scene(examples_folder() / "street.toml").scene


def place_errors(run):
    """For each mover's index, the errors of its track's place and velocity: (maps, 2)."""
    errors = collections.defaultdict(list)
    for each in run:
        for track in each.tracks:
            if track.track in each.followed and track.x_m is not None:
                truth = each.truth[each.followed[track.track]]
                place = truth.position_m[0, :2] - (track.x_m, track.y_m)
                velocity = truth.velocity_vector_mps[0, :2] - (track.vx_mps, track.vy_mps)
                errors[each.followed[track.track]].append((np.hypot(*place), np.hypot(*velocity)))
    return {mover: np.array(rows) for mover, rows in errors.items()}


def main():
    fast.compile_all()
    runs = [simulate(STREET, 60, seed=seed) for seed in (11, 12, 13)]
    errors = [place_errors(run) for run in runs]
    print("Tracks by seed:", *(run.chain.status.tracks for run in runs))
    print("| Mover | Place: median | 95% | Velocity: median |")
    by_name = {
        name: np.concatenate([each[mover] for each in errors])
        for mover, name in enumerate(STREET.mover_names)
    }
    for name, rows in (by_name | {"All": np.concatenate(list(by_name.values()))}).items():
        median, most = np.percentile(rows[:, 0], [50, 95])
        print(f"| {name} | {median:.2f} m | {most:.2f} m | {np.median(rows[:, 1]):.2f} m/s |")


if __name__ == "__main__":
    main()
