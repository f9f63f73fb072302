"""gr-amfisac grc, grcc and examples"""

import importlib
import importlib.util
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
_GRC_NEEDS = {"mako": "Mako", "yaml": "PyYAML"}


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
    if not importlib.import_module("gi.repository.Gtk").init_check()[0]:
        raise MissingDependency("GRC cannot open the display: check DISPLAY")
    _run("gnuradio-companion", "gnuradio.grc.main", [str(file.resolve()) for file in files])


@click.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def grcc(arguments: tuple[str, ...]) -> None:
    """Run GNU Radio's flowgraph compiler, with the blocks on its path."""
    require_gnuradio()
    _run("grcc", "gnuradio.grc.compiler", list(arguments))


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
        gi.require_version("PangoCairo", "1.0")
        gi.require_foreign("cairo", "Context")
    except (ImportError, ValueError):
        return "GRC needs GTK 3 for Python: apt install gir1.2-gtk-3.0 python3-gi-cairo"
    return None


def compiler_problem() -> str | None:
    """Why GRC cannot read or compile a flowgraph in this Python, if it cannot."""
    if _missing_modules():
        # Homebrew keeps them in a venv of GNU Radio's own, beside its Python modules.
        own = f"libexec/venv/lib/python{sys.version_info[0]}.{sys.version_info[1]}/site-packages"
        parents = Path(importlib.import_module("gnuradio.gr").__file__ or "").resolve().parents
        sys.path += [str(each / own) for each in parents if (each / own).is_dir()]
    if missing := _missing_modules():
        command = f"{sys.executable} -m pip install {' '.join(missing)}"
        return f"GRC needs {' and '.join(missing)}: {command}"
    if importlib.util.find_spec("gnuradio.grc") is None:
        return "this GNU Radio has no GRC: install it (conda: gnuradio-grc)"
    return None


def _missing_modules() -> list[str]:
    return [name for module, name in _GRC_NEEDS.items() if not importlib.util.find_spec(module)]


def _run(tool: str, module: str, arguments: list[str]) -> None:
    """In this process, since GRC runs flowgraphs with its own interpreter, and that must be ours.

    GNU Radio's programs of those names only call these modules, and on Windows are no scripts.
    """
    if problem := compiler_problem():
        raise MissingDependency(problem)
    os.environ.update(flowgraph_environment())
    sys.argv = [tool, *arguments]
    sys.exit(importlib.import_module(module).main())


def flowgraph_environment() -> dict[str, str]:
    """The variables by which GRC finds the blocks, and a flowgraph their code."""
    # CMake may have installed us where Python does not look.
    folders = {"GRC_BLOCKS_PATH": blocks_folder(), "PYTHONPATH": Path(__file__).parents[2]}
    return {
        name: os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
        for name, folder in folders.items()
    }
