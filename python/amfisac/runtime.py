"""What this installation has: GNU Radio, the block definitions and the examples."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path

GET_GNURADIO = (
    "install it (apt install gnuradio, or conda install -c conda-forge gnuradio), then install "
    "gr-amfisac with its Python or in a venv made from that with --system-site-packages"
)


class MissingDependency(ImportError):
    """Something that must be installed is not. The message says how to get it."""


def require_gnuradio() -> None:
    """Raise unless GNU Radio imports. `import gnuradio` alone succeeds without it."""
    try:
        importlib.import_module("gnuradio.gr")
    except ImportError as error:
        cause = " ".join(str(error).split())[:120]
        raise MissingDependency(
            f"GNU Radio 3.10 does not import in {sys.executable} ({cause}): {GET_GNURADIO}"
        ) from None


def require_display(what: str, *other_variables: str) -> None:
    """Raise where a window cannot open. Qt and GTK would end the process with less to say."""
    named = {"DISPLAY", "WAYLAND_DISPLAY", *other_variables}
    if sys.platform == "linux" and not any(map(os.environ.get, named)):
        raise MissingDependency(f"{what} needs a display, and DISPLAY is not set")


def qt_problem() -> str | None:
    """Why the windows cannot open in this Python, if a package is missing."""
    for name, advice in (
        ("PyQt5", "install GNU Radio with its Qt blocks"),
        ("pyqtgraph", f"{sys.executable} -m pip install pyqtgraph"),
    ):
        if importlib.util.find_spec(name) is None:
            return f"the windows need {name}: {advice}"
    return None


def blocks_folder() -> Path:
    """The folder with the GRC block definitions."""
    return _data_folder("grc", "share/gnuradio/grc/blocks", "amfisac_modulator.block.yml")


def examples_folder() -> Path:
    """The folder with the example flowgraphs and scenes."""
    return _data_folder("examples", "share/gr-amfisac/examples", "amf_live.grc")


def _data_folder(in_checkout: str, in_prefix: str, sample: str) -> Path:
    parents = Path(__file__).resolve().parents
    folders = [parents[2] / in_checkout, *(parent / in_prefix for parent in parents)]
    for folder in [*folders, Path(sys.prefix, in_prefix)]:
        if (folder / sample).is_file():
            return folder
    raise MissingDependency(f"{in_prefix}/{sample} is missing: install gr-amfisac again")
