"""Where GNU Radio is missing, a test is skipped at the moment that it would use it.

So each test module still imports, and its tests of the core run. Nothing is simulated.
"""

import importlib.abc
import importlib.machinery
import sys
import types

import pytest

import amfisac
from amfisac.runtime import MissingDependency, require_gnuradio

REASON = "it needs GNU Radio"


def _is_missing():
    try:
        require_gnuradio()
    except MissingDependency:
        return True
    return False


IS_MISSING = _is_missing()


class _Absent(type):
    """Any name from GNU Radio. It can be mentioned and derived from, but not called."""

    def __getattr__(cls, name):
        return _absent(name)

    def __call__(cls, *arguments, **keywords):
        pytest.skip(REASON, allow_module_level=True)


class _Base(metaclass=_Absent):
    """For tests that patch a block's base class."""


def _absent(name):
    if name.startswith("_") or name in ("pytestmark", "is_hypothesis_test"):
        raise AttributeError(name)
    return _Absent(name, (_Base,), {})


class _Module(types.ModuleType):
    def __getattr__(self, name):
        if self.__name__ == "gnuradio" and not name.startswith("_"):
            return importlib.import_module(f"gnuradio.{name}")
        # The blocks' package passes on the core's names.
        if self.__name__ == "gnuradio.amfisac" and name in amfisac.__all__:
            return getattr(amfisac, name)
        return _absent(name)


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name, path, target=None):
        if name.partition(".")[0] not in ("gnuradio", "pmt"):
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=True)

    def create_module(self, spec):
        return _Module(spec.name)

    def exec_module(self, module):
        pass


def skip_on_use():
    """Call it before any test module is imported."""
    # Our own folder of blocks has made an empty package of that name.
    sys.modules.pop("gnuradio", None)
    sys.meta_path.insert(0, _Finder())
