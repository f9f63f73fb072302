"""The tags and messages that blocks exchange."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pmt

from amfisac import Axes, ClutterModel, InputError, MapLayout, checks
from amfisac.checks import Array
from amfisac.sensing.detection import Detection
from amfisac.sensing.stages import Notice

SLOT = pmt.intern("amfisac_slot")
GAP = pmt.intern("amfisac_gap")
REFERENCE = pmt.intern("amfisac_reference")
PILOT = pmt.intern("amfisac_pilot")
TRAINED = pmt.intern("amfisac_trained")
INVALID = pmt.intern("amfisac_invalid")
COUPLING = pmt.intern("amfisac_coupling")
SPECTRUM = pmt.intern("amfisac_spectrum")
MODEL = pmt.intern("amfisac_model")
MAP = pmt.intern("amfisac_map")
VALID = pmt.intern("amfisac_valid")
PACKET = pmt.intern("amfisac_packet")
PAUSE = pmt.intern("amfisac_pause")
_FOLLOWED = {str(key): key for key in (SLOT, GAP, COUPLING, SPECTRUM, MODEL, MAP, VALID)}
_CONVERSIONS = {bool: pmt.from_bool, int: pmt.from_long, str: pmt.intern}
_DETECTION_LIMITS: dict[str, tuple[float, ...]] = {
    "delay_bin": (),
    "scnr_db": (),
    "doppler_cycles": (),
    "range_m": (),
    "doppler_hz": (),
    "velocity_mps": (),
    "time_s": (),
    "azimuth_deg": (-360, 360),
    "azimuth_std_deg": (0,),
}
_symbol = functools.cache(pmt.intern)


def to_dictionary(values: Mapping[str, Any]) -> Any:
    """A PMT dictionary of the plain Python values that are not None."""
    # pmt.to_pmt does the same more slowly, and there is one for each detection.
    message = pmt.make_dict()
    for key, value in values.items():
        if value is not None:
            convert = pmt.from_double if isinstance(value, float) else _CONVERSIONS[type(value)]
            message = pmt.dict_add(message, _symbol(key), convert(value))
    return message


def from_dictionary(message: Any) -> dict[str, Any]:
    """Inverse of `to_dictionary`."""
    values = pmt.to_python(message)
    if not isinstance(values, dict):
        raise InputError("the message must be a dictionary")
    return values


def detection_from_pmt(message: Any) -> Detection:
    """From a message on "detections". An azimuth that is not marked as calibrated counts as not."""
    values = from_dictionary(message)
    if missing := [name for name in ("slot", "delay_bin", "scnr_db") if name not in values]:
        raise InputError(f"a detection needs {checks.listed(missing)}")
    figures: dict[str, Any] = {
        name: checks.real(name, values[name], *limits)
        for name, limits in _DETECTION_LIMITS.items()
        if name in values
    }
    if "azimuth_deg" in values or "calibrated" in values:
        figures["calibrated"] = bool(values.get("calibrated"))
    slot = checks.integer("slot", values["slot"])
    return Detection(slot, doubtful=bool(values.get("doubtful")), **figures)


def bytes_to_pdu(data: bytes, metadata: Mapping[str, Any]) -> Any:
    return pmt.cons(to_dictionary(metadata), pmt.init_u8vector(len(data), list(data)))


def bytes_from_pdu(message: Any) -> bytes:
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise InputError("a PDU must be a pair of metadata and a vector of bytes")
    return bytes(pmt.u8vector_elements(pmt.cdr(message)))


def until_pause(block: Any, count: int) -> tuple[int, bool]:
    """How many of the next items come before the sender pauses, and whether it does."""
    offsets = [tag.offset for tag in block.get_tags_in_window(0, 0, count, PAUSE)]
    return (min(offsets) + 1 - block.nitems_read(0), True) if offsets else (count, False)


def floats_to_pmt(values: Array) -> Any:
    return pmt.init_f32vector(values.size, values.ravel().tolist())


def floats_from_pmt(value: Any) -> Array:
    return np.array(pmt.f32vector_elements(value))


def notice_to_tags(notice: Notice) -> dict[Any, Any]:
    """What a receiver knows, as the tags of one profile."""
    spectrum = floats_to_pmt(notice.spectrum / notice.spectrum.mean())
    tags = {SPECTRUM: spectrum, COUPLING: floats_to_pmt(notice.coupling)}
    return tags | ({MODEL: pmt.PMT_T} if notice.model_changed else {})


def notice_from_tags(tags: Mapping[Any, Any], earlier: Notice) -> Notice:
    """The earlier notice, with whatever these tags bring."""
    return Notice(
        floats_from_pmt(tags[SPECTRUM]) if SPECTRUM in tags else earlier.spectrum,
        floats_from_pmt(tags[COUPLING]) if COUPLING in tags else earlier.coupling,
        earlier.noise_power,
        MODEL in tags,
    )


def layout_to_pmt(layout: MapLayout) -> Any:
    fields = {field.name: getattr(layout, field.name) for field in dataclasses.fields(layout)}
    return to_dictionary(vars(fields.pop("axes")) | fields)


def layout_from_pmt(value: Any) -> MapLayout:
    fields = from_dictionary(value)
    names = [field.name for field in dataclasses.fields(Axes) if field.name in fields]
    axes = Axes(**{name: fields.pop(name) for name in names})
    return MapLayout(axes=axes, **fields)


def model_to_pmt(model: ClutterModel) -> Any:
    responses = pmt.init_c64vector(model.responses.size, model.responses.ravel().tolist())
    message = to_dictionary({"n": model.n, "noise_power": model.noise_power})
    return pmt.dict_add(message, pmt.intern("responses"), responses)


def model_from_pmt(message: Any) -> ClutterModel:
    responses = np.reshape(
        pmt.c64vector_elements(_entry(message, "responses")),
        (-1, pmt.to_long(_entry(message, "n"))),
    )
    return ClutterModel(responses, pmt.to_double(_entry(message, "noise_power")))


def _entry(message: Any, key: str) -> Any:
    if not pmt.is_dict(message) or not pmt.dict_has_key(message, _symbol(key)):
        raise InputError(f"the message must be a dictionary with the key {key!r}")
    return pmt.dict_ref(message, _symbol(key), pmt.PMT_NIL)


class MapTags:
    """The tags for a stream of maps: their layout, their slot numbers, and the profiles' tags."""

    def __init__(self, layout: MapLayout) -> None:
        self._layout = layout
        self._lasting = {MAP: layout_to_pmt(layout)}
        self._waiting: dict[Any, Any] = {}
        self.repeat()

    def repeat(self) -> None:
        """Tell the next map all that still holds, for a block that has only now been connected."""
        self._waiting |= self._lasting
        self._next_slot: int | None = None

    def carry(self, tags: Mapping[Any, Any]) -> None:
        """Hand these tags of a slot on to the next map."""
        self._lasting |= {key: tags[key] for key in (SPECTRUM, COUPLING) if key in tags}
        self._waiting |= (self._lasting if SPECTRUM in tags else {}) | dict(tags)

    def take(self, slots: Array) -> dict[Any, Any]:
        """The tags for the first of the maps that start at these slots, without a gap."""
        tags, self._waiting = self._waiting, {}
        if slots[0] != self._next_slot or SLOT in tags:
            tags[SLOT] = pmt.from_uint64(int(slots[0]))
        self._next_slot = int(slots[-1]) + self._layout.hop_slots
        return tags


class SlotCounter:
    """Numbers the items of a block's first input, and follows the slot tags on it."""

    def __init__(self, block: Any, slots_per_item: int = 1) -> None:
        self._block, self._step = block, slots_per_item
        self._skipped = 0

    def runs(self, count: int) -> Iterator[tuple[slice, int, dict[Any, Any]]]:
        """Cut the next items at our tags: the rows, their first slot, and the tags on it."""
        start = self._block.nitems_read(0)
        if start == 0:
            self._skipped = 0
        tagged: dict[int, dict[Any, Any]] = {0: {}}
        for tag in self._block.get_tags_in_window(0, 0, count):
            if (key := _FOLLOWED.get(str(tag.key))) is not None:
                tagged.setdefault(tag.offset - start, {})[key] = tag.value
        edges = sorted(tagged)
        for first, end in zip(edges, [*edges[1:], count], strict=True):
            counted = (start + first) * self._step
            if SLOT in tagged[first]:
                self._skipped = pmt.to_python(tagged[first][SLOT]) - counted
            yield slice(first, end), counted + self._skipped, tagged[first]
