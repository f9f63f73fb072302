"""Learned clutter, false alarms and detection probability, from real flowgraphs.

.venv/bin/python benchmarks/sensing.py [--data DIR] [--picture PNG]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.stats

from amfisac import Channel, Echo, Scene, Waveform, db, dsp, figures
from gnuradio import amfisac
from streams import detections, through, transmitted

N = 128
WAVEFORM = Waveform(N, "ofdm", "16qam")
TARGET = Echo(55, 0.3, 0.11)


def four_paths(wobble=0.0):
    """Four paths between samples, each 28 dB over a noise power of 1."""
    places = zip((3.3, 12.6, 25.4, 71.8), (1, 1j, -1, -1j), strict=True)
    return [Echo(delay, turn * 10 ** (28 / 20), 0, wobble) for delay, turn in places]


def loss_db(waveform, wobble=0.0, drift=0.0, training_slots=256, level=1.0, **receiver):
    """How far a moving target's SCNR lies under the clutter-free bound, after training.

    With wobble the target arrives after the training, since a higher rank would learn it.
    """
    slots = training_slots + 4096
    x = transmitted(waveform, slots)
    scene = Scene([], four_paths(wobble), 1.0)
    echo = Channel(N, Scene([TARGET], [], 0))(x)
    echo[: training_slots if wobble else 0] = 0
    phase = np.exp(1j * np.cumsum(drift * np.random.default_rng(2).normal(0.5, 1, slots)))
    background = Channel(N, scene, seed=3)(x)
    # Both runs train on the same slots. Afterwards only one has the target.
    quiet = background + echo * (np.arange(slots) < training_slots)[:, None]
    profiles = [
        through(
            amfisac.amf_receiver(waveform, scene, training_slots=training_slots, **receiver),
            level * phase[:, None] * y,
            x,
        )[training_slots:]
        for y in (background + echo, quiet)
    ]
    target = dsp.power(profiles[0] - profiles[1])[:, 55].mean()
    floor = dsp.power(profiles[1][:, 45:66]).mean()
    bound = abs(TARGET.gain) ** 2 * dsp.power(x[training_slots:]).sum(axis=1).mean()
    return float(db(bound * floor / target))


def apartment(path, training_slots=128, pfa=1e-2, seed=1):
    """Each measured snapshot as one slot's channel, with no noise added.

    Returns the AMF's floor under the matched filter's in dB, and false alarms over those asked.
    """
    responses = np.fft.fft(np.load(path).astype(complex))
    x = transmitted(WAVEFORM, len(responses), seed)
    y = dsp.ifft(dsp.fft(x) * responses)
    options = {"clutter": "learned", "training_slots": training_slots}
    mf, amf = (
        through(amfisac.amf_receiver(WAVEFORM, filter=name, **options), y, x)[training_slots:]
        for name in ("mf", "amf")
    )
    floors = [np.median(dsp.power(each).mean(axis=0)) for each in (mf, amf)]
    detector = amfisac.detector(WAVEFORM, pfa=pfa)
    found = detections(detector, amf)
    return float(db(floors[0] / floors[1])), detector.hit_rate / pfa, len(found) / amf.size / pfa


def false_alarms(pfa, slots=1, history=32, items=4096):
    """Cells over the threshold in Gaussian noise, detections, and the cells tested."""
    waveform = Waveform(N)
    x = transmitted(waveform, items * slots, pilot="none")
    scene = Scene(noise_power=1.0)
    cells = through(amfisac.amf_receiver(waveform, scene), Channel(N, scene, seed=4)(x), x)
    if slots > 1:
        cells = through(amfisac.range_doppler(waveform, slots), cells)
    detector = amfisac.detector(waveform, slots, pfa, history=history)
    found = detections(detector, cells)
    return round(detector.hit_rate * cells.size), len(found), cells.size


def marcum(scnr_db, pfa):
    """Q₁(√(2·SCNR), √(−2 ln pfa)): a steady target against a threshold for known noise."""
    return scipy.stats.ncx2.sf(-2 * np.log(pfa), 2, 2 * 10 ** (np.asarray(scnr_db) / 10))


def detection_probability(name, scnr_db, pfa=1e-4, slots=2000):
    """The share of slots in which a target's cell exceeds the filter's own 1 − pfa quantile.

    `scnr_db` is the clutter-free SCNR. The quantile comes from the same filter without a target.
    """
    scene = Scene([], four_paths(), 1.0)
    x = transmitted(WAVEFORM, slots)
    background = through(amfisac.amf_receiver(WAVEFORM, scene, name), Channel(N, scene, 5)(x), x)
    echo = Channel(N, Scene([replace(TARGET, gain=1 / np.sqrt(1.1 * N))], [], 0))(x)
    unit = through(amfisac.amf_receiver(WAVEFORM, scene, name), echo, x)[:, 55]
    # Each filter is linear in y, so one pass of the echo serves for every strength.
    threshold = np.quantile(dsp.power(background[:, 40:64]), 1 - pfa)
    cells = background[:, 55] + 10 ** (np.asarray(scnr_db)[:, None] / 20) * unit
    return (dsp.power(cells) > threshold).mean(axis=1)


def plot_detection(path):
    strengths, pfa = np.arange(0, 56.0), 1e-4
    title = "Detection in one slot: OFDM 16-QAM, four paths of 28 dB, false-alarm rate 1e-4"
    figure, (plot,) = figures.new_figure(title)
    plot.plot(strengths, marcum(strengths, pfa), "k", label="Marcum Q, no clutter")
    for name in ("amf", "rf", "mf"):
        measured = detection_probability(name, strengths, pfa, slots=20_000)
        plot.plot(strengths, measured, "o:", markersize=4, **figures.FILTER_STYLES[name])
    plot.set(xlabel="Target strength: SCNR without clutter (dB)", ylabel="Detection probability")
    plot.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small")
    figures.save(figure, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="folder with uwb_apartment_*.npy")
    parser.add_argument("--picture", type=Path, help="where to plot the detection probability")
    arguments = parser.parse_args()
    cases = {
        "drifting phase, learned": {"drift": 0.05, "clutter": "learned"},
        "the same, 8 training slots": {"drift": 0.05, "clutter": "learned", "training_slots": 8},
        "wobble, known": {"wobble": 0.1},
        "wobble, learned rank 1": {"wobble": 0.1, "clutter": "learned"},
        "wobble, paths": {"wobble": 0.1, "clutter": "paths"},
        "wobble, learned rank 4": {"wobble": 0.1, "clutter": "learned", "rank": 4},
    }
    for label, options in cases.items():
        losses = [loss_db(Waveform(N, basis, "16qam"), **options) for basis in ("ofdm", "sc")]
        print(f"{label}: loss {losses[0]:.2f} dB (OFDM), {losses[1]:.2f} dB (SC)")
    for path in sorted(arguments.data.glob("uwb_apartment_*.npy")) if arguments.data else []:
        runs = np.array([apartment(path, seed=seed) for seed in range(1, 9)])
        spans = [
            f"{low:.2f} to {high:.2f}" for low, high in zip(runs.min(0), runs.max(0), strict=True)
        ]
        print("{}, 8 payloads: floor {} dB, cells {}, detections {}".format(path.name, *spans))
    for slots, history, items in ((1, 32, 16_384), (1, 0, 16_384), (64, 32, 256)):
        for pfa in (1e-2, 1e-4):
            hits, found, cells = false_alarms(pfa, slots, history, items)
            low, high = scipy.stats.binom.interval(0.99, cells, pfa)
            print(
                f"slots {slots}, history {history}, {pfa}: {hits} cells, {found} "
                f"detections; 99% in {low:.0f} to {high:.0f}"
            )
    if arguments.picture:
        plot_detection(arguments.picture)


if __name__ == "__main__":
    main()
