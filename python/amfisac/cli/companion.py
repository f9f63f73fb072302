"""gr-amfisac grc, grcc and examples"""

import os
import shutil
import sys
from pathlib import Path

import click

from .. import InputError
from ..files.access import replacing
from ..runtime import (
    MissingDependency,
    blocks_folder,
    examples_folder,
    require_display,
    require_gnuradio,
)
from .console import PATH, make_folder

_EXAMPLE_SUFFIXES = (".grc", ".toml", ".json")


@click.command()
@click.argument("files", type=PATH, nargs=-1, metavar="[FILE]...")
def grc(files: tuple[Path, ...]) -> None:
    """Open GNU Radio Companion, with the blocks in its palette."""
    for file in files:
        if not file.is_file():
            raise InputError(
                f"{file}: no such file ('gr-amfisac examples DIR' copies the examples)"
            )
    require_gnuradio()
    if problem := gtk_problem():
        raise MissingDependency(problem)
    require_display("GRC")
    _become("gnuradio-companion", [str(file.resolve()) for file in files])


@click.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def grcc(arguments: tuple[str, ...]) -> None:
    """Run GNU Radio's flowgraph compiler, with the blocks on its path."""
    require_gnuradio()
    _become("grcc", list(arguments))


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
def examples(folder: Path) -> None:
    """Copy the example flowgraphs and scenes into a folder. Files that are there stay."""
    make_folder(folder)
    for source in sorted(examples_folder().iterdir()):
        copy = folder / source.name
        if source.suffix in _EXAMPLE_SUFFIXES and copy.exists():
            click.echo(f"kept {copy}")
        elif source.suffix in _EXAMPLE_SUFFIXES:
            with replacing(copy) as partial:
                shutil.copyfile(source, partial)
            click.echo(copy)


def gtk_problem() -> str | None:
    """Why GRC's window cannot open in this Python, if it cannot."""
    try:
        import gi

        gi.require_version("Gtk", "3.0")
    except (ImportError, ValueError):
        return "GRC needs GTK 3 for Python: apt install gir1.2-gtk-3.0 python3-gi-cairo"
    return None


def _become(tool: str, arguments: list[str]) -> None:
    """GRC runs flowgraphs with its own interpreter, so that must be ours."""
    folders = [os.path.join(sys.base_prefix, "bin"), *os.get_exec_path()]
    script = shutil.which(tool, path=os.pathsep.join(folders))
    if script is None:
        raise MissingDependency(f"{tool} is not on PATH: it comes with GNU Radio")

    def prepend(name: str, folder: Path) -> None:
        os.environ[name] = os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))

    prepend("GRC_BLOCKS_PATH", blocks_folder())
    # CMake may have installed us where Python does not look.
    prepend("PYTHONPATH", Path(__file__).parents[2])
    os.execv(sys.executable, [sys.executable, script, *arguments])
