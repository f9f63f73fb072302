"""A real mover's place from three UWB radars, over the path that it took. Data: Yanqi Hong.

.venv/bin/python benchmarks/triangle.py --data DATA [--picture docs/images/triangle.png]
"""

from pathlib import Path

import click
import numpy as np

from amfisac import Fusion, ResponseRun, Station, figures
from amfisac.plan_view import Plan, PlanHistory

PLACES = {"a": (-2, 2), "b": (2, 2), "c": (-2, -2)}
# The recordings' timing is not given. This was fitted to the path.
RANGE_OFFSET_M = 0.95
CORNERS = np.array([1 - 1j, 1 + 1j, -1 + 1j, 1 - 1j])
PATH = np.linspace(CORNERS[:-1], CORNERS[1:], 1000).ravel()
AXES = {"sample_rate": 2.184e9, "carrier": 4.3e9, "slot_rate": 30.5}


def detections(folder, slots=16, overlap=0.0):
    runs = (
        ResponseRun(folder / f"uwb_mover_{name}.npy", "delay", slots=slots, overlap=overlap, **AXES)
        for name in PLACES
    )
    return [[each for sensed in run for each in sensed.detections] for run in runs]


def stations(offset_m=RANGE_OFFSET_M):
    return tuple(Station(place, range_offset_m=offset_m) for place in PLACES.values())


def fused(found, offset_m=RANGE_OFFSET_M):
    return list(Fusion(stations(offset_m)).process(found))


def distances(tracks):
    """From the path, since nothing says when the mover was where on it."""
    return np.array([abs(PATH - complex(each.x_m, each.y_m)).min() for each in tracks])


def draw(tracks, path):
    history = PlanHistory()
    for each in tracks:
        history.add_fused(each)
    title = "A real mover, placed by three UWB radars with one antenna each (data: Yanqi Hong)"
    figure = figures.plan_figure(title, Plan((), stations=stations()), history)
    (plot,) = figure.axes
    style = {"color": "0.82", "linewidth": 9, "solid_capstyle": "round", "zorder": 1}
    plot.plot(CORNERS.real, CORNERS.imag, label="True path", **style)
    places = np.array([(each.x_m, each.y_m) for each in tracks])
    plot.plot(*places.T, ".", color=figures.COLOURS[0])
    plot.texts[-1].remove()  # The track's number.
    plot.legend(ncol=2, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    figure.set_size_inches(8, 6.8)
    figures.save(figure, path)


@click.command()
@click.option("--data", type=Path, required=True, help="The folder with the radars' scans.")
@click.option("--picture", type=Path)
def main(data, picture):
    print("| Scans in a map | Overlap | Offset | Tracks | Followed | Median | 90% | Worst |")
    print("|---|---|---|---|---|---|---|---|")
    maps = [(16, 0, 0.95), (16, 0, 0.85), (16, 0, 1.05), (12, 0, 0.95), (24, 0, 0.95)]
    for slots, overlap, offset_m in [*maps, (32, 0, 0.95), (16, 0.5, 0.95)]:
        tracks = fused(detections(data, slots, overlap), offset_m)
        row = f"| {slots} | {overlap} | {offset_m} m | {len({each.track for each in tracks})} |"
        if tracks:
            errors = np.percentile(distances(tracks), [50, 90, 100])
            row += f" {tracks[0].time_s:.1f} to {tracks[-1].time_s:.1f} s |"
            row += "".join(f" {each:.3f} m |" for each in errors)
        print(row)
    if picture:
        draw(fused(detections(data)), picture)


if __name__ == "__main__":
    main()
