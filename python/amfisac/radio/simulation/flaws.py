"""What a simulated radio does wrong."""

from dataclasses import dataclass

from ... import checks
from ...settings import POSITIVE, Limits, Settings, setting

_DBC = Limits(float, -200, -10)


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
    rx_image_dbc: float | None = setting(None, _DBC, "The receiver's IQ image.")
    dc_dbc: float | None = setting(None, _DBC, "The receiver's DC offset.")
    bits: int | None = setting(None, Limits(int, 2, 24), "Of the converters, which clip at ±1.")


# Named by the converters' bits and by the level of their IQ images.
PRESETS = {
    "ideal": RadioFlaws(),
    "12-bit-45-dbc": RadioFlaws(-45, -60, -45, -45, -45, 1e3, 0.95, -45, -35, 12),
    "8-bit-30-dbc": RadioFlaws(-30, -45, -30, -30, -35, 1e3, 0.9, -30, -20, 8),
}


def flaws_of(flaws: str | RadioFlaws) -> RadioFlaws:
    """The flaws themselves, or those of the preset with this name."""
    if isinstance(flaws, RadioFlaws):
        return flaws
    return PRESETS[checks.choice("flaws", flaws, PRESETS)]
