"""gr-amfisac demo, and gr-amfisac simulate"""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from .. import (
    Axes,
    Design,
    InputError,
    Waveform,
    World,
    average_bound,
    checks,
    db,
    demo_scene,
    design_dpd,
    load_pilot,
    load_scene,
    make_pilot,
    save_pilot,
)
from ..checks import Array
from ..files.access import naming
from ..files.scene_file import SceneFile
from ..numerics import dsp
from ..offline.simulation import WorldRun
from ..radio.simulation.flaws import PRESETS
from ..runtime import require_gnuradio
from ..signal.pilots import DEFAULT_PILOT_POWER
from ..theory.slot import stream_scnr
from .console import (
    PATH,
    WHOLE,
    Quantity,
    given_options,
    make_folder,
    out_option,
    progress,
    table,
    warn,
)
from .design import design_with_progress
from .world import chain_options, for_clutter, link_budget, run_world, with_one_antenna

_FILTERS = ("mf", "rf", "amf")
_PILOTS = {"ones": "all-one", "zadoff-chu": "Zadoff-Chu", "dpi": "DPI", "dpd": "DPD"}


@click.command()
@out_option("amfisac-demo")
def demo(out: Path) -> None:
    """Find a target 40 dB under clutter, in a real flowgraph."""
    _compare(
        SceneFile(Waveform(constellation="16qam"), demo_scene(), DEFAULT_PILOT_POWER),
        None,
        out,
        None,
        1,
    )


@click.command()
@click.argument("scene", type=PATH)
@click.argument("pilot_argument", type=PATH, required=False, metavar="[PILOT]")
@click.option("--pilot", type=PATH, help="A pilot file to use in place of a fresh DPI design.")
@out_option("amfisac-simulation")
@click.option(
    "--slots",
    type=WHOLE,
    help="Slots to stream for each pilot; with --seconds, the slots in a map.  [default: by N]",
)
@click.option("--seed", type=WHOLE, default=1, show_default=True)
@click.option(
    "--seconds",
    type=Quantity("s"),
    help="Run a world for so long, and track. The options below are for it.",
)
@click.option(
    "--flaws",
    type=click.Choice(list(PRESETS), case_sensitive=False),
    help="Go through the framer, a simulated radio with these flaws, and the front end.",
)
@click.option(
    "--record", metavar="NAME", type=PATH, help="Record NAME-rx and NAME-tx in SigMF, for process."
)
@click.option(
    "--save-maps", is_flag=True, default=None, help="Write maps.npz, with the axes and labels."
)
@chain_options(slots=None)
def simulate(
    scene: Path,
    pilot_argument: Path | None,
    pilot: Path | None,
    out: Path,
    slots: int | None,
    seed: int,
    seconds: float | None,
    **options: Any,
) -> None:
    """Compare the filters and the pilots on a scene file, or track the movers of a world.

    With --seconds it prints the link budget, and writes detections, tracks and the truth. The
    clutter is then static and the maps suit the movers, unless they are given.
    """
    setting, seed, pilot = (
        load_scene(scene),
        checks.integer("--seed", seed),
        pilot or pilot_argument,
    )
    world = setting.scene if isinstance(setting.scene, World) else None
    slots = None if slots is None else checks.integer("--slots", slots, 2, 10**7)
    if seconds is not None:
        if world is None:
            raise InputError(f"{scene}: --seconds needs a world: a scene file with a [radio] table")
        flaws = options.pop("flaws")
        record = options.pop("record")
        save_maps = bool(options.pop("save_maps"))
        given = given_options(options | {"slots": slots}, "static")
        samples = _stored_pilot(pilot, setting.waveform) if pilot else "zadoff-chu"
        seconds = checks.positive("--seconds", seconds)
        world = for_clutter(world, given["clutter"])
        run_world(WorldRun(world, seconds, given, seed, samples, flaws, record), out, save_maps)
        return
    if idle := [name for name, value in options.items() if value is not None]:
        flags = {each.name: each.opts[0] for each in simulate.params}
        raise InputError(f"{flags[idle[0]]} needs --seconds")
    with naming(scene):
        checks.positive("the first target's SNR", setting.scene.target_snr)
    if world:
        world = with_one_antenna(world, "Comparing pilots")
        setting = replace(setting, scene=world)
        click.echo(link_budget(world))
        click.echo("Comparing pilots at time 0. To let it move and track it, give --seconds.")
    _compare(setting, pilot, out, slots, seed)


def _stored_pilot(path: Path, waveform: Waveform) -> Array:
    stored = load_pilot(path, waveform.n)
    if warning := stored.mismatch(waveform):
        warn(f"{path}: {warning}")
    return stored.pilot


def _compare(
    setting: SceneFile, pilot_path: Path | None, out: Path, slots: int | None, seed: int
) -> None:
    require_gnuradio()
    from .. import figures
    from .streaming import measure

    waveform, scene, n = setting.waveform, setting.scene, setting.waveform.n
    slots = slots or int(np.clip(2**22 // n, 128, 16_384))
    labels = _PILOTS | ({"dpi": "from file"} if pilot_path else {})
    if pilot_path:
        offline = _stored_pilot(pilot_path, waveform)
        make_folder(out)
    else:
        make_folder(out)
        result = design_with_progress(setting)
        saved = _save_beside(out / "pilot.json", result)
        offline = result.pilot
    # Profiles lie on whole delays, so the receiver's clock is set to put the target on one.
    offset = scene.target.delay - round(scene.target.delay)
    streamed = replace(setting, scene=scene.advanced(n, offset))
    rows = [["pilot", "filter", "measured (dB)", "predicted (dB)", "bound (dB)", "radiated (W)"]]
    with tempfile.TemporaryDirectory() as scratch, progress("Streaming", 4 * slots) as advance:
        np.save(samples := Path(scratch, "pilot.npy"), offline)
        for pilot, label in labels.items():
            found = measure(streamed, pilot, samples, slots, seed, advance)
            predicted, bound = _predict(setting, offline if pilot == "dpi" else pilot, slots)
            for name in _FILTERS:
                values = (found.scnr[name], predicted[name], bound)
                rows.append(
                    [
                        label,
                        name,
                        *(f"{db(each):.2f}" for each in values),
                        f"{found.radiated_power:.3f}",
                    ]
                )
            if pilot == "dpi":
                powers = {name: found.profiles[name] for name in _FILTERS}
    delays = [target.delay % n for target in scene.targets]
    title = f"Mean range profile: {waveform}, {'pilot from file' if pilot_path else 'DPI pilot'}"
    figures.save(
        figures.profile_figure(title, powers, Axes(n), delays, offset), out / "profile.png"
    )
    click.echo(f"\n{_summary(setting, slots)}\n\n{table(rows, text_columns=2)}\n")
    if len(scene.targets) > 1 or any(echo.wobble for echo in scene.clutter):
        click.echo(
            "The prediction leaves out the other targets and any wobble; the measurement has them."
        )
    click.echo(f"Wrote {out / 'profile.png'}" + ("" if pilot_path else f" and {saved}"))


def _save_beside(path: Path, design: Design) -> Path:
    """Under the first name that holds no other pilot: one that is there may be the user's own."""
    with tempfile.TemporaryDirectory() as scratch:
        save_pilot(fresh := Path(scratch, path.name), design)
        content = fresh.read_bytes()
    names = itertools.chain(
        [path], (path.with_stem(f"{path.stem}-{k}") for k in itertools.count(2))
    )
    with naming(path):
        free = next(
            n for n in names if not n.exists() or (n.is_file() and n.read_bytes() == content)
        )
    if free != path:
        warn(f"{path} holds another pilot and stays; the new one goes to {free}")
    save_pilot(free, design)
    return free


def _predict(setting: SceneFile, pilot: str | Array, slots: int) -> tuple[dict[str, float], float]:
    """Each filter's closed-form SCNR, averaged over data of its own, and the bound."""
    waveform, scene, power = setting.waveform, setting.scene, setting.pilot_power
    rng = np.random.default_rng(0)
    sums = {name: np.zeros(2) for name in _FILTERS}
    bounds = []
    for rows in dsp.pieces(min(slots, 4096), waveform.n, 2**16):
        data = waveform.modulate(waveform.random_symbols(rows.stop - rows.start, rng))
        if isinstance(pilot, str) and pilot == "dpd":
            design = design_dpd(data, scene, power, waveform=waveform, first_slot=rows.start)
            samples, bound = design.pilot, design.bound.mean()
        else:
            samples = make_pilot(waveform, pilot, power)
            bound = average_bound(waveform, scene, dsp.power(samples).mean())
        bounds.append(bound)
        for name in _FILTERS:
            sums[name] += stream_scnr(data + samples, scene, name, rows.start)
    return {name: target / rest for name, (target, rest) in sums.items()}, float(np.mean(bounds))


def _summary(setting: SceneFile, slots: int) -> str:
    waveform, scene = setting.waveform, setting.scene
    clutter = dsp.power(scene.clutter_response(waveform.n).at(np.zeros(1))).mean()
    text = f"{waveform}; target at delay {scene.target.delay:g}"
    if clutter:
        under, over = (
            clutter / abs(scene.target.gain) ** 2,
            clutter * waveform.data_power / scene.noise_power,
        )
        text += f", {db(under):.0f} dB under clutter that is {db(over):.0f} dB over the noise"
    return (
        f"{text}.\nSCNR over {slots} slots (standard error about {4.34 / np.sqrt(slots):.2f} dB):"
    )
