"""Where the compiled kernels are kept, and whether all of them are there.

Numba builds a kernel into those that call it, and notices a change only in the caller's own file.
So each state of the whole package has a folder of its own.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# It is written last. It is empty after a success, and otherwise holds the cause of the failure.
_OUTCOME = "outcome"


@cache
def folder() -> Path | None:
    """The folder for these sources and these libraries, or None if none can be written."""
    name = Path(f"amfisac-{_digest(_PACKAGE)}", f"{_sources_key()}-{_libraries_key()}")
    for base in _bases():
        try:
            (base / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=base / name).close()
        except OSError:
            continue
        return base / name
    return None


def outcome() -> str | None:
    """None until a compiler has finished. Then why it failed, or else an empty text."""
    if (own := folder()) and (own / _OUTCOME).exists():
        return (own / _OUTCOME).read_text(encoding="utf-8", errors="replace")
    return None


def finish(failure: str) -> None:
    """Record the outcome, and delete the kernels of earlier sources."""
    if (own := folder()) is None:
        return
    # By way of another name, since a file that is still empty would read as a success.
    partial = own / f"{_OUTCOME}.{os.getpid()}"
    partial.write_text(failure, encoding="utf-8")
    partial.replace(own / _OUTCOME)
    sources = own.name.partition("-")[0]
    if sources != _sources_key():
        return  # The package was updated meanwhile, so the other kernels may be the newer ones.
    for other in own.parent.iterdir():
        if not other.name.startswith(sources):
            with suppress(OSError), _locked(other, wait=False) as is_idle:
                if is_idle:
                    shutil.rmtree(other, ignore_errors=True)


def only_compiler(wait: bool) -> AbstractContextManager[bool]:
    """Lock other processes out. It yields False if one is at work and we do not wait for it."""
    return _locked(folder(), wait)


@contextmanager
def _locked(kernels: Path | None, wait: bool) -> Iterator[bool]:
    if kernels is None or sys.platform == "win32":
        # Numba writes its files atomically, so two compilers only waste time.
        yield True
        return
    import fcntl

    with open(kernels / "lock", "w") as file:
        is_ours = True
        try:
            fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_ours = False
        except OSError:
            pass  # Some network file systems have no locks.
        yield is_ours


def _bases() -> Iterator[Path]:
    """In the order in which Numba would try them."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield _PACKAGE / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def _sources_key() -> str:
    # With the times, since an older Numba compiles a file again whose time has changed.
    paths = sorted(_PACKAGE.glob("*.py"))
    return _digest([(path.name, path.stat().st_mtime, path.read_bytes()) for path in paths])


def _libraries_key() -> str:
    """All else that would make Numba compile again, or give other code."""
    import llvmlite.binding
    import numba
    import numpy
    import pyfftw
    from numba.core.codegen import get_host_cpu_features

    versions = [each.__version__ for each in (numba, llvmlite, numpy, pyfftw)]
    processor = [llvmlite.binding.get_host_cpu_name(), get_host_cpu_features()]
    names = ("NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_DISABLE_JIT")
    return _digest([sys.version, versions, processor, [os.environ.get(each) for each in names]])


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]
