"""Rooms with movers in them, made without the product's channel. Noise has unit power."""

from dataclasses import dataclass

import numpy as np

from amfisac import Waveform
from gnuradio import amfisac
from streams import detections, transmitted

WAVEFORM = Waveform(128, "ofdm", "16qam")
PREFIX = 32


@dataclass(frozen=True)
class Path:
    """An echo: its level over the noise, its Doppler in cycles per slot, and a gain per slot."""

    delay: float
    level_db: float
    doppler: float = 0.0
    envelope: object = 1.0


ROOM = (Path(0, 40), Path(3.3, 28), Path(12.6, 25, envelope=1j))
WEAK = Path(30, -15, -10 / 64)


def gaussian(shape, seed):
    rng = np.random.default_rng(seed)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def echoes(x, paths, times=None):
    """These paths' echoes of the slots x, which were sent at these times, in slots."""
    times = np.arange(len(x)) if times is None else times
    spectra, bins = np.fft.fft(x), np.fft.fftfreq(x.shape[1])
    total = np.zeros(x.shape, complex)
    for path in paths:
        gain = (
            10 ** (path.level_db / 20) * path.envelope * np.exp(2j * np.pi * path.doppler * times)
        )
        total += gain[:, None] * spectra * np.exp(-2j * np.pi * bins * path.delay)
    return np.fft.ifft(total)


def sample_times(shape):
    """The number of each sample of these slots in a stream with prefixes."""
    return (shape[1] + PREFIX) * np.arange(shape[0])[:, None] + np.arange(shape[1])


def tone(shape, level_db):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * 0.2171 * sample_times(shape))


def bursts(shape, level_db):
    on = sample_times(shape) % 8111 < 280
    return 10 ** (level_db / 20) * on * gaussian(shape, 11)


def wander(slots, step, mean_step=0.0):
    """A common phase that takes a random step of so many radians in each slot."""
    steps = np.random.default_rng(12).normal(mean_step, step, (slots, 1))
    return np.exp(1j * steps.cumsum(axis=0))


def from_map(first, maps, last=None):
    """An envelope that is on from this map of 64 slots, until the last."""
    number = np.arange(64 * maps) // 64
    return (number >= first) & (number <= (maps if last is None else last))


def doppler_spread(slots, rows, seed=13):
    """An envelope of unit power whose spectrum is so many rows of a 64-slot map wide."""
    spectrum = gaussian(slots, seed) * (np.abs(np.fft.fftfreq(slots)) < rows / 128)
    envelope = np.fft.ifft(spectrum)
    return envelope / np.sqrt(np.mean(np.abs(envelope) ** 2))


def observe(paths, maps=24, waveform=WAVEFORM, pilot="zadoff-chu", disturb=None, seed=1):
    """Received and sent slots for so many maps of 64. `disturb` acts before the noise."""
    x = transmitted(waveform, 64 * maps, seed, pilot)
    y = echoes(x, paths)
    return (disturb(y) if disturb else y) + gaussian(x.shape, 100 + seed), x


def sense(y, x, waveform=WAVEFORM, clutter="static", **options):
    """The detections of a `sensing_receiver` in a real flowgraph."""
    return detections(amfisac.sensing_receiver(waveform, clutter=clutter, **options), y, x)


def sort_out(found, path, doppler_error=0.4 / 64, delay_error=0.6):
    """The detections of this path, and the others."""
    own, others = [], []
    for each in found:
        near = abs(each["delay_bin"] - path.delay) < delay_error
        near &= abs(each.get("doppler_cycles", path.doppler) - path.doppler) < doppler_error
        (own if near else others).append(each)
    return own, others


def maps_with(found):
    return len({each["slot"] for each in found})
