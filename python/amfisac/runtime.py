"""What this installation has: GNU Radio, the block definitions and the examples."""

import importlib
import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

GET_GNURADIO = (
    "install it (apt install gnuradio, or conda install -c conda-forge gnuradio), then install "
    "gr-amfisac with its Python or in a venv made from that with --system-site-packages"
)
# Qt aborts the process where it cannot open its display. This one leaves without a core dump.
# The handler must return None, or PyQt aborts at a mere warning.
_OPEN_DISPLAY = """
import os
from PyQt5 import QtCore, QtGui
QtCore.qInstallMessageHandler(lambda kind, *_: os._exit(1) if kind == QtCore.QtFatalMsg else None)
application = QtGui.QGuiApplication(["probe"])
os._exit(0)
"""
_DISPLAY_TIMEOUT_SECONDS = 20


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


def require_package(name: str, purpose: str) -> Any:
    """Import a package that only some uses need."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise MissingDependency(f"{purpose} needs the {name} package: pip install {name}") from None


def require_display(what: str) -> None:
    """Raise where a window cannot open. GTK would end the process with less to say."""
    if sys.platform == "linux" and not _display_settings("DISPLAY", "WAYLAND_DISPLAY"):
        raise MissingDependency(f"{what} needs a display, and DISPLAY is not set")


def qt_display_problem() -> str | None:
    """Why Qt can open no window, if it cannot. Another process tries it."""
    if sys.platform != "linux":
        return None
    settings = _display_settings("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if not settings:
        return "DISPLAY is not set"
    try:
        subprocess.run(
            [sys.executable, "-c", _OPEN_DISPLAY],
            capture_output=True,
            check=True,
            timeout=_DISPLAY_TIMEOUT_SECONDS,
        )
    except subprocess.SubprocessError:
        return f"Qt cannot open a window with {' and '.join(settings)}"
    return None


def _display_settings(*variables: str) -> list[str]:
    return [f"{name}={os.environ[name]}" for name in variables if os.environ.get(name)]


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
