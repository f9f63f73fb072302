"""The command line. Commands import what is slow, or needs GNU Radio, only when they run."""

import os
import sys

import click

from .. import InputError, __version__
from ..runtime import MissingDependency
from .bench import bench
from .calibrate import calibrate
from .companion import examples, grc, grcc
from .design import design
from .doctor import doctor
from .evaluate import evaluate
from .fuse import fuse
from .live import live
from .process import process
from .reproduce import reproduce
from .simulate import demo, simulate
from .tradeoff import tradeoff

_COMMANDS = [demo, live, simulate, design, tradeoff, reproduce, process, calibrate, fuse]
_COMMANDS += [evaluate, grc, grcc, examples, doctor, bench]


@click.group(commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gr-amfisac")
def _commands() -> None:
    """Adaptive matched filtering and pilot design for sensing with communication signals."""


def main(arguments: list[str] | None = None) -> int:
    """Run a command. Bad input gives one line on standard error and the status 2."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        return _commands.main(arguments or ["--help"], "gr-amfisac", standalone_mode=False) or 0
    except click.Abort:
        return _fail("interrupted", 130)
    except click.ClickException as error:
        return _fail(error.format_message(), 2)
    except InputError as error:
        return _fail(str(error), 2)
    except MissingDependency as error:
        return _fail(str(error), 1)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", 1)


def _fail(message: str, status: int) -> int:
    line = "".join(each if each.isprintable() else " " for each in message)
    click.echo(f"gr-amfisac: {line}", err=True)
    return status
