"""gr-amfisac bench"""

import itertools
import os
import platform
import re
import statistics
import time
import tracemalloc
from pathlib import Path

import click

from .. import Waveform, checks, demo_scene, design_dpi
from ..numerics import fast
from ..runtime import require_gnuradio
from .console import WHOLE, progress, table


@click.command()
@click.option(
    "--n",
    "sizes",
    type=WHOLE,
    multiple=True,
    default=(128, 1024, 4096),
    help="Slot length; may repeat.",
)
@click.option(
    "--rounds", type=WHOLE, default=5, show_default=True, help="Runs of each flowgraph, in turn."
)
@click.option("--seconds", type=float, default=0.6, show_default=True, help="Length of each run.")
@click.option(
    "--blocks", "each_block", is_flag=True, help="Also measure each block's rate and latency."
)
@click.option(
    "--only", default="", metavar="TEXT", help="Only the flowgraphs with this in their name."
)
def bench(sizes: tuple[int, ...], rounds: int, seconds: float, each_block: bool, only: str) -> None:
    """Measure real flowgraphs against gr-radar and stock C++ blocks.

    It waits for the fast path to be compiled.
    """
    require_gnuradio()
    from ..bench import chains, radios, single, timing

    timing.log_only_errors()
    sizes = tuple(checks.integer("--n", n, 128, 16_384) for n in sizes)
    rounds, seconds = (
        checks.integer("--rounds", rounds, 1),
        checks.real("--seconds", seconds, 0.01, 600),
    )
    graphs = chains.available() | radios.GRAPHS
    peer = next(iter(graphs))
    graphs = {
        name: each for name, each in graphs.items() if name == peer or only.lower() in name.lower()
    }
    fast.compile_all()
    click.echo(f"Processor: {_processor()}, with {os.cpu_count()} cores")
    click.echo(
        f"NumPy path: {fast.obstacle()}" if fast.obstacle() else "Fast path: pyFFTW and Numba"
    )
    if peer != chains.GR_RADAR:
        click.echo("gr-radar is not installed (apt install gr-radar), so it is skipped.")
    rates: dict[tuple[str, int], list[float]] = {(name, n): [] for name in graphs for n in sizes}
    with progress("Running flowgraphs", len(rates) * rounds) as advance:
        for n in sizes:
            for _ in range(rounds):
                for name, build in graphs.items():
                    rates[name, n].append(timing.rate(build(n), seconds))
                    advance()
    median = {key: statistics.median(values) for key, values in rates.items()}
    rows = [["median MS/s (ratio)", *(f"N = {n}" for n in sizes)]]
    for name in graphs:
        rows.append(
            [
                name,
                *(
                    f"{median[name, n] / 1e6:.1f} ({median[name, n] / median[peer, n]:.2f})"
                    for n in sizes
                ),
            ]
        )
    rows.append(["design_dpi: time, memory", *map(_design_cost, sizes)])
    click.echo(f"\n{table(rows)}\n\nRatios are to the first row.")
    if each_block:
        rows = [["block: MS/s, latency", *rows[0][1:]], *([name] for name in single.BLOCKS)]
        with progress("Running single blocks", len(single.BLOCKS) * len(sizes)) as advance:
            for n, row in itertools.product(sizes, rows[1:]):
                rate, delay = single.measure(row[0], n, seconds)
                row.append(f"{rate / 1e6:.1f}" + (f", {1e3 * delay:.1f} ms" if delay else ""))
                advance()
        click.echo(f"\n{table(rows)}")


def _processor() -> str:
    """Its name, since even the ratios depend on it."""
    details = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", details.read_text() if details.exists() else "")
    return found[1] if found else platform.processor() or platform.machine()


def _design_cost(n: int) -> str:
    arguments = Waveform(n), demo_scene(), 0.1
    times = []
    for _ in range(5):
        start = time.perf_counter()
        design_dpi(*arguments)
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    design_dpi(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{statistics.median(times):.3f} s, {peak / 1e6:.1f} MB"
