"""The flags that `process` and `calibrate` share, and the recordings that they name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..array.geometry import AntennaArray
from ..checks import InputError, shown
from ..files.model_file import load_model
from ..files.recording import NoSampleRate, Recording
from ..files.samples.raw import FORMATS
from ..files.samples.stored import Choice
from ..files.scene_file import load_scene
from ..offline.chain import RecordingRun
from ..offline.pairing import is_any_waveform
from ..sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from ..world.world import World
from .console import ONLY_LEARNED, PATH, WHOLE, Quantity, given_options, settings_options, warn
from .responses import RESPONSE_FLAGS, RESPONSE_OPTIONS, ResponseInputs

# The recordings give the rest of the axes.
FLAGS = {"training_slots": "--train", "sample_rate": None, "frame": None, "cp": None}
_FORMAT: dict[str, Any] = {
    "type": click.Choice(list(FORMATS), case_sensitive=False),
    "help": "Of bare samples.  [default: by extension]",
}
_CHANNEL = "A channel from 0 on, a variable or column, or a channel of that: NAME:INDEX."
_OPTIONS = [
    click.option("--tx", type=PATH, help="What was sent, or a passive radar's reference."),
    click.option("--tx-format", **_FORMAT),
    click.option("--tx-channel", metavar="INDEX|NAME", help=_CHANNEL),
    click.option(
        "--rx",
        type=PATH,
        multiple=True,
        help="What was received. Repeat it for each further antenna's file.",
    ),
    click.option("--rx-format", **_FORMAT),
    click.option(
        "--rx-channel", metavar="INDEX|NAME", help=f"{_CHANNEL} For several antennas: 1,2,3,4."
    ),
    click.option(
        "--channels",
        type=click.IntRange(1, 2**16),
        help="How many take turns in bare samples that a channel is picked from.  [default: as "
        "many as are picked, where --tx and --rx are one file]",
    ),
    *RESPONSE_OPTIONS,
    click.option(
        "--n",
        type=WHOLE,
        help="Samples in a slot, for OFDM of other tools. With --subcarriers, how many "
        "--rate spans.",
    ),
    click.option("--cp", type=WHOLE, help="Samples in the cyclic prefix, likewise."),
    click.option(
        "--rate",
        type=Quantity("samples a second"),
        help="Sample rate in Hz, where no file gives it.",
    ),
    settings_options(
        [ClutterSettings, MapSettings, DetectorSettings, TrackerSettings], FLAGS, ["clutter"]
    ),
    click.option(
        "--cancel/--no-cancel",
        default=None,
        help="Take out what the radio did to its leakage.  [default: with static clutter]",
    ),
    click.option(
        "--shared-clock/--no-shared-clock",
        default=None,
        help="Hold timing and phase still, in place of following two clocks.  [default: with "
        "static clutter, if the recording shows one clock]",
    ),
    click.option("--model", type=PATH, help="A saved clutter model, in place of training."),
    click.option("--save-model", "save_path", type=PATH, help="Where to save the learned model."),
    click.option("--scene", type=PATH, help="The scene file for known clutter or paths."),
]


def recording_options(command: Any) -> Any:
    """Give a command the flags that `open_inputs` takes."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def open_inputs(flags: dict[str, Any]) -> "RecordingInputs | ResponseInputs":
    """For a pair of recordings, or for responses."""
    if flags["responses"]:
        return ResponseInputs(flags)
    for name in RESPONSE_FLAGS:
        if flags.pop(name):
            raise InputError(f"--{name} goes with --responses")
    for end in ("tx", "rx"):
        if not flags[end]:
            raise InputError(f"Missing option '--{end}'. Give --tx and --rx, or --responses")
    return RecordingInputs(flags)


class RecordingInputs:
    """Opens the files that the flags name, and warns of what is amiss with them.

    Attributes:
        given: The chain's settings, from the flags and the recording.
        carriers: Of each stretch between retunes.
    """

    def __init__(self, flags: dict[str, Any]) -> None:
        self._slot = flags.pop("n"), flags.pop("cp")
        tx, rx = _recordings(flags)
        self._tx = tx
        for warning in dict.fromkeys(tx.warnings + rx.warnings):
            warn(warning)
        _compare_carriers(tx, rx)
        flags["array"] = _array(flags["array"], rx)
        stored = tx.settings if rx.settings is None else rx.settings
        is_static = stored is not None or rx.antennas > 1 or is_any_waveform(tx, *self._slot)
        self.given = given = _with_stored(flags, stored or {}, "static" if is_static else "learned")
        _check_combination(given)
        self._scene = load_scene(given["scene"]).scene if "scene" in given else None
        if isinstance(self._scene, World) and rx.antennas == 1:
            self._scene = replace(self._scene, array=None)
        self._model = load_model(given["model"]) if "model" in given else None
        if len(tx.tunings) > 1 and not rx.carrier:
            raise InputError(f"{tx.path} is retuned along the way, and {rx.path} does not say when")
        self._parts = rx.between_retunes()
        self.carriers = [each.carrier for each in self._parts]
        if len(self._parts) > 1 and "carrier" in given:
            raise InputError(
                f"{rx.path} is retuned along the way, so no one --carrier can be right"
            )

    def job(self, stretch: int) -> RecordingRun:
        """The run on one of the stretches."""
        part = self._parts[stretch]
        return RecordingRun(self._tx, part, *self._slot, self.given, self._scene, self._model)


def _array(given: AntennaArray | None, rx: Recording) -> AntennaArray | None:
    """The one that was given, or else the recording's own."""
    array = given or rx.array
    if array is None and rx.antennas > 1:
        raise InputError(
            f"--rx has {rx.antennas} antennas: say where they are with --array FILE, or pick one "
            "with --rx-channel"
        )
    if array and len(array) != rx.antennas:
        raise InputError(
            f"--array has {len(array)} antennas, and --rx has {rx.antennas}: repeat --rx, or list "
            "its channels as in --rx-channel 1,2,3,4"
        )
    return array


def _with_stored(flags: dict[str, Any], stored: dict[str, Any], clutter: str) -> dict[str, Any]:
    """The flags that were given, over the receiver's settings that a recording carries."""
    given = given_options(flags, stored.get("clutter", clutter))
    if "slots" in given:
        stored = {name: value for name, value in stored.items() if name != "speed_resolution"}
    if "model" in given:
        stored = {name: value for name, value in stored.items() if name not in ONLY_LEARNED}
    if used := [name for name in stored if flags.get(name) is None]:
        click.echo(f"Settings from the recording: {', '.join(used)}.")
    return stored | given


def _recordings(flags: dict[str, Any]) -> tuple[Recording, Recording]:
    """Take the flags about the files out of the others."""
    paths: dict[str, list[Path]] = {"tx": [flags.pop("tx")], "rx": list(flags.pop("rx"))}
    formats = {end: flags.pop(f"{end}_format") for end in paths}
    chosen = {end: _choices(flags.pop(f"{end}_channel"), f"--{end}-channel") for end in paths}
    rate = flags.pop("rate")
    channels = flags.pop("channels")
    if len(chosen["tx"]) > 1:
        raise InputError("--tx-channel takes one channel: there is one transmitter")
    picked = sum(map(len, chosen.values()))
    if channels and not picked:
        raise InputError("--channels goes with --tx-channel or --rx-channel")
    is_count_assumed = channels is None
    is_one_file = paths["tx"][0].resolve() in [each.resolve() for each in paths["rx"]]
    if is_one_file and picked:
        channels = channels or max(picked, 2)
        formats = {end: formats[end] or formats["tx"] or formats["rx"] for end in paths}

    def one(end: str, path: Path, choice: Choice, likely_rate: float | None) -> Recording:
        count = channels if choice is not None or is_one_file else None
        found = Recording(path, rate, formats[end], choice, count, f"--{end}", likely_rate)
        _check_channels(found, count or 1, is_count_assumed, f"--{end}-channel")
        return found

    def opened(end: str, likely_rate: float | None) -> Recording:
        choices: Sequence[Choice] = chosen[end] or [None]
        return Recording.joined(
            [one(end, path, choice, likely_rate) for path in paths[end] for choice in choices]
        )

    # A file that gives no rate has the other's.
    try:
        tx = opened("tx", None)
        rx = opened("rx", tx.sample_rate)
    except NoSampleRate:
        rx = opened("rx", None)
        tx = opened("tx", rx.sample_rate)
    if tx.antennas > 1:
        advice = "swap --tx and --rx" if tx.role == "rx" else "pick one with --tx-channel"
        raise InputError(f"--tx {tx.path} has {tx.antennas} antennas: {advice}")
    return tx, rx


def _choices(text: str | None, flag: str) -> list[Choice]:
    """Indices and names between commas."""
    words = [each.strip() for each in text.split(",")] if text else []
    if not all(words):
        raise InputError(f"{flag} is {shown(text)}: write the channels as in 1,2,3,4")
    return [int(each) if each.isdecimal() else each for each in words]


def _compare_carriers(tx: Recording, rx: Recording) -> None:
    """Only a warning, since a converter in front of one receiver makes them differ rightly."""
    for carrier in dict.fromkeys(carrier for _, carrier in rx.tunings):
        if carrier and not tx.may_be_tuned_to(carrier):
            warn(
                f"the carriers differ: {tx.carrier:.9g} Hz in {tx.path}, {carrier:.9g} Hz in "
                f"{rx.path}. Speeds follow the second, unless --carrier is given"
            )


def _check_channels(recording: Recording, count: int, is_assumed: bool, flag: str) -> None:
    """Warn of bare samples that look like another number of channels."""
    likely = recording.likely_channels
    if likely is None:
        return
    doubt = f"{recording.path}: looks like {likely} channels in turn, not {count}"
    advice = f"give --channels {likely}" + (f", and pick one with {flag}" if count == 1 else "")
    if likely == 1:
        doubt = f"{recording.path}: looks like one channel, not {count} in turn"
        advice = "give --tx and --rx a file each"
    elif is_assumed and likely % count:
        # A waveform could mimic a multiple of the count, but not this.
        raise InputError(f"{doubt}: {advice}, or --channels {count} if that is right")
    recording.warnings.append(f"{doubt}. If so, {advice}")


def _check_combination(given: dict[str, Any]) -> None:
    """Refuse a flag that would be ignored."""
    for name in ("training_slots", "rank"):
        if name in given and "model" in given:
            raise InputError(f"{ONLY_LEARNED[name]} is for training, which --model replaces")
    if ("scene" in given) != (given["clutter"] in ("known", "paths")):
        raise InputError("--scene goes with --clutter known or paths, and they need it")
