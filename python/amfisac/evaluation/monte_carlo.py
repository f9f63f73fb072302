"""Many trials for each combination of some keys' values."""

import csv
import itertools
import math
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError, shown
from ..files.access import PathLike, as_path, naming
from ..files.records import field_names
from ..numerics import fast
from ..sensing.settings import TrackerSettings
from .experiment import Experiment, SceneSource
from .journal import JOURNAL, add_to_journal, read_journal, replace_results
from .results import Evaluation, Row, describe, write_table
from .roc import roc
from .score import Tally
from .trials import Outcome, Trial, trials_of
from .workers import outcomes

DEFAULT_TRIALS = 100
# Beyond these, a list or a count was mistyped.
_MOST_ROWS = 10_000
_MOST_TRIALS = 10**7
_MOST_JOBS = 1024
# Far more than any number of trials can settle.
_DIGITS = 5
_ONLY_LEARNED = ("rank", "training_slots", "memory")
_WARNINGS_PER_ROW = 4


@fast.reproducible()
def evaluate(
    scene: SceneSource = None,
    vary: Mapping[str, Iterable[Any] | Mapping[str, Any]] | None = None,
    *,
    trials: int = DEFAULT_TRIALS,
    seed: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    save_maps: bool = False,
    progress: Callable[[int, int], object] | None = None,
    **settings: Any,
) -> Evaluation:
    """Monte Carlo: simulate a scene many times for each combination of some keys' values.

    A trial is one map, unless `seconds` or `maps` is given. The same seed gives the same results
    however the work is split. A trial that fails is reported, and if all do it raises an error.

    Args:
        scene: A `World`, a `Scene`, a scene file's path or contents, or a function that draws a
            scene from a NumPy generator. None with `kind`, for random sites.
        vary: For each key, a list of its values, or a dictionary of them by their labels.
        trials: For each combination.
        seed: A whole number that fixes every trial.
        jobs: How many local processes run them.
        scheduler: The address of a Dask scheduler whose workers run them instead.
        out: A folder for the tables and pictures. Trials that are found done there are kept.
        save_maps: Write each trial's maps and labels to maps/ in that folder.
        progress: Is told how many trials are done, and how many there are.
        settings: Keys with one value: those of the chain and of the scene file, and `snr_db`,
            `pilot`, `antennas`, `flaws`, `kind`, `seconds`, `maps`, `detector` and `tracker`.
    """
    trials = checks.integer("trials", trials, 1, _MOST_TRIALS)
    jobs = checks.integer("jobs", jobs, 1, _MOST_JOBS)
    if scheduler is not None and (jobs > 1 or not checks.instance("scheduler", scheduler, str)):
        raise InputError("give jobs or a scheduler's address, not both")
    if save_maps and out is None:
        raise InputError("save_maps needs out, a folder for them")
    study = _Study(scene, vary or {}, settings)
    folder = None if out is None else as_path(out).absolute()
    maps_folder = folder / "maps" if folder and save_maps else None
    study.plan(trials, checks.integer("seed", seed), maps_folder)
    if folder:
        with naming(folder):
            (maps_folder or folder).mkdir(parents=True, exist_ok=True)
    study.run(jobs, scheduler, folder and folder / JOURNAL, progress or (lambda *_: None))
    if maps_folder:
        study.write_index(maps_folder)
    evaluation = study.evaluation()
    if folder:
        replace_results(folder / JOURNAL, evaluation.save(folder))
    if len(evaluation.failures) == trials * len(evaluation.rows):
        raise InputError(f"every trial failed. The first error: {evaluation.failures[0]['error']}")
    for warning in evaluation.warnings:
        warnings.warn(warning, stacklevel=2)
    return evaluation


class _Study:
    """The rows of an evaluation, their trials, and what became of each."""

    def __init__(
        self, scene: SceneSource, vary: Mapping[str, Any], settings: Mapping[str, Any]
    ) -> None:
        if not isinstance(vary, Mapping):
            raise InputError(f"vary must be a dictionary of lists, not {shown(vary)}")
        if twice := [key for key in vary if settings.get(key) is not None]:
            raise InputError(f"{twice[0]} is both given and varied")
        if "seed" in vary:
            raise InputError("each trial has its own seed: give more trials, and do not vary seed")
        choices = [_by_label(key, values) for key, values in vary.items()]
        if (count := math.prod(map(len, choices))) > _MOST_ROWS:
            raise InputError(f"the values make {count} combinations, and the limit is {_MOST_ROWS}")
        self._keys = list(vary)
        self._labels: list[Row] = []
        self._experiments = []
        for chosen in itertools.product(*(each.items() for each in choices)):
            labels, values = (dict(zip(vary, (c[k] for c in chosen), strict=True)) for k in (0, 1))
            with naming(describe(labels)) if labels else nullcontext():
                self._experiments.append(Experiment.of(scene, {**settings, **values}))
            self._labels.append(labels)
        if not any(each.values.get("clutter") == "learned" for each in self._experiments):
            for key in (key for key in _ONLY_LEARNED if key in self._experiments[0].values):
                raise InputError(f"{key} needs the clutter 'learned'")
        _check_tracker_is_scored(self._experiments)
        self._trials: list[list[Trial]] = []
        self._outcomes: dict[tuple[str, int], Outcome] = {}
        self._resumed = 0
        self._notes: list[str] = []

    def plan(self, trials: int, seed: int, maps_folder: Path | None) -> None:
        self._trials = [
            list(trials_of(each, trials, seed, maps_folder)) for each in self._experiments
        ]

    def run(
        self,
        jobs: int,
        scheduler: str | None,
        journal: Path | None,
        progress: Callable[[int, int], object],
    ) -> None:
        # Row by row within each number, so that an experiment that fails shows early.
        by_number = itertools.chain.from_iterable(zip(*self._trials, strict=True))
        left = {(each.fingerprint, each.number): each for each in by_number}
        total = len(left)
        fingerprints = {row[0].fingerprint for row in self._trials}
        for fingerprint, number, outcome in read_journal(journal, fingerprints) if journal else ():
            trial = left.get((fingerprint, number))
            if trial and _has_maps(trial):
                self._outcomes[fingerprint, number] = outcome
                del left[fingerprint, number]
        self._resumed = len(self._outcomes)
        progress(self._resumed, total)
        if not left:
            return
        with closing(outcomes(left.values(), jobs, scheduler)) as results:
            for trial, outcome in results:
                if outcome.tally and not _has_maps(trial):
                    raise InputError(
                        f"a worker's {trial.maps_path} is not here: saving maps needs a folder "
                        "that all workers share"
                    )
                if journal and outcome.tally:
                    add_to_journal(journal, trial, outcome)
                self._outcomes[trial.fingerprint, trial.number] = outcome
                progress(len(self._outcomes), total)

    def write_index(self, folder: Path) -> None:
        files = [
            {"file": trial.maps_path.name, **labels, "trial": trial.number, "seed": trial.seed}
            for row, labels in enumerate(self._labels)
            for trial, outcome in self._done(row)
            if outcome.tally and trial.maps_path
        ]
        index = folder / "index.csv"
        if _listed_files(index) - {each["file"] for each in files}:
            names = (index.with_stem(f"index-{k}") for k in itertools.count(1))
            kept = index.rename(next(each for each in names if not each.exists()))
            self._notes.append(f"{folder} also holds another evaluation's maps: see {kept.name}")
        write_table(index, ["file", *self._keys, "trial", "seed"], files)

    def evaluation(self) -> Evaluation:
        rows: list[Row] = []
        curves: list[Row] = []
        failures: list[Row] = []
        doubts: dict[str, list[Row]] = {}
        for row, labels in enumerate(self._labels):
            tally = Tally()
            failed = []
            own_doubts: dict[str, None] = {}
            # In the trials' order, so that the sums round alike however the work was split.
            for trial, outcome in self._done(row):
                own_doubts |= dict.fromkeys(outcome.warnings)
                if outcome.tally:
                    tally.add_run(outcome.tally)
                else:
                    cause = {"error": outcome.error, "traceback": outcome.traceback}
                    failed.append({**labels, "trial": trial.number, "seed": trial.seed, **cause})
            for doubt in list(own_doubts)[:_WARNINGS_PER_ROW]:
                doubts.setdefault(doubt, []).append(labels)
            counts = {"trials": len(self._trials[row]), "failed": len(failed)}
            figures = {k: v for k, v in _rounded(vars(tally.score())).items() if k not in labels}
            rows.append(labels | counts | figures)
            scorer = self._experiments[row].simulation(0).scorer.detections
            points = roc(tally, scorer.antennas, scorer.fluctuation)
            curves += [labels | _rounded(point) for point in points]
            failures += failed
        notes = [*self._notes, *(self._placed(*each) for each in doubts.items())]
        for key in _idle_keys(self._keys, rows):
            notes.append(
                f"{key} changes no figure: the trials are too few, or a key such as snr_db "
                "overrules it"
            )
        if self._resumed and any(each.has_own_parts for each in self._experiments):
            notes.append(
                f"{self._resumed} trials with your function were kept from an earlier run. If data "
                f"or a package that it uses has changed, delete {JOURNAL}"
            )
        if failures:
            notes.append(
                f"{len(failures)} trials failed, and are left out of the figures: see the list of "
                f"failures. The first error: {failures[0]['error']}"
            )
        return Evaluation(self._keys, rows, curves, failures, notes, self._resumed)

    def _done(self, row: int) -> Iterator[tuple[Trial, Outcome]]:
        return ((each, self._outcomes[each.fingerprint, each.number]) for each in self._trials[row])

    def _placed(self, doubt: str, rows: list[Row]) -> str:
        """With the values that all of its rows share, unless all rows have it."""
        shared = {k: v for k, v in rows[0].items() if all(row[k] == v for row in rows)}
        return f"{describe(shared)}: {doubt}" if shared and len(rows) < len(self._labels) else doubt


def _check_tracker_is_scored(experiments: list[Experiment]) -> None:
    keys = {key for each in experiments for key in each.values}
    own = sorted(keys & {"tracker", *field_names(TrackerSettings)})
    if own and not keys & {"seconds", "maps", "kind"}:
        raise InputError(f"{own[0]} needs seconds, since a trial of one map has no tracks")


def _idle_keys(keys: list[str], rows: list[Row]) -> Iterator[str]:
    """Those whose values all give the same figures."""
    for key in keys:
        without = {tuple(value for name, value in row.items() if name != key) for row in rows}
        count = len({row[key] for row in rows})
        if count > 1 and len(without) * count == len(rows):
            yield key


def _listed_files(index: Path) -> set[str]:
    if not index.is_file():
        return set()
    with index.open(encoding="utf-8", errors="replace", newline="") as file:
        return {row.get("file") or "" for row in csv.DictReader(file)}


def _has_maps(trial: Trial) -> bool:
    return trial.maps_path is None or trial.maps_path.is_file()


def _by_label(key: str, values: Any) -> dict[Any, Any]:
    """A key's values, by what stands for each in the tables."""
    checks.instance("each key of vary", key, str)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{key} needs a list of values, not {shown(values)}")
    if isinstance(values, Mapping):
        pairs = [(_label(label, 0), value) for label, value in values.items()]
    else:
        listed = itertools.islice(values, _MOST_ROWS + 1)
        pairs = [(_label(value, number), value) for number, value in enumerate(listed, 1)]
    if not pairs:
        raise InputError(f"{key} has no values")
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{key} has a value twice, or two of one name")
    return dict(pairs)


def _label(value: Any, number: int) -> Any:
    if value is None:
        return "default"
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | numbers.Real):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if checks.is_list(value) and len(value) <= 3:
        return f"[{', '.join(str(_label(each, number)) for each in value)}]"
    name = getattr(value, "__name__", type(value).__name__)
    return name if name.isidentifier() and hasattr(value, "__name__") else f"{name} {number}"


def _rounded(figures: Mapping[str, Any]) -> Row:
    return {
        name: float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
        for name, value in figures.items()
    }
