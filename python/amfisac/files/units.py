"""Advice for a number that was typed with a unit, where a key or a flag takes a plain one."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from scipy import constants

from .. import checks

_Conversion = Callable[[float], float]


def _scales(factors: dict[str, float]) -> dict[str, _Conversion]:
    """From factors, each under the spellings of its unit."""
    return {
        unit: float(factor).__mul__ for units, factor in factors.items() for unit in units.split()
    }


def _decibels(factors: dict[str, float]) -> dict[str, _Conversion]:
    """Likewise, and then into decibels, which only a value above 0 has."""

    def in_decibels(scale: _Conversion) -> _Conversion:
        return lambda value: 10 * math.log10(scale(value)) if value > 0 else math.nan

    return {unit: in_decibels(scale) for unit, scale in _scales(factors).items()}


def _watts(dbw: float) -> float:
    return 10 ** (dbw / 10) if dbw < 3000 else math.inf


_HERTZ = {"Hz": 1, "kHz k": 1e3, "MHz M": 1e6, "GHz G": 1e9, "THz": 1e12, "mHz": 1e-3}
_SAMPLE_RATES = {"S/s sps": 1, "kS/s kSa/s ksps": 1e3, "MS/s MSa/s Msps": 1e6, "GS/s Gsps": 1e9}
_WATTS = {
    "W watt watts": 1,
    "mW": 1e-3,
    "uW μW": 1e-6,
    "nW": 1e-9,
    "pW": 1e-12,
    "kW": 1e3,
    "MW": 1e6,
}
_METRES = {
    "m metre metres meter meters": 1,
    "km": 1e3,
    "cm": 1e-2,
    "mm": 1e-3,
    "in inch inches": constants.inch,
    "ft foot feet": constants.foot,
    "yd": constants.yard,
    "mi mile miles": constants.mile,
    "nmi": constants.nautical_mile,
}
_SPEEDS = {
    "m/s mps metres/s meters/s": 1,
    "km/h kmh kph kmph kilometres/h kilometers/h": constants.kmh,
    "mph mi/h miles/h": constants.mph,
    "kn kt kts knot knots": constants.knot,
    "km/s": 1e3,
    "cm/s": 1e-2,
    "mm/s": 1e-3,
    "ft/s feet/s": constants.foot,
}
_SECONDS = {"s sec second seconds": 1, "ms": 1e-3, "us μs": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}
# A half-wave dipole's gain.
_DIPOLE_DBI = 2.15
# For each unit that a key or a flag is in, the conversions from those that people type.
_CONVERSIONS: dict[str, dict[str, _Conversion]] = {
    "Hz": _scales(_HERTZ | {"rpm bpm": 1 / 60}),
    "samples a second": _scales(_HERTZ | _SAMPLE_RATES),
    "m": _scales(_METRES),
    "m/s": _scales(_SPEEDS),
    "mm/h": _scales({"mm/h": 1, "mm/min": 60, "cm/h": 10, "in/h": 25.4}),
    "s": _scales(_SECONDS),
    "W": _scales(_WATTS) | {"dBW": _watts, "dBm": lambda dbm: _watts(dbm - 30)},
    "dBm": _decibels({units: 1e3 * factor for units, factor in _WATTS.items()})
    | {"dBm": float, "dBW": lambda dbw: dbw + 30},
    "dB": _scales({"dB": 1}),
    "dBi": _scales({"dBi dB": 1}) | {"dBd": lambda dbd: dbd + _DIPOLE_DBI},
    "dBsm": _scales({"dBsm dBm2 dB": 1}) | _decibels({"m2 m^2 sqm": 1, "cm2 cm^2": 1e-4}),
    "degrees": _scales({"deg degree degrees °": 1, "rad": 180 / math.pi}),
    "samples": _scales({"sample samples": 1}),
    "cycles per slot": _scales({"cycles/slot": 1}),
    "parts of 1": _scales({"%": 0.01}),
}
_TYPED_UNITS = {unit for conversions in _CONVERSIONS.values() for unit in conversions}
# The first of these that a key ends in gives its unit.
_KEY_ENDINGS = {
    "sample_rate_hz": "samples a second",
    "_hz": "Hz",
    "_m": "m",
    "_mps": "m/s",
    "_mm_per_h": "mm/h",
    "_s": "s",
    "_w": "W",
    "_dbm": "dBm",
    "_db": "dB",
    "_dbi": "dBi",
    "_dbsm": "dBsm",
    "_deg": "degrees",
    "_samples": "samples",
    "_cycles_per_slot": "cycles per slot",
    "_ratio": "parts of 1",
}
_NUMBER = r"[-+]?(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?![eE][-+]?\d)(?:[^\W\d_]|[°%])[\w/^]*"
_QUANTITY = re.compile(rf"({_NUMBER})\s*({_UNIT})?")
_LIST = re.compile(rf"(\[.*?)(?:\]\s*({_UNIT}))?", re.DOTALL)
_LONGEST_VALUE = 2000
_PER = re.compile(r"\s*/\s*|\s+per\s+", re.IGNORECASE)
_DIVISORS = {"sec": "s", "second": "s", "hr": "h", "hour": "h"}
# How alike two keys must be without their units, by difflib's measure, to name one quantity.
_SAME_STEM = 0.8


def unit_of_key(key: str) -> str | None:
    """The unit that a key's name ends in."""
    key = key.lower().replace("-", "_")
    return next((unit for ending, unit in _KEY_ENDINGS.items() if key.endswith(ending)), None)


def unit_advice(name: str, unit: str | None, typed: str, equals: str = " = ") -> str | None:
    """What to write in place of a number with a unit, or a list of them. None for other text.

    Args:
        name, unit: The key or flag, and the unit that it is in, if any.
        equals: What stands between that name and its value.
    """
    typed = unicodedata.normalize("NFKC", typed).replace("−", "-").strip()
    quantities = _quantities(typed)
    if not quantities:
        return None
    converted = {}
    for number, given in quantities:
        if unit is None:
            return f"{name} takes no unit, so {checks.shown(given)} does not fit it"
        conversion = _conversion(given, unit)
        if conversion is None:
            return f"{name} is in {unit}, and {checks.shown(given)} cannot be converted to that"
        quantity = checks.shortened(f"{number} {given}")
        value = conversion(float(number))
        if not math.isfinite(value):
            return f"{name} is in {unit}, and {quantity} has no value in that"
        converted[quantity] = _written(value)
    if typed.startswith("["):
        values = checks.listed(f"{quantity} is {value}" for quantity, value in converted.items())
        return f"give each number of {name} in {unit}, and leave the unit out: {values}"
    (plain,) = converted.values()
    return f"give it in {unit}, and leave the unit out: {name}{equals}{plain}"


def other_unit_advice(key: str, value: object, known: Iterable[str]) -> str | None:
    """For an unknown key that is a known one in another unit, as speed_kmh is."""
    stem, given = _stem_and_unit(key)
    if not given:
        return None
    stems = {name: _stem_and_unit(name)[0] for name in known if unit_of_key(name)}
    nearest = difflib.get_close_matches(stem, stems.values(), 1, _SAME_STEM)
    names = [name for name in stems if stems[name] in nearest]
    # In the same unit, the key is only misspelt.
    if not names or given in (_stem_and_unit(name)[1] for name in names):
        return None
    fitting = [name for name in names if _conversion(given, unit_of_key(name) or "")]
    name = (fitting or names)[0]
    advice = unit_advice(name, unit_of_key(name), f"{value} {given}")
    return advice and f"did you mean {name!r}? {'Then' if fitting else 'But'} {advice}"


def _stem_and_unit(key: str) -> tuple[str, str]:
    """A key's start, and the longest ending that spells a unit, if any does."""
    spellings = {unit.lower() for unit in _TYPED_UNITS}
    words = key.replace("_per_", "_").split("_")
    for count in (2, 1):
        unit = _with_short_divisor("/".join(words[-count:]))
        if len(words) > count and unit in spellings:
            return "_".join(words[:-count]), unit
    return key, ""


def _with_short_divisor(unit: str) -> str:
    dividend, slash, divisor = unit.partition("/")
    return dividend + slash + _DIVISORS.get(divisor.lower(), divisor)


def _quantities(typed: str) -> list[tuple[str, str]]:
    """The numbers that have a unit, each with it. None at all unless every part is understood."""
    if len(typed) > _LONGEST_VALUE:
        return []
    typed = _PER.sub("/", typed)
    parts = [typed]
    shared_unit = None
    if listed := _LIST.fullmatch(typed):
        # In "1,5 km" the comma may be a decimal point, and then 5 km would be the wrong number.
        if not listed[2] and re.search(r"(^|[\s\[,])[-+]?\d+,\d", listed[1]):
            return []
        parts = [part.strip(" \t\n\"'") for part in re.split(r"[\[\],]", listed[1])]
        shared_unit = listed[2]
    quantities = []
    for part in filter(None, parts):
        if not (found := _QUANTITY.fullmatch(part)):
            return []
        if unit := found[2] or shared_unit:
            quantities.append((found[1], unit))
    return quantities


def _conversion(given: str, unit: str) -> _Conversion | None:
    conversions = _CONVERSIONS[unit]
    given = _with_short_divisor(given)
    if given in _TYPED_UNITS:
        return conversions.get(given)
    # In another letter case the more usual unit is meant, and it stands first: "mhz" is MHz.
    return next((each for name, each in conversions.items() if name.lower() == given.lower()), None)


def _written(value: float) -> str:
    """With all its digits if they end, and otherwise with six. Large ones as in 24e9."""
    exponent = 3 * int(math.log10(abs(value)) // 3) if abs(value) >= 1e6 else 0
    mantissa = value / 10.0**exponent
    digits = 11 if f"{mantissa:.11g}" == f"{mantissa:.14g}" else 6
    return f"{mantissa:.{digits}g}" + (f"e{exponent}" if exponent else "")
