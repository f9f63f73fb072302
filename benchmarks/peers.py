"""Static clutter beside the reciprocal filter with its mean removed, and pyAPRiL's ECA.

.venv/bin/python benchmarks/peers.py

All three get the same sample stream. Delays are whole samples, which suits ECA's taps.
"""

import numpy as np
from pyapril.clutterCancellation import ECAS, gen_subspace_indexes

from amfisac import Waveform, db
from amfisac.cli.console import table
from gnuradio import amfisac
from rooms import PREFIX, WAVEFORM, WEAK, Path, bursts, gaussian, tone, wander
from streams import through, transmitted

ROOM = (Path(0, 40), Path(3, 28), Path(13, 25, envelope=1j))
SLOTS, TAPS = 64, 16
CASES = {
    "Plain, 16-QAM": {},
    "Plain, QPSK without a pilot": {"waveform": Waveform(), "pilot": "none"},
    "Plain, single carrier": {"waveform": Waveform(128, "sc", "16qam")},
    "In the direct path's cell": {"target": Path(0, WEAK.level_db, WEAK.doppler)},
    "Beside a mover 35 dB stronger": {"others": [Path(9, 20, 0.21)]},
    "A common phase that steps 0.2 rad": {"disturb": lambda y: y * wander(len(y), 0.2)},
    "A tone of 25 dB": {"disturb": lambda y: y + tone(y.shape, 25)},
    "Bursts of 30 dB": {"disturb": lambda y: y + bursts(y.shape, 30)},
}


def linear_channel(sent, paths):
    """Slots with their prefixes, (slots, PREFIX + n), through a linear convolution."""
    total = np.zeros(sent.shape, complex)
    for path in paths:
        gain = 10 ** (path.level_db / 20) * path.envelope
        turns = np.exp(2j * np.pi * path.doppler * np.arange(len(sent)))[:, None]
        total += (
            gain * turns * np.pad(sent.ravel(), (path.delay, 0))[: sent.size].reshape(sent.shape)
        )
    return total


def doppler_maps(spectra):
    """From each slot's filtered spectrum to maps under a Hann window."""
    profiles = np.fft.ifft(spectra).reshape(-1, SLOTS, spectra.shape[1])
    window = np.sin(np.pi * (np.arange(SLOTS) + 0.5) / SLOTS) ** 2
    return np.fft.fftshift(np.fft.fft(profiles * window[:, None], axis=1), axes=1)


def static(waveform, received, sent):
    receiver = amfisac.sensing_receiver(waveform, clutter="static", map_output=True)
    return through(receiver, received[:, PREFIX:], sent[:, PREFIX:]).reshape(-1, SLOTS, waveform.n)


def reciprocal(waveform, received, sent):
    channel = np.fft.fft(received[:, PREFIX:]) / np.fft.fft(sent[:, PREFIX:])
    by_map = channel.reshape(-1, SLOTS, waveform.n)
    return doppler_maps((by_map - by_map.mean(axis=1, keepdims=True)).reshape(channel.shape))


def eca(waveform, received, sent):
    """One batch for each map, and then the matched filter."""
    left = ECAS(
        sent.ravel(), received.ravel(), gen_subspace_indexes(TAPS, 0), len(sent) // SLOTS, 0
    )
    left = left.reshape(sent.shape)[:, PREFIX:]
    return doppler_maps(np.fft.fft(left) * np.fft.fft(sent[:, PREFIX:]).conj())


def scnr_db(waveform=WAVEFORM, pilot="zadoff-chu", target=WEAK, others=(), disturb=None, maps=40):
    """For each of the three: the target's cell over the median level of the map."""
    x = transmitted(waveform, SLOTS * maps, pilot=pilot).astype(complex)
    sent = np.concatenate([x[:, -PREFIX:], x], axis=1)
    received = linear_channel(sent, [*ROOM, target, *others])
    received = (disturb(received) if disturb else received) + gaussian(sent.shape, 2)
    results = []
    for method in (static, reciprocal, eca):
        power = np.abs(method(waveform, received, sent)) ** 2
        power /= np.median(power, axis=(1, 2), keepdims=True) / np.log(2)
        cell = power[:, SLOTS // 2 + round(target.doppler * SLOTS), target.delay]
        results.append(float(db(cell.mean())))
    return results


def main():
    rows = [[name, *(f"{each:.1f}" for each in scnr_db(**case))] for name, case in CASES.items()]
    print(table([["Case", "static", "reciprocal", "ECA"], *rows]))


if __name__ == "__main__":
    main()
