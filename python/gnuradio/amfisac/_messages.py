"""The tags and messages that blocks exchange."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pmt

from amfisac import Axes, ClutterModel, InputError
from amfisac.checks import Array

SLOT = pmt.intern("amfisac_slot")
GAP = pmt.intern("amfisac_gap")
PILOT = pmt.intern("amfisac_pilot")
TRAINED = pmt.intern("amfisac_trained")
INVALID = pmt.intern("amfisac_invalid")
COUPLING = pmt.intern("amfisac_coupling")
MAP = pmt.intern("amfisac_map")
_CONVERSIONS = {bool: pmt.from_bool, int: pmt.from_long, str: pmt.intern}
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


def coupling_to_pmt(coupling: Array) -> Any:
    return pmt.init_f32vector(len(coupling), coupling.tolist())


def coupling_from_pmt(value: Any) -> Array:
    return np.array(pmt.f32vector_elements(value))


def layout_to_pmt(window: str, axes: Axes) -> Any:
    return to_dictionary({"window": window, **vars(axes)})


def layout_from_pmt(value: Any) -> tuple[str, Axes]:
    fields = from_dictionary(value)
    window = fields.pop("window")
    return window, Axes(**fields)


def model_to_pmt(model: ClutterModel) -> Any:
    responses = pmt.init_c64vector(model.responses.size, model.responses.ravel().tolist())
    message = to_dictionary({"n": model.n, "noise_power": model.noise_power})
    return pmt.dict_add(message, pmt.intern("responses"), responses)


def model_from_pmt(message: Any) -> ClutterModel:
    def entry(key: str) -> Any:
        if not pmt.is_dict(message) or not pmt.dict_has_key(message, pmt.intern(key)):
            raise InputError(f"a clutter model must be a dictionary with the key {key!r}")
        return pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)

    responses = np.reshape(
        pmt.c64vector_elements(entry("responses")), (-1, pmt.to_long(entry("n")))
    )
    return ClutterModel(responses, pmt.to_double(entry("noise_power")))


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
            for key in (SLOT, GAP, COUPLING, MAP):
                if pmt.eq(tag.key, key):
                    tagged.setdefault(tag.offset - start, {})[key] = tag.value
        edges = sorted(tagged)
        for first, end in zip(edges, [*edges[1:], count], strict=True):
            counted = (start + first) * self._step
            if SLOT in tagged[first]:
                self._skipped = pmt.to_python(tagged[first][SLOT]) - counted
            yield slice(first, end), counted + self._skipped, tagged[first]
