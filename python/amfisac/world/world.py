"""A scene in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, InputError
from ..signal.pilots import DEFAULT_PILOT_POWER
from ..signal.scene import MAX_ECHOES, Echo, Response, Scene
from ..signal.waveform import Waveform
from .echoes import MovingEchoes, MovingResponse
from .radio import Radio
from .things import Mover, Reflector

# Each part of each mover is worked out anew for every slot.
MAX_MOVERS = 256


@dataclass(frozen=True)
class Truth:
    """A mover's centre at some times, as a perfect radar would report it.

    Attributes:
        position_m: (times, 3).
        range_m, velocity_mps: As `Axes` defines them: the speed is positive when it approaches.
        gain: The echo's amplitude, without any fluctuation.
    """

    position_m: Array
    range_m: Array
    velocity_mps: Array
    gain: Array

    @classmethod
    def of(cls, mover: Mover, radio: Radio, times: Array) -> "Truth":
        """This mover's, as this radio sees it."""
        position, velocity = mover.motion(times)
        path, gain = radio.echoes(position, 10 ** (mover.rcs_dbsm / 10))
        out, back = (np.maximum(each, 1e-9)[:, None] for each in radio.distances(position))
        outward = position / out + (position - (radio.receiver_position_m or 0)) / back
        shortening = -(outward * velocity).sum(axis=1)
        return cls(position, radio.range_per_path * path, radio.range_per_path * shortening, gain)


@dataclass(frozen=True)
class World(Scene):
    """A radio among reflectors and movers. It goes wherever a `Scene` goes.

    Its `targets` and `clutter` are the movers and the rest at time 0, which is what theory and
    pilot design see. Only channels move it on.

    Args:
        radio: The transmitter and the receiver.
        reflectors: A list of `Reflector`: what stands still.
        movers: A list of `Mover`. Pilots are designed for the first.
        waveform: What is sent. Its `data_power` is in watts.
        pilot_power: In watts.
    """

    targets: Sequence[Echo] = field(init=False, repr=False, compare=False)
    clutter: Sequence[Echo] = field(init=False, repr=False, compare=False)
    noise_power: float = field(init=False, repr=False, compare=False)
    impulse_response: None = field(init=False, repr=False, default=None)
    radio: Radio = field()
    reflectors: Sequence[Reflector] = ()
    movers: Sequence[Mover] = ()
    waveform: Waveform = field(default_factory=Waveform, kw_only=True)
    pilot_power: float = field(default=DEFAULT_PILOT_POWER, kw_only=True)

    def __post_init__(self) -> None:
        radio = checks.instance("radio", self.radio, Radio)
        checks.store(
            self,
            reflectors=checks.list_of("reflectors", self.reflectors, Reflector, MAX_ECHOES - 1),
            movers=checks.list_of("movers", self.movers, Mover, MAX_MOVERS),
            pilot_power=checks.real("pilot_power", self.pilot_power, 0),
            noise_power=radio.noise_power,
        )
        radio.prefix(checks.instance("waveform", self.waveform, Waveform).n)
        clutter = [Echo(0, radio.direct_gain)] if radio.direct_gain else []
        for name, reflector in zip(self.reflector_names, self.reflectors, strict=True):
            position = np.array(reflector.position_m)
            if min(radio.distances(position)) < radio.wavelength:
                raise InputError(f"{name} lies at an antenna: give the leakage as isolation_db")
            clutter.append(self._echo(*radio.echoes(position, 10 ** (reflector.rcs_dbsm / 10))))
        per_speed = 1 / (radio.range_per_path * radio.wavelength * self.slot_rate)
        targets = [
            self._echo(
                each.range_m[0] / radio.range_per_path,
                each.gain[0],
                each.velocity_mps[0] * per_speed,
            )
            for each in self.truth(np.zeros(1))
        ]
        checks.store(self, targets=tuple(targets), clutter=tuple(clutter))

    def __str__(self) -> str:
        return f"{self.radio.carrier_hz / 1e9:g} GHz, {len(self.movers)} moving"

    @property
    def target(self) -> Echo:
        """The first mover at time 0."""
        if not self.targets:
            raise InputError("the world has no mover, and the SCNR is that of its first")
        return self.targets[0]

    def doubts(self, waveform: Waveform) -> list[str]:
        """Only a waveform that is not its own. `limits` speaks of its echoes, in metres."""
        return list(filter(None, [self.mismatch(waveform)]))

    @property
    def slot_rate(self) -> float:
        """Slots a second, where they pass as slots and not as a sample stream."""
        return self.radio.slot_rate(self.waveform.n)

    @property
    def prefix(self) -> int:
        """The cyclic prefix in samples, for a `Frame`."""
        return self.radio.prefix(self.waveform.n)

    @property
    def transmit_power(self) -> float:
        """Of the data and the pilot together, in W."""
        return self.waveform.mean_power + self.pilot_power

    @property
    def mover_names(self) -> list[str]:
        """Each mover's name, or its number where it has none."""
        return [each.name or f"mover {k}" for k, each in enumerate(self.movers, 1)]

    @property
    def reflector_names(self) -> list[str]:
        """Each reflector's name, or its number where it has none."""
        return [each.name or f"reflector {k}" for k, each in enumerate(self.reflectors, 1)]

    def truth(self, times: ArrayLike) -> list[Truth]:
        """Where each mover is at these times, in s.

        Args:
            times: In s, (times,).
        """
        moments = np.atleast_1d(np.asarray(times, dtype=float))
        return [Truth.of(mover, self.radio, moments) for mover in self.movers]

    def total_response(self, n: int) -> Response:
        """The frequency response of everything, slot by slot, without any fluctuation."""
        return self._response(n, None)

    def channel_response(self, n: int, seed: int, slot: int, earlier: Response | None) -> Response:
        """With the fluctuations. A mover whose course was changed sets out at this slot."""
        response = self._response(n, seed)
        if isinstance(earlier, MovingResponse):
            response.echoes.take_over(earlier.echoes, slot / self.radio.slot_rate(n))
        return response

    def _response(self, n: int, seed: int | None) -> MovingResponse:
        rate = self.radio.slot_rate(n)
        echoes = MovingEchoes(self.radio, self.movers, 1 / rate, seed)
        return MovingResponse(self.clutter_response(n).at(np.zeros(1)), echoes, rate)

    def _echo(self, path: Array, gain: Array, doppler: float = 0) -> Echo:
        phased = complex(gain * self.radio.phasors(np.asarray(path)))
        return Echo(float(self.radio.delays(path)), phased, float(doppler))
