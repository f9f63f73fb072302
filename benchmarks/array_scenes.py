"""The rooms of `rooms.py` on several antennas, without the product's steering vectors.

A source is a `Path` with its azimuth in degrees. Noise has unit power on each antenna.
"""

import numpy as np

from amfisac import AntennaArray, SensingChain, make_pilot
from rooms import ROOM, WAVEFORM, Path, echoes, gaussian, sort_out

CARRIER = 5.8e9
WAVELENGTH = 299_792_458 / CARRIER
OPTIONS = {"clutter": "static", "sample_rate": 20e6, "carrier": CARRIER, "slot_rate": 2000}
WALLS = tuple(zip(ROOM, (80, -40, 10), strict=True))
# Slots of unit data power and a pilot of 0.1, 64 × 128 samples, and the Hann window's loss.
MAP_GAIN_DB = 10 * np.log10(1.1 * 64 * 128 / 1.5)


def mover(snr_db, azimuth, delay=23, row=9):
    """One with this SNR in a map of one antenna."""
    return Path(delay, snr_db - MAP_GAIN_DB, row / 64), azimuth


def line(count, wavelengths=0.5):
    return np.c_[np.zeros(count), wavelengths * WAVELENGTH * np.arange(count)]


def ring(count, wavelengths=0.4):
    points = wavelengths * WAVELENGTH * np.exp(2j * np.pi * np.arange(count) / count)
    return np.c_[points.real, points.imag]


def factors(places, azimuth):
    """By the exact paths from a point 100 km away."""
    source = 1e5 * np.exp(1j * np.radians(azimuth))
    paths = np.abs(source - places @ [1, 1j]) - abs(source)
    return np.exp(-2j * np.pi * paths / WAVELENGTH)


def observe(places, sources, maps, interferers=(), gains=1, disturb=None, seed=1):
    """y and x. All interferers are paths of one other transmitter. `disturb` acts on the echoes."""
    symbols = WAVEFORM.random_symbols(64 * maps, seed)
    x = (WAVEFORM.modulate(symbols) + make_pilot(WAVEFORM, "zadoff-chu")).astype(np.complex64)

    def arriving(signal, group):
        parts = (echoes(signal, [path]) * factors(places, at)[:, None, None] for path, at in group)
        return sum(parts, np.zeros((len(places), *x.shape)))

    y = arriving(x, sources)
    y = disturb(y) if disturb else y
    y = y + arriving(gaussian(x.shape, 200 + seed), interferers) + gaussian(y.shape, 100 + seed)
    return (y * np.reshape(gains, (-1, 1, 1))).swapaxes(0, 1), x


def chain_for(array, **options):
    array = array if isinstance(array, AntennaArray) else AntennaArray(array)
    return SensingChain.from_options(WAVEFORM, OPTIONS | {"array": array} | options)


def found_by(chain, y, x):
    return [each.known() for sensed in chain.process(y, x) for each in sensed.detections]


def sense(places, sources, maps, **scene):
    return found_by(chain_for(places), *observe(places, sources, maps, **scene))


def of(found, source):
    """The detections at this source's range and speed, and the others."""
    return sort_out(found, source[0])


def scnr_db(found):
    return float(np.median([each["scnr_db"] for each in found] or [np.nan]))


def errors_deg(found, azimuth):
    return np.array([(each["azimuth_deg"] - azimuth + 180) % 360 - 180 for each in found])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def bounds(places, snr_db, azimuth, interferers=()):
    """The SCNR in dB that knowing the covariance gives, and the Cramér-Rao bound in degrees."""
    covariance = np.eye(len(places), dtype=complex)
    for path, at in interferers:
        vector = factors(places, at)
        covariance += 10 ** (path.level_db / 10) * np.outer(vector, vector.conj())
    step = 1e-2
    vector = factors(places, azimuth)
    slope = (factors(places, azimuth + step) - factors(places, azimuth - step)) / (2 * step)
    both = np.array([vector, slope])
    gram = 10 ** (snr_db / 10) * both.conj() @ np.linalg.solve(covariance, both.T)
    information = 2 * (gram[1, 1] - abs(gram[0, 1]) ** 2 / gram[0, 0]).real
    return 10 * np.log10(gram[0, 0].real), 1 / np.sqrt(max(information, 1e-12))
