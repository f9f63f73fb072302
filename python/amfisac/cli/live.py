"""gr-amfisac live"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from .. import World, checks, load_scene
from ..offline.simulation import world_options
from ..runtime import (
    MissingDependency,
    examples_folder,
    qt_display_problem,
    qt_problem,
    require_gnuradio,
)
from .console import PATH, WHOLE, Quantity, given_options, make_folder
from .world import chain_options, for_clutter, link_budget

_DEFAULT_PICTURE = Path("amfisac-live", "console.png")


@click.command()
@click.argument("scene", type=PATH, required=False)
@click.option("--seconds", type=Quantity("s"), help="Close the window after so long.")
@click.option("--screenshot", type=PATH, help="Save the window as a PNG when it closes.")
@click.option("--seed", type=WHOLE, help="Fix the data, the noise and the fluctuations.")
@chain_options()
def live(
    scene: Path | None,
    seconds: float | None,
    screenshot: Path | None,
    seed: int | None,
    **options: Any,
) -> None:
    """Watch a scene file in the radar console, in real time. By default it is a street.

    The window follows the file whenever that is saved. For a world, the clutter is static and
    the maps suit its movers, unless they are given. With an array it shows them from above.

    Without a display it prints the tracks for five seconds, or longer where maps are slow, and
    saves the console's picture as amfisac-live/console.png.
    """
    path = scene or examples_folder() / "street.toml"
    setting = load_scene(path)
    seconds = None if seconds is None else checks.positive("--seconds", seconds)
    given = given_options(options, "static" if isinstance(setting.scene, World) else "known")
    if isinstance(setting.scene, World):
        given = world_options(setting.scene, None, given)
        setting = replace(setting, scene=for_clutter(setting.scene, given["clutter"]))
    require_gnuradio()
    if problem := qt_problem():
        raise MissingDependency(problem)
    from .live_window import LiveWindow

    no_display = qt_display_problem()
    window = LiveWindow(path, setting, given, checks.seed(seed), has_display=not no_display)
    if isinstance(setting.scene, World):
        click.echo(link_budget(setting.scene, window.receiver.layout))
    if no_display:
        seconds = seconds or window.seconds_for_tracks()
        screenshot = screenshot or _DEFAULT_PICTURE
        make_folder(screenshot.parent)
        click.echo(f"{no_display}, so the console runs for {seconds:g} s without a window.")
    window.run(seconds, screenshot)
    if no_display:
        click.echo(f"{window.summary()}\nSaved the console's picture as {screenshot}")
