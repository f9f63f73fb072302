import faulthandler
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import without_gnuradio
from amfisac import fast

ROOT = Path(__file__).parents[1]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure():
    # Otherwise the first run would test the NumPy path alone.
    fast.compile_all()
    if without_gnuradio.IS_MISSING:
        without_gnuradio.skip_on_use()


def pytest_runtest_setup(item):
    if without_gnuradio.IS_MISSING and item.get_closest_marker("gnuradio"):
        pytest.skip(without_gnuradio.REASON)


@pytest.fixture(autouse=True)
def no_hang():
    """A flowgraph that hangs ends the run with every thread's stack."""
    faulthandler.dump_traceback_later(900, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture(params=["fast", "numpy"])
def either_path(request, monkeypatch):
    monkeypatch.setenv("AMFISAC_FAST", "1" if request.param == "fast" else "0")
    if request.param == "fast" and fast.obstacle():
        pytest.skip(fast.obstacle())


@pytest.fixture
def measured():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured data is not in ../shared/data")
    return folder


def command(*arguments, python=sys.executable, **options):
    words = [str(each) for each in (python, "-m", "amfisac", *arguments)]
    return subprocess.run(words, capture_output=True, text=True, **options)
