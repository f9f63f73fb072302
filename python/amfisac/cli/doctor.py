"""gr-amfisac doctor"""

import importlib.util
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

from .. import __version__
from ..numerics import fast
from ..runtime import MissingDependency, blocks_folder, qt_problem, require_gnuradio
from .companion import compiler_problem, flowgraph_environment, gtk_problem

_OK, _NOTE, _PROBLEM = "ok", "note", "PROBLEM"
_A_BLOCK = "amfisac_modulator.block.yml"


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
        yield _NOTE, f"the NumPy path is in use, and not the fast one: {obstacle}"
    else:
        yield _OK, "the fast path is in use (pyFFTW and Numba)"
    if importlib.util.find_spec("sigmf") is None:
        yield _NOTE, "the recorder needs the sigmf package: pip install sigmf"
    if importlib.util.find_spec("loky") is None:
        yield _NOTE, "evaluate --jobs needs the loky package: pip install loky"
    if importlib.util.find_spec("h5py") is None:
        yield _NOTE, "files of MATLAB 7.3 need the h5py package: pip install h5py"


def _gnuradio_findings() -> Iterator[tuple[str, str]]:
    from gnuradio import gr

    supported = gr.version().lstrip("v").startswith("3.10")
    yield (
        (_OK, f"GNU Radio {gr.version()}")
        if supported
        else (_PROBLEM, f"GNU Radio {gr.version()}: install 3.10")
    )
    yield _import_finding()
    yield _OK, f"'gr-amfisac grc' finds the block definitions in {blocks_folder()}"
    yield _palette_finding(gr)
    for problem, fine in (
        (compiler_problem(), "Mako and PyYAML are there for GRC and grcc"),
        (gtk_problem(), "GTK 3 is there for GRC's window"),
        (qt_problem(), "PyQt5 and pyqtgraph are there for the console"),
    ):
        yield (_PROBLEM, problem) if problem else (_OK, fine)


def _import_finding() -> tuple[str, str]:
    def failure(environment: dict[str, str]) -> str:
        """In a fresh process, as a flowgraph would import it."""
        command = [sys.executable, "-c", "from gnuradio import amfisac"]
        trial = subprocess.run(
            command, capture_output=True, text=True, env=os.environ | environment
        )
        return trial.stderr.strip().rpartition("\n")[2] or "it crashed" if trial.returncode else ""

    if not failure({}):
        return _OK, "Python finds the blocks: from gnuradio import amfisac"
    if cause := failure(flowgraph_environment()):
        return _PROBLEM, f"gnuradio.amfisac does not import ({cause}): install gr-amfisac again"
    return _NOTE, (
        "the blocks import in flowgraphs that 'gr-amfisac grc' runs. For your own scripts, add "
        f"{Path(__file__).parents[2]} to PYTHONPATH"
    )


def _palette_finding(gr: Any) -> tuple[str, str]:
    def holds_blocks(*lists: str) -> bool:
        folders = filter(None, os.pathsep.join(lists).split(os.pathsep))
        return any(any(Path(each).expanduser().rglob(_A_BLOCK)) for each in folders)

    older = "~/.grc_gnuradio"
    newer = os.path.join(os.environ.get("XDG_STATE_HOME") or "~/.local/state", "gnuradio")
    # Releases that have gr.paths read the newer folder, or the older one if that is missing.
    own = newer if hasattr(gr, "paths") and Path(newer).expanduser().exists() else older
    if holds_blocks(
        os.environ.get("GRC_HIER_PATH", own),
        os.environ.get("GRC_BLOCKS_PATH", ""),
        os.path.join(gr.prefix(), "share", "gnuradio", "grc", "blocks"),
        *(gr.prefs().get_string("grc", f"{kind}_blocks_path", "") for kind in ("local", "global")),
    ):
        return _OK, "a plain gnuradio-companion finds them too"
    if holds_blocks(other := older if own == newer else newer):
        return _NOTE, f"they are in {other}, but this gnuradio-companion reads {own}: move them"
    return _NOTE, (
        "a plain gnuradio-companion does not find them: start it with 'gr-amfisac grc', install "
        f"with CMake, or set GRC_BLOCKS_PATH={blocks_folder()}"
    )
