"""Files of bare samples, and telling their format from their bytes."""

from pathlib import Path

import numpy as np

from ...checks import Array, InputError
from .interleaving import likely_channels
from .stored import Coding, Stored, interleaved

FORMATS = {
    "cf32": Coding("<f4"),
    "cf64": Coding("<f8"),
    "sc16": Coding("<i2"),
    "sc8": Coding("i1"),
    "cu8": Coding("u1", 127.5),
}
SUFFIXES = {
    "cf32": (".cf32", ".fc32", ".c64", ".cfile", ".32fc", ".complex"),
    "cf64": (".cf64", ".fc64", ".c128"),
    "sc16": (".sc16", ".cs16", ".ci16", ".c16", ".16sc", ".complex32s"),
    "sc8": (".sc8", ".cs8", ".ci8", ".c8", ".complex16s"),
    "cu8": (".cu8", ".uc8", ".complex16u"),
}
_PROBES, _PROBE_BYTES = 16, 2**13
# Integers that are read as floats are often beyond these sizes, where no signal is.
_LEAST, _MOST, _ODD_SHARE = 1e-30, 1e18, 0.02
# Or else their size depends on their sign, by this many powers of two.
_SIGN_OCTAVES = 30
# Random bytes have a spread of 74. In 8 bits, I and Q lie well under that, and are alike.
_NARROW, _ALIKE, _UNLIKE = 60.0, 1.25, 2.0
# With fewer numbers than this, their spread says nothing.
_ENOUGH = 256


def open_raw(path: Path, stated: str | None, channels: int | None, option: str) -> Stored:
    """In the stated format, or that of its extension, or cf32: unless the bytes deny it.

    Args:
        channels: How many take turns. None for one, where no others are to be expected.
    """
    named = next((name for name, ends in SUFFIXES.items() if path.suffix.lower() in ends), None)
    name, probe = stated or named or "cf32", _probe(path)
    is_double = (stated or named) != "cf32" and _are_halves_of_doubles(probe)
    kinds = ("cf64", "cf32") if is_double else ("cf32", "cf64")
    floats = next((each for each in kinds if _are_floats(probe, each)), None)
    likely = floats or _integer_format(probe)
    if name.startswith("cf"):
        denied = not _are_floats(probe, name) or (not stated and likely != name)
    else:
        denied = not stated and likely not in (name, None)
    if denied and len(probe) and path.stat().st_size >= 8:
        advice = f"give {option} {likely or 'FORMAT'}" if option else f"name it .{likely or 'sc16'}"
        raise InputError(
            f"cannot hold {name} samples: it looks like {likely}. If so, {advice}"
            if likely
            else f"cannot hold {name} samples. If it holds sc16, sc8 or cu8, {advice}"
        )
    spans = [(0, path.stat().st_size)]
    stored = interleaved(path, FORMATS[name], channels or 1, spans)
    if channels:
        seen = likely_channels(interleaved(path, FORMATS[name], 1, spans), channels)
        stored.likely_channels = None if seen == channels else seen
    return stored


def _probe(path: Path) -> Array:
    """Rows of 16 bytes from all over the file, without those that are all zeros."""
    size, parts = path.stat().st_size, []
    with path.open("rb") as file:
        for start in range(0, size, max(size // _PROBES // 16 * 16, _PROBE_BYTES)):
            file.seek(start)
            parts.append(part := file.read(_PROBE_BYTES))
            parts.append(bytes(-len(part) % 16))
    rows = np.frombuffer(b"".join(parts), np.uint8).reshape(-1, 16)
    return rows[rows.any(axis=1)]


def _are_floats(probe: Array, name: str) -> bool:
    coding = FORMATS[name]
    values, words = (probe.ravel().view(kind) for kind in (coding.kind, f"<u{coding.size}"))
    # A program writes zeros, infinities and NaN with no low bits set, and those tell nothing.
    with np.errstate(invalid="ignore"):
        marks = (values == 0) | (~np.isfinite(values) & (words % 2**16 == 0))
        values = values[~marks].astype(float)
        usual = (np.abs(values) > _LEAST) & (np.abs(values) < _MOST)
        # A decay may reach any small size, but only on both sides of 0 alike.
        huge = ~(np.abs(values) < _MOST)
    if not len(values) or huge.mean() > _ODD_SHARE or not usual.any():
        return not len(values)
    by_sign = [np.log2(np.abs(values[~huge & side])) for side in (values > 0, values < 0)]
    if min(map(len, by_sign)) < _ENOUGH:
        return True
    return bool(abs(np.median(by_sign[0]) - np.median(by_sign[1])) < _SIGN_OCTAVES)


def _are_halves_of_doubles(probe: Array) -> bool:
    """Read in single precision, a double's high half is near 2, and its low half 0 or anything."""
    with np.errstate(invalid="ignore"):
        low, high = np.abs(probe.ravel().view("<f4").reshape(-1, 2)).T
        high, is_usual = high[high != 0], (low > 1e-3) & (low < 1e3)
        return bool(len(high) and ((high > 0.25) & (high < 16)).all() and is_usual.mean() < 0.3)


def _integer_format(probe: Array) -> str | None:
    """Of 16 bits, the low byte spreads more than the high one. None if it is not clear."""
    pairs = probe.reshape(-1, 2)
    if len(pairs) < _ENOUGH:
        return None
    spreads = {"sc8": pairs.view(np.int8).std(axis=0), "cu8": pairs.std(axis=0)}
    low, high = spreads["sc8"]
    if low > _UNLIKE * high > 0:
        return "sc16"
    name = min(spreads, key=lambda each: spreads[each].max())
    is_clear = spreads[name].max() < min(_NARROW, _ALIKE * spreads[name].min())
    return name if is_clear else None
