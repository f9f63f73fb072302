"""What the front end does to the phases between antennas, and how deep it cancels on each."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from amfisac import Frame, Waveform, dsp, make_pilot
from amfisac.radio.buffers import SampleWindow
from amfisac.radio.framing import Framer
from amfisac.radio.pairing.streams import StreamPairer
from amfisac.radio.pairing.synchroniser import Synchroniser
from amfisac.radio.timing import SlotGrid
from flaws import LATENCY, TWO_RADIOS, TYPICAL, Ray, amplitude, leaky_room

WAVEFORM = Waveform(128, "ofdm", "16qam", guard_carriers=16, dc_carriers=1)
FRAME, FRAMES = Frame(WAVEFORM, 32), 20
MOVER = Ray(19.3, 0, -11 / 64 / 160)
# Antenna 0 has the least leakage, 20 dB under the most.
LEAKAGE_DB = np.array([25, 45, 38, 42])
LEAKAGE_PHASES = np.array([0.3, -2.0, 1.2, 2.9])
MOVER_PHASES = np.pi * np.sin(np.radians(25)) * np.arange(4)
INTERFERER = amplitude(30) * np.exp(1j * np.pi * np.sin(np.radians(-40)) * np.arange(4))
# Two antennas' difference without it, at the noise of one.
NULL = np.array([0, 1, 0, -1]) * dsp.unit(INTERFERER).conj() / 2**0.5
RADIOS = {True: TYPICAL, False: replace(TWO_RADIOS, ppm=10)}
GRIDS = {"others' OFDM": SlotGrid(128, 32), "any waveform": SlotGrid(256, -64)}
KINDS = ("frames", *GRIDS)


@functools.cache
def transmission(kind):
    """The slots, and the samples that carry them."""
    data = WAVEFORM.modulate(WAVEFORM.random_symbols(FRAMES * FRAME.slots, 1))
    x = (data + make_pilot(WAVEFORM, "zadoff-chu")).astype(np.complex64)
    return x, Framer(FRAME)(x) if kind == "frames" else np.hstack([x[:, -32:], x]).ravel()


def rays_by_antenna():
    return [
        [
            *(replace(ray, phase=ray.phase + own) for ray in leaky_room(level)[:2]),
            *leaky_room(level)[2:],
            replace(MOVER, phase=towards),
        ]
        for level, own, towards in zip(LEAKAGE_DB, LEAKAGE_PHASES, MOVER_PHASES, strict=True)
    ]


@functools.cache
def reception(kind, shared_clock, is_interfered=False, seed=0):
    """(samples, 4)."""
    interferer = INTERFERER if is_interfered else None
    return RADIOS[shared_clock].antennas(transmission(kind)[1], rays_by_antenna(), interferer, seed)


@dataclass
class Slots:
    """Spectra Y (antennas, slots, n) and X, their numbers and times, and the front end's report."""

    Y: np.ndarray
    X: np.ndarray
    numbers: np.ndarray
    times: np.ndarray
    status: object

    def since(self, slot):
        late = self.numbers >= slot
        return Slots(
            self.Y[:, late], self.X[late], self.numbers[late], self.times[late], self.status
        )

    def standing(self):
        """Each antenna's response."""
        power = dsp.power(self.X).sum(axis=0)
        return (self.X.conj() * self.Y).sum(axis=1) / (power + 1e-3 * power.mean())

    def _moving(self):
        """What a standing channel leaves, with a factor for each slot that all antennas share."""
        echo = self.X * self.standing()[:, None]
        common = (echo.conj() * self.Y).sum(axis=(0, 2)) / dsp.power(echo).sum(axis=(0, 2))
        return self.Y - echo * common[:, None]

    def _mover_echo(self):
        turns = np.exp(2j * np.pi * MOVER.doppler * self.times)
        return self.X * dsp.delay_response(self.X.shape[1], MOVER.delay - 0.41) * turns[:, None]

    def mover(self):
        """Its amplitude on each antenna."""
        echo = self._mover_echo()
        return (echo.conj() * self._moving()).sum(axis=(1, 2)) / dsp.power(echo).sum()

    def leakage(self):
        """Likewise, at delay 0. A window keeps the walls' sidelobes out."""
        return self.standing() @ np.fft.ifftshift(np.hanning(self.X.shape[1]))

    def beam(self, weights):
        """This sum of the antennas, as one."""
        return replace(self, Y=np.tensordot(weights, self.Y, 1)[None])

    def floor_db(self):
        """What is left in the band beside both, on each antenna."""
        left = self._moving() - self.mover()[:, None, None] * self._mover_echo()
        spectrum = dsp.power(self.X).mean(axis=0)
        return dsp.db(dsp.power(left).mean(axis=-2) @ spectrum / spectrum.sum())


def paired(kind, received, shared_clock, cancel=True):
    """All slots of these (samples,) or (samples, antennas)."""
    x, sent = transmission(kind)
    antennas = received.shape[1] if received.ndim > 1 else 1
    options = {"shared_clock": shared_clock, "cancel": cancel, "spectra": True}
    if kind == "frames":
        core = Synchroniser(FRAME, "stored", antennas=antennas, **options)
        assert core.feed_reference(x) == len(x)
        pairs = list(core.pairs(received, is_last=False))
    else:
        windows = SampleWindow(len(sent)), SampleWindow(len(received), antennas)
        windows[0].append(sent)
        windows[1].append(received)
        core = StreamPairer(*windows, GRIDS[kind], reach=4096, lag=LATENCY, **options)
        pairs = list(iter(lambda: core.pull(is_whole=True), None))
    Y = np.concatenate([each.y.reshape(len(each.y), antennas, -1) for each in pairs])
    X = np.concatenate([each.x for each in pairs])
    numbers = np.concatenate([each.first_slot + np.arange(len(each.y)) for each in pairs])
    times = FRAME.prefix_starts(numbers) if kind == "frames" else numbers * GRIDS[kind].period
    return Slots(Y.swapaxes(0, 1).astype(complex), X.astype(complex), numbers, times, core.status)


def errors_deg(amplitudes, phases):
    """Of the phases between antennas."""
    errors = amplitudes * np.exp(-1j * phases)
    return np.degrees(np.angle(errors * dsp.unit(errors).sum().conj()))


def main():
    print(
        "| Timed by | Clocks | Mover | Leakage | Floor over that of the antenna alone | In a null |"
    )
    for kind in KINDS:
        for shared_clock in (True, False):
            received = reception(kind, shared_clock, seed=1)
            slots = paired(kind, received, shared_clock)
            alone = [paired(kind, each, shared_clock).floor_db()[0] for each in received.T]
            mover = np.abs(errors_deg(slots.mover(), MOVER_PHASES)).max()
            leakage = np.abs(errors_deg(slots.leakage(), LEAKAGE_PHASES)).max()
            over = slots.floor_db() - alone
            interfered = paired(kind, reception(kind, shared_clock, True, seed=1), shared_clock)
            (loss,) = interfered.beam(NULL).floor_db() - slots.beam(NULL).floor_db()
            print(
                f"| {kind} | {2 - shared_clock} | {mover:.2f}° | {leakage:.2f}° | "
                f"{over.min():+.1f} to {over.max():+.1f} dB | {loss:+.1f} dB |"
            )


if __name__ == "__main__":
    main()
