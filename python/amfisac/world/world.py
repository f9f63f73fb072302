"""A scene in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..array.geometry import AntennaArray
from ..checks import Array, InputError
from ..signal.pilots import DEFAULT_PILOT_POWER
from ..signal.scene import MAX_ECHOES, Echo, Response, Scene
from ..signal.waveform import Waveform
from .bounces import bounces
from .echoes import MovingEchoes, moving_echo_count
from .radio import Radio
from .response import MovingResponse
from .surroundings import Rain, Vegetation, Wall
from .things import Mover, Reflector

# Each part of each mover is worked out anew for every slot.
MAX_MOVERS = 256
MAX_VEGETATION = 256
MAX_WALLS = 64
# A bounce's speed is taken from its path's change in this time.
_MOMENT_S = 1e-4


@dataclass(frozen=True)
class Truth:
    """A mover's centre at some times, as a perfect radar would report it.

    Attributes:
        position_m: (times, 3).
        range_m, velocity_mps: As `Axes` defines them: the speed is positive when it approaches.
        gain: The echo's amplitude, without any fluctuation.
        azimuth_deg: From the receiver, from +x towards +y.
        velocity_vector_mps: (times, 3).
    """

    position_m: Array
    range_m: Array
    velocity_mps: Array
    gain: Array
    azimuth_deg: Array
    velocity_vector_mps: Array

    @classmethod
    def of(cls, mover: Mover, radio: Radio, times: Array) -> "Truth":
        """This mover's, as this radio sees it."""
        position, velocity = mover.motion(times)
        path, gain = radio.echoes(position, 10 ** (mover.rcs_dbsm / 10))
        shortening = -radio.path_rates(position, velocity)
        x, y, _ = radio.from_receiver(position).T
        return cls(
            position_m=position,
            range_m=radio.range_per_path * path,
            velocity_mps=radio.range_per_path * shortening,
            gain=gain,
            azimuth_deg=np.degrees(np.arctan2(y, x)),
            velocity_vector_mps=velocity,
        )


@dataclass(frozen=True)
class World(Scene):
    """A radio among reflectors and movers. It goes wherever a `Scene` goes.

    Its `targets` and `clutter` are the movers and the reflectors at time 0, which is what theory
    and pilot design see, with one antenna at the receiver's place. Only channels move it on, and
    add vegetation, rain, bounces, sway and the array.

    Args:
        radio: The transmitter and the receiver.
        reflectors: A list of `Reflector`: what stands still.
        movers: A list of `Mover`. Pilots are designed for the first.
        waveform: What is sent. Its `data_power` is in watts.
        pilot_power: In watts.
        vegetation: A list of `Vegetation`: trees and bushes that sway.
        walls: A list of `Wall`, by which movers are seen again.
        rain: A `Rain`, or None.
        array: The receiver's `AntennaArray`, or None for one antenna. Its gains are the true ones.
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
    vegetation: Sequence[Vegetation] = field(default=(), kw_only=True)
    walls: Sequence[Wall] = field(default=(), kw_only=True)
    rain: Rain | None = field(default=None, kw_only=True)
    array: AntennaArray | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        radio = checks.instance("radio", self.radio, Radio)
        checks.store(
            self,
            reflectors=checks.list_of("reflectors", self.reflectors, Reflector, MAX_ECHOES - 1),
            movers=checks.list_of("movers", self.movers, Mover, MAX_MOVERS),
            pilot_power=checks.real("pilot_power", self.pilot_power, 0),
            noise_power=radio.noise_power,
            vegetation=checks.list_of("vegetation", self.vegetation, Vegetation, MAX_VEGETATION),
            walls=checks.list_of("walls", self.walls, Wall, MAX_WALLS),
        )
        if self.rain is not None:
            checks.instance("rain", self.rain, Rain)
        if self.array is not None:
            checks.instance("array", self.array, AntennaArray)
        if (count := moving_echo_count(self)) > MAX_ECHOES:
            raise InputError(
                f"the world has {count} echoes that move, and the limit is {MAX_ECHOES}: take "
                "fewer walls, movers or plants, less depth of rain, or fewer reflectors with sway_m"
            )
        for name, plant in zip(self.vegetation_names, self.vegetation, strict=True):
            if min(radio.distances(np.array(plant.position_m))) <= plant.radius_m:
                raise InputError(f"{name} has an antenna within its radius_m of {plant.radius_m:g}")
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

    @property
    def antennas(self) -> int:
        """How many receive."""
        return len(self.array) if self.array else 1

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

    @property
    def vegetation_names(self) -> list[str]:
        """Each plant's name, or its number where it has none."""
        return [each.name or f"vegetation {k}" for k, each in enumerate(self.vegetation, 1)]

    @property
    def wall_names(self) -> list[str]:
        """Each wall's name, or its number where it has none."""
        return [each.name or f"wall {k}" for k, each in enumerate(self.walls, 1)]

    def other_echoes(self) -> list[tuple[str, Echo]]:
        """What is neither in `targets` nor in `clutter`, by name, with its mean power at time 0.

        Each plant is one echo, and so is the rain, at its nearest. Movers' bounces follow.
        """
        radio = self.radio
        found = []
        for name, plant in zip(self.vegetation_names, self.vegetation, strict=True):
            echo = radio.echoes(np.array(plant.position_m), 10 ** (plant.rcs_dbsm / 10))
            found.append((name, self._echo(*echo)))
        per_path_rate = -1 / (radio.wavelength * self.slot_rate)
        if self.rain:
            places, rcs = self.rain.slabs(radio)
            paths, gains = radio.echoes(places, rcs)
            rate = radio.path_rates(places[0], np.array(self.rain.velocity_mps))
            total = np.sqrt(np.sum(gains**2))
            found.append(("rain", self._echo(paths[0], total, per_path_rate * float(rate))))
        for name, mover in zip(self.mover_names, self.movers, strict=True):
            places = mover.motion(np.array([0, _MOMENT_S]))[0]
            for wall_name, wall in zip(self.wall_names, self.walls, strict=True):
                for paths, gains, _ in bounces(radio, wall, places, 10 ** (mover.rcs_dbsm / 10)):
                    if gains[0]:
                        doppler = per_path_rate * (paths[1] - paths[0]) / _MOMENT_S
                        echo_by_wall = self._echo(paths[0], gains[0], doppler)
                        found.append((f"{name} by {wall_name}", echo_by_wall))
        return found

    def with_receiver(self, position_m: Sequence[float]) -> "World":
        """The same world and transmitter, heard by a receiver that stands elsewhere.

        Args:
            position_m: Its (x, y) or (x, y, z), in m.
        """
        return replace(self, radio=replace(self.radio, receiver_position_m=position_m))

    def truth(self, times: ArrayLike) -> list[Truth]:
        """Where each mover is at these times, in s.

        Args:
            times: In s, (times,).
        """
        moments = np.atleast_1d(np.asarray(times, dtype=float))
        return [Truth.of(mover, self.radio, moments) for mover in self.movers]

    def total_response(self, n: int) -> Response:
        """The frequency response at the receiver's place, without anything that is random."""
        return (replace(self, array=None) if self.array else self)._response(n, None)

    def channel_response(self, n: int, seed: int, slot: int, earlier: Response | None) -> Response:
        """With all that is random. A mover whose course was changed sets out at this slot."""
        response = self._response(n, seed)
        if isinstance(earlier, MovingResponse):
            response.echoes.take_over(earlier.echoes, slot / self.radio.slot_rate(n))
        return response

    def _response(self, n: int, seed: int | None) -> MovingResponse:
        rate = self.radio.slot_rate(n)
        return MovingResponse(n, MovingEchoes(self, 1 / rate, seed), rate)

    def _echo(self, path: Array, gain: Array, doppler: float = 0) -> Echo:
        phased = complex(gain * self.radio.phasors(np.asarray(path)))
        return Echo(float(self.radio.delays(path)), phased, float(doppler))
