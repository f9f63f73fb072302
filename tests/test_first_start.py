"""Compiling in the background, on a copy of the package whose only kernels are two small ones."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from amfisac import fast

pytestmark = pytest.mark.skipif(bool(fast.obstacle()), reason="there is no fast path")
CALLED = """
from .jit import kernel

@kernel("f4(f4)")
def scaled(x):
    return {factor} * x
"""
CALLER = """
from .called import scaled
from .jit import kernel

@kernel("f4(f4)")
def answer(x):
    return scaled(x) + 1
"""
# It prints the kernel's answer and how often it was compiled here, or else why there is none.
START = """
import sys
from amfisac import fast
sys.stderr.isatty = lambda: True
{before}
module = fast.prepare("caller")
print(f"{{module.answer(10):g}} {{len(module.answer.stats.cache_misses)}}" if module
      else fast.obstacle())
"""


@pytest.fixture
def kernels(tmp_path):
    package = Path(fast.__file__).parents[2]
    copy = shutil.copytree(package, tmp_path / "amfisac", ignore=shutil.ignore_patterns("__pyc*"))
    for path in (copy / "numerics/fast").glob("*.py"):
        if "@kernel" in path.read_text():
            path.unlink()
    (copy / "numerics/fast/called.py").write_text(CALLED.format(factor=2))
    (copy / "numerics/fast/caller.py").write_text(CALLER)
    return copy / "numerics/fast"


def start(kernels, before="", **variables):
    environment = {key: each for key, each in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", START.format(before=before)],
        cwd=kernels.parents[2],
        env=environment | variables,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout.strip(), done.stderr


def wait_for_the_compiler(kernels):
    for _ in range(6000):
        if any(kernels.glob("__pycache__/*/*/outcome")):
            return
        time.sleep(0.1)
    pytest.fail("the compiler did not finish")


def test_the_first_start_takes_numpy_and_the_next_one_finds_the_kernels(kernels):
    answer, told = start(kernels)
    assert "being compiled in the background" in answer
    assert told.count("this run is slower") == 1
    wait_for_the_compiler(kernels)
    assert start(kernels) == ("21 0", "")


def test_a_run_keeps_its_path_until_it_asks_to_wait(kernels):
    waiting = (
        "import time\nfast.obstacle()\nwhile fast.kernel_cache.outcome() is None: time.sleep(0.1)\n"
        "assert fast.prepare('caller') is None\nfast.compile_all()"
    )
    assert start(kernels, waiting)[0] == "21 0"


def test_a_change_reaches_the_kernels_of_other_files(kernels):
    answer, told = start(kernels, "fast.compile_all()")
    assert answer == "21 1"
    assert told.count("compiling the fast path") == 1
    (kernels / "called.py").write_text(CALLED.format(factor=3))
    assert start(kernels, "fast.compile_all()")[0] == "31 1"
    assert len(list(kernels.glob("__pycache__/*/*"))) == 1


def test_the_folder_of_a_compiler_at_work_is_not_deleted(kernels):
    busy = (
        "import fcntl\nother = fast.kernel_cache.folder().with_name('other')\nother.mkdir()\n"
        "lock = open(other / 'lock', 'w')\nfcntl.flock(lock, fcntl.LOCK_EX)\n"
        "fast.kernel_cache.finish('')\nprint(other.exists())\nsys.exit()"
    )
    assert start(kernels, busy)[0] == "True"


def test_a_compiler_that_an_update_overtook_deletes_nothing(kernels):
    overtaken = (
        "import os\nnewer = fast.kernel_cache.folder().with_name('newer')\nnewer.mkdir()\n"
        "os.utime(fast.__file__, (1, 1))\n"
        "fast.kernel_cache.finish('')\nprint(newer.exists())\nsys.exit()"
    )
    assert start(kernels, overtaken)[0] == "True"


def test_a_compiler_that_failed_is_reported_and_not_started_again(kernels):
    (kernels / "called.py").write_text(CALLED.format(factor="unknown"))
    start(kernels)
    wait_for_the_compiler(kernels)
    answer, told = start(kernels, "fast.subprocess = None")
    assert "do not compile (TypingError" in answer
    assert "the fast path is off" in told


def test_an_installation_that_cannot_be_written_uses_the_users_cache(kernels, tmp_path):
    # Permissions do not stop root, but a file in the folder's place does.
    (kernels / "__pycache__").touch()
    own = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert start(kernels, "fast.compile_all()", **own)[0] == "21 1"
    assert start(kernels, **own)[0] == "21 0"
    nowhere = {"XDG_CACHE_HOME": str(kernels / "__pycache__")}
    assert "name one in NUMBA_CACHE_DIR" in start(kernels, **nowhere)[0]


def test_a_programs_own_kernels_keep_their_folder(kernels):
    check = "import numba; fast.compile_all(); assert numba.config.CACHE_DIR == ''"
    assert start(kernels, check)[0] == "21 1"
