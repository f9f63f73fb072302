"""What a simulated radio does wrong."""

import math
from dataclasses import dataclass

from ... import checks
from ...settings import POSITIVE, Limits, Settings, setting
from ...world.world import World
from ..framing import DEFAULT_BACKOFF_DB

_DBC = Limits(float, -200, -10)
# The receiver's gain is set so that the world at time 0 lies this far under full scale.
HEADROOM_DB = 15
# The canceller leaves this share of the phase noise, as measured by benchmarks/leakage.py.
_PHASE_NOISE_LEFT = 0.02
_TOLERATED_LOSS_DB = 1.0


@dataclass(frozen=True)
class RadioFlaws(Settings):
    """Each flaw is absent unless it is given. dBc are against the signal at its nominal level."""

    third_order_dbc: float | None = setting(
        None, _DBC, "The amplifier's third-order products, for a Gaussian signal."
    )
    fifth_order_dbc: float | None = setting(None, _DBC, "Its fifth-order products, likewise.")
    tx_image_dbc: float | None = setting(None, _DBC, "The transmitter's IQ image.")
    tx_carrier_dbc: float | None = setting(None, _DBC, "The carrier that leaks through its mixer.")
    phase_noise_dbc: float | None = setting(
        None, _DBC, "All of the phase noise between the two oscillators."
    )
    phase_corner_hz: float = setting(
        1e3, POSITIVE, "The phase noise is flat up to here, and falls 20 dB a decade beyond."
    )
    bandwidth: float | None = setting(
        None,
        Limits(float, 0.1, 0.99),
        "The share of the sample rate that the receiver's Butterworth filter passes.",
    )
    rx_image_dbc: float | None = setting(None, _DBC, "Each receiver's IQ image.")
    dc_dbc: float | None = setting(None, _DBC, "Each receiver's DC offset.")
    bits: int | None = setting(None, Limits(int, 2, 24), "Of the converters, which clip at ±1.")
    gain_mismatch_db: float | None = setting(
        None,
        Limits(float, 0, 20),
        "Each further antenna's receiver has up to so much more or less gain than the first's, "
        "the same for every seed.",
    )
    phase_mismatch_deg: float | None = setting(
        None,
        Limits(float, 0, 180),
        "Each further antenna's receiver takes a phase within so much of the first's, anew at "
        "every start.",
    )


# Named by the converters' bits and by the level of their IQ images.
PRESETS = {
    "ideal": RadioFlaws(),
    "12-bit-45-dbc": RadioFlaws(-45, -60, -45, -45, -45, 1e3, 0.95, -45, -35, 12, 1, 180),
    "8-bit-30-dbc": RadioFlaws(-30, -45, -30, -30, -35, 1e3, 0.9, -30, -20, 8, 2, 180),
}


def flaws_of(flaws: str | RadioFlaws) -> RadioFlaws:
    """The flaws themselves, or those of the preset with this name."""
    if isinstance(flaws, RadioFlaws):
        return flaws
    return PRESETS[checks.choice("flaws", flaws, PRESETS)]


def too_much_leakage(world: World, flaws: RadioFlaws) -> str | None:
    """A warning, if the noise that this radio adds to what stands would cost a target much."""
    added = 0.0
    if flaws.bits:
        # Each converter adds step²/12 to both parts, against a full scale of 1.
        quantisation = 2 * (2 / 2**flaws.bits) ** 2 / 12
        added += quantisation * (10 ** (DEFAULT_BACKOFF_DB / 10) + 10 ** (HEADROOM_DB / 10))
    if flaws.phase_noise_dbc is not None:
        added += _PHASE_NOISE_LEFT * 10 ** (flaws.phase_noise_dbc / 10)
    standing = sum(abs(echo.gain) ** 2 for echo in world.clutter)
    standing *= world.transmit_power / world.noise_power
    loss_db = 10 * math.log10(1 + standing * added)
    if loss_db <= _TOLERATED_LOSS_DB:
        return None
    most_db = 10 * math.log10((10 ** (_TOLERATED_LOSS_DB / 10) - 1) / added)
    return (
        f"the leakage and the reflectors are {10 * math.log10(standing):.0f} dB over the noise, "
        f"and the radio takes {most_db:.0f} dB. Every target loses about {loss_db:.0f} dB: raise "
        "isolation_db, or send less power"
    )
