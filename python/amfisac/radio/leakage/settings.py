"""The canceller's settings."""

from dataclasses import dataclass

from ...checks import InputError
from ...settings import Limits, Settings, setting

MOST_WEIGHTS = 1024


@dataclass(frozen=True)
class CancellerSettings(Settings):
    """What the leakage is made of, and how fast it may change."""

    taps: int = setting(64, Limits(int, 1, 512), "The delays that the leakage spans, in samples.")
    lead: int = setting(16, Limits(int), "How many of those lie before delay 0.")
    order: int = setting(5, Limits(int, 1, 7), "The amplifier's highest order: 1, 3, 5 or 7.")
    memory: int = setting(
        2**17, Limits(int, 2**14), "The samples that the model is a mean of. Slower echoes fade."
    )
    max_doppler: float = setting(
        5e-5,
        Limits(float, 0, 0.5),
        "Phase noise is left alone up to this, in cycles per sample, since following it would "
        "mirror a weak target in the leakage's range cell.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lead >= self.taps:
            raise InputError(f"lead must be under taps = {self.taps}, not {self.lead}")
        if self.order % 2 == 0:
            raise InputError(
                f"order must be odd, since even ones lie out of band, not {self.order}"
            )
        if self.taps * self.terms > MOST_WEIGHTS:
            raise InputError(
                f"order = {self.order} takes at most {MOST_WEIGHTS // self.terms} taps, "
                f"not {self.taps}"
            )

    @property
    def terms(self) -> int:
        """How many functions of the sent signal have taps: itself, its image and its powers."""
        return 2 + self.order // 2
