"""The trials that are done, a line of JSON each, so that an evaluation can go on."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from ..files.access import naming
from .score import Tally
from .trials import Outcome, Trial


def read_journal(path: Path, fingerprints: Collection[str]) -> Iterator[tuple[str, int, Outcome]]:
    """The fingerprint, number and outcome of each trial of these experiments."""
    if not path.exists():
        return
    with naming(path), path.open("rb") as file:
        for line in file:
            # A line that an interruption cut short only means that its trial is run again.
            with suppress(ValueError, KeyError, TypeError, AttributeError):
                entry = json.loads(line)
                if entry["experiment"] in fingerprints:
                    outcome = Outcome(Tally.from_json(entry), tuple(map(str, entry["warnings"])))
                    yield entry["experiment"], int(entry["trial"]), outcome


def add_to_journal(path: Path, trial: Trial, outcome: Outcome) -> None:
    """Each entry starts a new line, in case the last was cut short."""
    entry = {"experiment": trial.fingerprint, "trial": trial.number, "warnings": outcome.warnings}
    with naming(path), path.open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps(entry | vars(outcome.tally), separators=(",", ":")))
