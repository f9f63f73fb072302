"""A world between a simulated transmitter and receiver."""

import math

import numpy as np

from ... import checks
from ...checks import Array, InputError
from ...numerics import dsp
from ...signal.frame import Frame
from ...signal.scene import Echo, check_same_antennas
from ...world.limits import shortfalls
from ...world.world import World
from ..framing import DEFAULT_BACKOFF_DB
from ..sync.preambles import MAX_OFFSET_SUBCARRIERS
from .air import Air
from .delay_line import BLOCK, SampleClock, within_blocks
from .flaws import HEADROOM_DB, RadioFlaws, flaws_of, too_much_leakage
from .front_ends import Oscillator, Receiver, Transmitter, convert

# The filters inside take up to the least. The most is what a synchroniser searches by default.
LEAST_LATENCY, DEFAULT_LATENCY, MAX_LATENCY = 300, 1000, 1_000_000
# Beyond the worst crystals.
MAX_PPM = 200
_MAX_GAIN_DB = 100
# A synchroniser finds a first path down to 26 dB under the strongest. Warn 6 dB short of that.
_LOCK_MARGIN_DB = 20
# A reflector with this share of its amplitude, so many range cells behind it, pulls its peak along.
_PULLS, _MERGING_CELLS = 0.3, (0.25, 2)


class SimulatedRadio:
    """From the samples for an SDR's sink to those from its source.

    The world's `slot_rate_hz` plays no part: the stream has its own times. The antennas of its
    array share one oscillator and one sample clock, and each has a receiver of its own.

    Args:
        world: The radio, its reflectors and its movers.
        flaws: `RadioFlaws`, or the preset "ideal", "12-bit-45-dbc" or "8-bit-30-dbc".
        latency: From a sample's leaving to its arrival by the direct path, in samples.
        clock_ppm: How much faster the receiver's crystal is. It offsets samples and carrier.
        carrier_offset_hz: A further offset of what is received.
        backoff_db: The framer's. A stream this far under full scale has the world's power.
        tx_gain_db: The transmitter's gain over its nominal level. It also drives the amplifier.
        rx_gain_db: The gain before the converter, over its nominal level.
        frame: The stream's, for warnings and fast fluctuations. By default the world's own.
        seed: It fixes the samples, to within rounding, however the stream is cut.
    """

    def __init__(
        self,
        world: World,
        flaws: str | RadioFlaws = "ideal",
        *,
        latency: float = DEFAULT_LATENCY,
        clock_ppm: float = 0.0,
        carrier_offset_hz: float = 0.0,
        backoff_db: float = DEFAULT_BACKOFF_DB,
        tx_gain_db: float = 0.0,
        rx_gain_db: float = 0.0,
        frame: Frame | None = None,
        seed: int | None = None,
    ) -> None:
        self.world, flaws = checks.instance("world", world, World), flaws_of(flaws)
        radio, self._bits = world.radio, flaws.bits
        self._flaws = flaws
        self._frame = checks.instance("frame", frame or Frame(world.waveform, world.prefix), Frame)
        self._latency = latency = checks.real("latency", latency, LEAST_LATENCY, MAX_LATENCY)
        ppm = checks.real("clock_ppm", clock_ppm, -MAX_PPM, MAX_PPM)
        offset = checks.real("carrier_offset_hz", carrier_offset_hz) - 1e-6 * ppm * radio.carrier_hz
        if abs(offset) >= radio.sample_rate_hz / 2:
            raise InputError(
                f"clock_ppm and carrier_offset_hz move the signal by {offset:.4g} Hz, out of the "
                f"±{radio.sample_rate_hz / 2:.4g} Hz that are received"
            )
        self._offset = offset / radio.sample_rate_hz
        self._drive = 10 ** (checks.real("backoff_db", backoff_db, 0, 200) / 20)
        fading, noises = np.random.SeedSequence(checks.seed(seed)).spawn(2)
        self._transmitter = Transmitter(flaws)
        self._clocks = [SampleClock(ppm) for _ in range(world.antennas) if ppm]
        time_zero = latency - (self._clocks[0].delay if self._clocks else 0)
        self._air = Air(
            world,
            time_zero - self._transmitter.delay,
            time_zero,
            self._frame.slot_samples,
            int(fading.generate_state(1)[0]),
        )
        first_noise, wander, starts, *further_noises = noises.spawn(2 + world.antennas)
        self._oscillator = Oscillator(flaws, radio.sample_rate_hz, self._offset, wander)
        self._receivers = [
            Receiver(flaws, antenna, noise)
            for antenna, noise in enumerate([first_noise, *further_noises])
        ]
        self._start_seed = None if seed is None else starts
        self.restart()
        others = [echo for _, echo in world.other_echoes()]
        heard = [*world.clutter, *world.targets, *others]
        echoes = dsp.power(np.array([echo.gain for echo in heard]))
        if world.array and world.array.gains:
            echoes *= np.abs(world.array.gains).max() ** 2
        self._nominal_power = world.transmit_power * float(echoes.sum()) + world.noise_power
        self._sent = 0
        self.set_tx_gain_db(tx_gain_db)
        self.set_rx_gain_db(rx_gain_db)

    @property
    def full_scale_power(self) -> float:
        """The watts at the receiver's antenna that give samples of unit power."""
        return self._nominal_power * 10 ** (HEADROOM_DB / 10) / self._rx_gain**2

    @property
    def warnings(self) -> list[str]:
        """What in the world will alias, smear, or be found at a wrong range."""
        frame = self._frame
        slot_rate = self.world.radio.sample_rate_hz / frame.slot_samples
        return shortfalls(self.world, frame.waveform.n, frame.prefix, slot_rate) + self.own_warnings

    @property
    def own_warnings(self) -> list[str]:
        """Those of them that slots without a radio would not have."""
        frame = self._frame
        radio = self.world.radio
        found = list(filter(None, [too_much_leakage(self.world, self._flaws)]))
        strongest = max([abs(echo.gain) for echo in self.world.clutter], default=0)
        if not radio.direct_gain:
            found.append(
                "without isolation_db there is no leakage, and a receiver will count its ranges "
                "from the echo that it locks on"
            )
        elif (excess := 20 * math.log10(strongest / radio.direct_gain)) > _LOCK_MARGIN_DB:
            found.append(
                f"a reflector is {excess:.0f} dB over the direct path, and a receiver may count "
                "its ranges from there: lower isolation_db"
            )
        elif merged := [echo.delay for echo in self.world.clutter if self._merges(echo)]:
            found.append(
                f"a reflector at {max(merged) * radio.range_cell:.3g} m merges with the direct "
                "path, so every range may be off by that much: lower isolation_db, or calibrate "
                "range_offset"
            )
        if (apart := abs(self._offset) * frame.waveform.n) > MAX_OFFSET_SUBCARRIERS:
            found.append(
                f"the carriers lie {apart:.3g} subcarriers apart, and a synchroniser searches only "
                f"{MAX_OFFSET_SUBCARRIERS}: lower clock_ppm, or retune with carrier_offset_hz"
            )
        return found

    def _merges(self, echo: Echo) -> bool:
        waveform = self.world.waveform
        cells = echo.delay * waveform.used_count / waveform.n
        is_strong = abs(echo.gain) > _PULLS * self.world.radio.direct_gain
        return is_strong and _MERGING_CELLS[0] < cells < _MERGING_CELLS[1]

    def restart(self) -> None:
        """Give the receivers new phases, as a real radio's start does. A seed fixes them."""
        most = math.radians(self._flaws.phase_mismatch_deg or 0)
        rng = np.random.default_rng(self._start_seed)
        for receiver in self._receivers[1:]:
            receiver.phase = rng.uniform(-most, most)

    def set_world(self, world: World) -> None:
        """Use another world from the next sample on. The receiver's gain stays as it is.

        Args:
            world: The radio, its reflectors and its movers.
        """
        old, new = self.world.radio, checks.instance("world", world, World).radio
        if (new.sample_rate_hz, new.carrier_hz) != (old.sample_rate_hz, old.carrier_hz):
            raise InputError("a running radio cannot change its sample rate or its carrier")
        check_same_antennas(self.world, world)
        self._air.set_world(world)
        self.world = world

    def set_tx_gain_db(self, tx_gain_db: float) -> None:
        """Change the transmitter's gain from the next sample on.

        Args:
            tx_gain_db: The transmitter's gain over the world's power, in dB. It also drives the
                amplifier.
        """
        self._transmitter.gain = _amplitude("tx_gain_db", tx_gain_db)

    def set_rx_gain_db(self, rx_gain_db: float) -> None:
        """Change the receiver's gain from the next sample on.

        Args:
            rx_gain_db: The gain before the converter, in dB.
        """
        self._rx_gain = _amplitude("rx_gain_db", rx_gain_db)

    def __call__(self, sent: Array) -> Array:
        """What is received while these next samples are sent: as many, but for the clocks.

        That is (samples,), or (samples, antennas) for a `World` with several antennas.

        Args:
            sent: Complex, (samples,), against a full scale of 1.
        """
        if np.ndim(sent) != 1:
            raise InputError(f"sent must be one row of samples, not of shape {np.shape(sent)}")
        sent = np.ascontiguousarray(sent, np.complex64)
        if not np.isfinite(sent.view(np.float32)).all():
            sent = np.where(np.isfinite(sent), sent, 0)
        start, self._sent = self._sent, self._sent + len(sent)
        parts = (
            sent[span.start - start : span.stop - start]
            for span in within_blocks(start, self._sent)
        )
        passed = [self._pass(part) for part in parts]
        received = np.empty((self.world.antennas, sum(len(each[0]) for each in passed)), sent.dtype)
        for antenna, row in enumerate(received):
            np.concatenate([sent[:0], *(each[antenna] for each in passed)], out=row)
        return received[0] if len(received) == 1 else received.T

    def best_cut(self, offered: int) -> int:
        """How many of so many next samples to give it at once, for the least work a sample.

        Args:
            offered: How many there are.
        """
        spare = (self._sent + offered) % BLOCK
        return offered - spare if spare < offered else offered

    def silence(self) -> Array:
        """What is received while nothing is sent, until the last that was has arrived."""
        return self(np.zeros(math.ceil(self._latency), np.complex64))

    def _pass(self, sent: Array) -> list[Array]:
        """Each antenna's samples."""
        signals = self._air(self._transmitter(dsp.scaled(convert(sent, self._bits), self._drive)))
        scale = math.sqrt(self.world.transmit_power / self._nominal_power)
        signals = [dsp.scaled(signal, scale) for signal in signals]
        if self._clocks:
            signals = [clock(signal) for clock, signal in zip(self._clocks, signals, strict=True)]
        if not len(signals[0]):
            return signals
        noise_power = self.world.noise_power / self._nominal_power
        received = (
            receiver(signal, noise_power, self._rx_gain)
            for receiver, signal in zip(self._receivers, self._oscillator(signals), strict=True)
        )
        headroom = 10 ** (-HEADROOM_DB / 20)
        return [convert(dsp.scaled(signal, headroom), self._bits) for signal in received]


def _amplitude(name: str, gain_db: float) -> float:
    return float(10 ** (checks.real(name, gain_db, -_MAX_GAIN_DB, _MAX_GAIN_DB) / 20))
