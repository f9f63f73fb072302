"""One trial: all that a worker needs for it, and what it sends back."""

import hashlib
import pickle
import re
import site
import sys
import sysconfig
import threading
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..checks import InputError
from ..numerics import fast
from ..runtime import require_package
from .experiment import Experiment
from .score import Tally

# cloudpickle gives each class of a script a random UUID, as a string of 32 letters.
_CLASS_ID = re.compile(rb"\x8c\x20[0-9a-f]{12}4[0-9a-f]{19}")
_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
# A process shares its caches, and the interpreter lock leaves threads nothing to gain.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Trial:
    """One run of an experiment.

    Attributes:
        fingerprint: Of the experiment, the evaluation's seed, and the code that runs it.
        number: From 0.
        packed: The experiment, pickled, so that each trial has a fresh copy of a user's tracker.
        version: The `source_hash` that it must be run with.
    """

    fingerprint: str
    number: int
    seed: int
    packed: bytes
    version: str
    maps_path: Path | None


@dataclass(frozen=True)
class Outcome:
    """A trial's tally, or why it has none."""

    tally: Tally | None
    warnings: tuple[str, ...] = ()
    error: str = ""
    traceback: str = ""


def trials_of(
    experiment: Experiment, count: int, seed: int, maps_folder: Path | None
) -> Iterator[Trial]:
    """Trial k of every experiment has the same seed, so that rows differ by their values alone."""
    is_own = experiment.has_own_parts
    pickler = require_package("cloudpickle", "a function of your own") if is_own else pickle
    try:
        packed = pickler.dumps(experiment)
    except Exception as error:  # A user's object may raise anything.
        raise InputError(f"each trial needs a copy of your function: {error}") from None
    code = _imported_code() if is_own else b""
    content = f"{source_hash()} {seed} ".encode() + code + _CLASS_ID.sub(b"", packed)
    fingerprint = hashlib.sha256(content).hexdigest()[:16]
    for number in range(count):
        own_seed = int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0]) >> 16
        path = maps_folder and maps_folder / f"{fingerprint[:8]}-{number:05d}.npz"
        yield Trial(fingerprint, number, own_seed, packed, source_hash(), path)


def run_trial(trial: Trial) -> Outcome:
    """Whatever goes wrong is in the outcome."""
    try:
        if trial.version != source_hash():
            raise InputError("the worker has another version of gr-amfisac")
        with _one_at_a_time, fast.reproducible():
            simulation = pickle.loads(trial.packed).simulation(trial.seed)
            if not simulation.finish(trial.maps_path).maps:
                reasons = "; ".join(simulation.warnings) or "the receiver never locked"
                raise InputError(f"it gave no map: {reasons}")
        return Outcome(simulation.scorer.tally, tuple(simulation.warnings))
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return Outcome(None, error=f"{kind}{error}", traceback=traceback.format_exc())


@cache
def source_hash() -> str:
    """Of this package's code, since results of two versions must not be mixed."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(each.read_bytes() for each in files)).hexdigest()


def _imported_code() -> bytes:
    """The user's own modules. A pickle holds a script's code, but only names what it imports."""
    libraries = (*_LIBRARIES, str(Path(__file__).parents[1]))
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    names = {getattr(each, "__dict__", {}).get("__file__") for each in list(sys.modules.values())}
    files = sorted(each for each in names - {script} if isinstance(each, str))
    own = (Path(each) for each in files if not each.startswith(libraries))
    return b"".join(each.read_bytes() for each in own if each.is_file())
