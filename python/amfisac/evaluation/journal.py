"""The trials that are done, a line of JSON each, so that an evaluation can go on."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..files.access import naming
from .score import Tally
from .trials import Outcome, Trial

JOURNAL = "trials.jsonl"
# A line that an interruption cut short only means that its trial is run again.
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError)


def read_journal(path: Path, fingerprints: Collection[str]) -> Iterator[tuple[str, int, Outcome]]:
    """The fingerprint, number and outcome of each trial of these experiments."""
    for line in _lines(path):
        with suppress(*_DAMAGE):
            entry = json.loads(line)
            if entry["experiment"] in fingerprints:
                outcome = Outcome(Tally.from_json(entry), tuple(map(str, entry["warnings"])))
                yield entry["experiment"], int(entry["trial"]), outcome


def add_to_journal(path: Path, trial: Trial, outcome: Outcome) -> None:
    """One trial that has a tally."""
    entry = {"experiment": trial.fingerprint, "trial": trial.number, "warnings": outcome.warnings}
    _append(path, entry | vars(outcome.tally))


def replace_results(path: Path, written: list[str]) -> None:
    """Delete what only the evaluation before wrote, so that it cannot pass for this one's."""
    earlier: set[str] = set()
    for line in _lines(path):
        if line.startswith(b'{"written"'):
            with suppress(*_DAMAGE):
                earlier = set(json.loads(line)["written"])
    for each in path.parent.iterdir():
        if each.name in earlier - set(written) and each.suffix in (".csv", ".png", ".pdf"):
            each.unlink()
    _append(path, {"written": written})


def _lines(path: Path) -> Iterator[bytes]:
    if path.exists():
        with naming(path), path.open("rb") as file:
            yield from file


def _append(path: Path, entry: dict[str, Any]) -> None:
    """Each entry starts a new line, in case the last was cut short."""
    with naming(path), path.open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps(entry, separators=(",", ":")))
