"""The flags for measured channel responses."""

import re
from pathlib import Path
from typing import Any

import click

from ..checks import InputError, shown
from ..offline.responses import DOMAINS, ResponseRun
from ..signal.waveform import MAX_N
from .console import PATH, given_options

RESPONSE_FLAGS = ("responses", "domain", "variable", "times", "subcarriers", "align")
RESPONSE_OPTIONS = [
    click.option(
        "--responses",
        type=PATH,
        help="In place of --tx and --rx: measured channels as an array of (time, taps or "
        "subcarriers), or with antennas between those.",
    ),
    click.option(
        "--domain",
        type=click.Choice(DOMAINS, case_sensitive=False),
        help="Whether their last axis has taps, or subcarriers with the lowest first.",
    ),
    click.option("--variable", metavar="NAME", help="Their array, where the file holds several."),
    click.option(
        "--times",
        metavar="FILE|NAME",
        help="The time of each of their rows in s, where those are uneven: a file, a variable "
        "of their own file, or FILE:NAME.",
    ),
    click.option(
        "--subcarriers",
        metavar="LIST",
        help="The number of each of their columns, with 0 at the carrier, as in -28:-2:2,-1,1:28. "
        "An x leaves a column out, and 7x seven.",
    ),
    click.option(
        "--align", is_flag=True, help="Take out the delay, phase and gain of each of their rows."
    ),
]
_FOR_SAMPLES = ("tx", "rx", "tx_format", "rx_format", "tx_channel", "channels", "cp")
_FOR_A_RADIO = ("cancel", "shared_clock", "scene")


class ResponseInputs:
    """As `RecordingInputs`, for --responses."""

    def __init__(self, flags: dict[str, Any]) -> None:
        for name in (*_FOR_SAMPLES, *_FOR_A_RADIO):
            if flags.pop(name) not in (None, ()):
                raise InputError(f"--{name.replace('_', '-')} is for samples, not for --responses")
        if not flags["domain"]:
            raise InputError(
                "--responses needs --domain: delay for taps, frequency for subcarriers"
            )
        flags["sample_rate"] = flags.pop("rate")
        flags["antennas"] = _antennas(flags.pop("rx_channel"))
        flags["subcarriers"] = _subcarriers(flags["subcarriers"])
        if (times := flags["times"]) and not Path(times).exists() and _is_name(times):
            flags["times"] = flags["responses"]
            flags["times_variable"] = times
            if flags["responses"].suffix.lower() == ".npy":
                raise InputError(f"--times {times}: there is no such file")
        elif times and not Path(times).exists() and Path(times.rpartition(":")[0]).is_file():
            flags["times"], _, flags["times_variable"] = times.rpartition(":")
        self.carriers = [flags["carrier"]]
        self.given = given_options(flags, "static")

    def job(self, stretch: int) -> ResponseRun:
        """The only run."""
        return ResponseRun(**self.given)


def _is_name(text: str) -> bool:
    """A struct's field has a point in its name too, but no file's extension."""
    return not re.search(r"[/\\:]|\.(npy|npz|mat|h5|hdf5|csv|tsv|txt)$", text, re.IGNORECASE)


def _antennas(text: str | None) -> list[int] | None:
    if text is None:
        return None
    if not re.fullmatch(r"\s*\d+(\s*,\s*\d+)*\s*", text):
        raise InputError(
            f"--rx-channel is {shown(text)}, and picks antennas of --responses as in 0,1,2. Name "
            "an array with --variable"
        )
    return [int(each) for each in text.split(",")]


def _subcarriers(text: str | None) -> list[int | None] | None:
    if text is None:
        return None
    numbers: list[int | None] = []
    for word in text.replace("−", "-").replace(" ", "").lower().split(","):
        if skipped := re.fullmatch(r"(\d{0,5})x", word):
            numbers += [None] * int(skipped[1] or 1)
        elif span := re.fullmatch(r"([-+]?\d{1,6})(?::([-+]?\d{1,6})(?::([1-9]\d{0,5}))?)?", word):
            numbers += range(int(span[1]), int(span[2] or span[1]) + 1, int(span[3] or 1))
        else:
            raise InputError(
                f"--subcarriers has {shown(word)}: write numbers, FIRST:LAST or FIRST:LAST:STEP "
                "between commas"
            )
        if len(numbers) > MAX_N:
            raise InputError(f"--subcarriers has over {MAX_N} numbers")
    return numbers
