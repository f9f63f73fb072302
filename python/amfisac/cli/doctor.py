"""gr-amfisac doctor"""

import importlib.util
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from .. import __version__, fast
from ..runtime import MissingDependency, blocks_folder, require_gnuradio
from .companion import gtk_problem

_OK, _NOTE, _PROBLEM = "ok", "note", "PROBLEM"


@click.command()
def doctor() -> int:
    """Check the installation, and say how to mend it."""
    findings = list(_findings())
    for state, text in findings:
        click.echo(f"{state:8} {text}")
    return int(any(state == _PROBLEM for state, _ in findings))


def _findings() -> Iterator[tuple[str, str]]:
    yield _OK, f"gr-amfisac {__version__} in {sys.executable}, with NumPy {np.__version__}"
    try:
        require_gnuradio()
        yield from _gnuradio_findings()
    except MissingDependency as error:
        yield _PROBLEM, str(error)
    if obstacle := fast.obstacle():
        yield _NOTE, f"the NumPy path is in use: {obstacle}. The fast path needs pyFFTW and Numba"
    else:
        yield _OK, "the fast path is in use (pyFFTW and Numba)"
    if importlib.util.find_spec("sigmf") is None:
        yield _NOTE, "recordings need the sigmf package: pip install sigmf"


def _gnuradio_findings() -> Iterator[tuple[str, str]]:
    from gnuradio import gr

    supported = gr.version().lstrip("v").startswith("3.10")
    yield (
        (_OK, f"GNU Radio {gr.version()}")
        if supported
        else (_PROBLEM, f"GNU Radio {gr.version()}: install 3.10")
    )
    # In a fresh process, as a flowgraph would import it.
    trial = subprocess.run(
        [sys.executable, "-c", "from gnuradio import amfisac"], capture_output=True, text=True
    )
    if trial.returncode:
        cause = trial.stderr.strip().rpartition("\n")[2]
        yield (
            _PROBLEM,
            f"gnuradio.amfisac does not import ({cause}): add {Path(__file__).parents[2]} "
            "to PYTHONPATH",
        )
    else:
        yield _OK, "Python finds the blocks: from gnuradio import amfisac"
    folder = blocks_folder()
    yield _OK, f"'gr-amfisac grc' finds the block definitions in {folder}"
    searched = [
        "~/.grc_gnuradio",
        os.environ.get("GRC_BLOCKS_PATH", ""),
        *(gr.prefs().get_string("grc", f"{kind}_blocks_path", "") for kind in ("local", "global")),
    ]
    paths = [
        Path(path).expanduser() for path in os.pathsep.join(searched).split(os.pathsep) if path
    ]
    if any((path / "amfisac_modulator.block.yml").is_file() for path in paths):
        yield _OK, "a plain gnuradio-companion finds them too"
    else:
        yield (
            _NOTE,
            (
                "a plain gnuradio-companion does not find them: start it with 'gr-amfisac grc', "
                f"install with CMake, or set GRC_BLOCKS_PATH={folder}"
            ),
        )
    problem = gtk_problem()
    yield (_PROBLEM, problem) if problem else (_OK, "GTK 3 is there for GRC's window")
