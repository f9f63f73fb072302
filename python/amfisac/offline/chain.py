"""The sensing chain on a pair of recordings, in constant memory."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..checks import InputError
from ..files.recording import Recording
from ..numerics.ahead import read_ahead
from ..sensing.chain import Sensed, SensingChain
from ..sensing.clutter.model import ClutterModel
from ..sensing.clutter.static.canceller import LEAST_ROWS
from ..sensing.passive import passive_chain
from ..sensing.settings import MIN_TRAINING_SLOTS, ClutterSettings, MapSettings
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from .pairing import Pairing, is_any_waveform
from .pairs import AlignedPairs
from .run import ChainRun

# A map within a frame is worth having from this many slots on. Otherwise it is the frame.
_LEAST_MAP_SLOTS = 16
# It is worth a word if less than this share of what was received has sent samples to go with it.
_LITTLE_PAIRED = 0.5
_LOOPS = "A loop is followed only if it has no gaps between its laps"


class RecordingRun(ChainRun):
    """The sensing chain, as in the `sensing_receiver` block, on the slots of two recordings.

    A recording too short for two maps after its training is read twice: once to learn, and
    once to look at all of it.

    Args:
        options: Fields of the chain's settings. Training and maps that are not given are fitted
            to the recording's length, and the axes come from the recording. With static clutter,
            "cancel" is on by default, and "shared_clock" is what the recording shows.
    """

    def __init__(
        self,
        tx: Recording,
        rx: Recording,
        n: int | None,
        cp: int | None,
        options: Mapping[str, Any],
        scene: Scene | None = None,
        model: ClutterModel | None = None,
    ) -> None:
        self.is_any_waveform = is_any_waveform(tx, n, cp)
        options = {"carrier": rx.carrier or tx.carrier, "sample_rate": tx.sample_rate, **options}
        if self.is_any_waveform and options.setdefault("clutter", "static") != "static":
            raise InputError(
                f"{tx.path} does not describe its waveform: --clutter {options['clutter']} needs "
                "--n and --cp"
            )
        pairing, static = Pairing(tx, rx, n, cp, options), options.get("clutter") == "static"
        shared_clock, cancel = options.get("shared_clock"), options.get("cancel", static)
        if shared_clock is None:
            shared_clock = static and pairing.shares_a_clock()
        self._open = lambda: pairing.open(shared_clock=shared_clock, cancel=cancel, spectra=static)
        self.pairs = pairs = self._open()
        is_length_given = bool({"slots", "speed_resolution"} & options.keys())
        self._rx, self._foreign = rx, tx.waveform is None
        self._paths = f"{tx.path} and {rx.path}"
        options = {
            "training_slots": max(
                min(ClutterSettings.training_slots, 2 * pairs.slots // 3), MIN_TRAINING_SLOTS
            ),
            "slots": _map_slots(pairs.slots, tx.frame.slots if tx.frame else None),
            "frame": tx.frame,
            "cp": max(pairs.slot_samples - pairs.n, 0),
            "from_radio": not isinstance(pairs, AlignedPairs),
            **options,
        }
        if static and pairs.slots < LEAST_ROWS:
            raise self._too_short("a map", LEAST_ROWS)
        clutter = ClutterSettings.pick(options)
        waveform = tx.waveform or Waveform(pairs.n)
        self._make_chain = lambda model: SensingChain.from_options(waveform, options, scene, model)
        self.chain = passive_chain(options) if self.is_any_waveform else self._make_chain(model)
        self.train = clutter.training_slots if self.chain.clutter.training else 0
        layout = self.chain.layout
        for needed, purpose in ((self.train, "training"), (layout.slots, "a map")):
            if pairs.slots < needed:
                raise self._too_short(purpose, needed)
        super().__init__(self.chain, rx.path.name, pairs.slots, is_length_given, pairing.warnings)

    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Sensed]:
        """Yield the maps in order."""
        if self.train and self.pairs.slots < self.train + 2 * self.chain.layout.slots:
            self._learn_first()
        origin = None
        for paired in read_ahead(self.pairs):
            if origin is None:
                # Without frames to keep in step with, maps may as well start at the first slot.
                origin = paired.first_slot if self._foreign else 0
            self._note(self.pairs.status.warning)
            yield from self._sense(paired, origin)
            progress(len(paired.y))
        self._finish()
        if not self.paired_slots:
            raise InputError(f"{self._paths} do not correlate: no frame that was sent was received")
        if not self.chain.status.maps:
            raise InputError(
                f"{self._paths} gave {self.paired_slots} paired slots and no whole map: "
                + ("lower --train or --slots" if self.train else "ask for shorter maps")
            )
        if (
            share := self.paired_slots * self.pairs.slot_samples / self._rx.length
        ) < _LITTLE_PAIRED:
            self._note(
                f"only {share:.0%} of {self._rx.path} could be paired with what was sent. {_LOOPS}"
            )

    def _too_short(self, purpose: str, needed: int) -> InputError:
        shared = max(self.pairs.slots, 0)
        is_little = shared * self.pairs.slot_samples < _LITTLE_PAIRED * self._rx.length
        return InputError(
            f"{self._paths} share {shared} slots, and {purpose} takes {needed}"
            + f". {_LOOPS}" * is_little
        )

    def _learn_first(self) -> None:
        for paired in self.pairs:
            self.chain.process(paired.y, paired.x)
            if not self.chain.clutter.training:
                break
        self._note(self.chain.status.warning)
        self.pairs, self.chain = self._open(), self._make_chain(self.chain.clutter.model)


def _map_slots(available: int, frame_slots: int | None) -> int:
    slots = max(min(MapSettings.slots, available), 2)
    if not frame_slots:
        return slots
    common = math.gcd(slots, frame_slots)
    return common if common >= _LEAST_MAP_SLOTS else frame_slots
