"""Measuring the SCNR of each filter from a real flowgraph."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gnuradio import amfisac, blocks, gr
from gnuradio.amfisac._block import LARGE_BATCH, Block, items, slot_port

from .. import Scene, Waveform
from ..checks import Array
from ..files.access import PathLike
from ..files.scene_file import SceneFile
from ..numerics import dsp
from ..sensing.clutter.filters import FILTERS


@dataclass
class Measurement:
    """By filter: the SCNR of the first target, and the mean power by delay."""

    scnr: dict[str, float]
    profiles: dict[str, Array]
    radiated_power: float


def measure(
    setting: SceneFile,
    pilot: str,
    path: PathLike,
    slots: int,
    seed: int,
    advance: Callable[[int], None],
) -> Measurement:
    """Stream `slots` slots with a named pilot, "dpd", or "dpi" from `path`.

    Two channels get the same noise, and only one has the target. The difference of their
    profiles at its delay, which must be whole, is the target; the other's is the interference.
    """
    waveform, scene = setting.waveform, setting.scene
    graph = gr.top_block()
    symbols = blocks.head(8 * waveform.n, slots)
    streamed = pilot in ("dpd", "dpi")
    x = amfisac.modulator(waveform, "stream" if streamed else pilot, setting.pilot_power)
    graph.connect(amfisac.symbol_source(waveform, seed), symbols, x)
    if pilot == "dpd":
        graph.connect(
            symbols, amfisac.dpd_pilot_updater(waveform, scene, setting.pilot_power), (x, 1)
        )
    elif pilot == "dpi":
        graph.connect(amfisac.dpi_pilot_loader(waveform, path, watch=False), (x, 1))
    sent = _Meter(waveform, 0)
    graph.connect(x, sent)
    meters = {}
    for present, seen in ((True, scene), (False, _without_target(scene))):
        y = amfisac.clutter_channel(waveform, seen, seed + 1)
        graph.connect(x, y)
        for name in FILTERS:
            receiver = amfisac.amf_receiver(waveform, scene, name)
            meters[name, present] = _Meter(waveform, round(scene.target.delay) % waveform.n)
            graph.connect(y, receiver, meters[name, present])
            graph.connect(x, (receiver, 1))
    reported = 0

    def report() -> None:
        nonlocal reported
        done = meters["amf", True].count
        advance(done - reported)
        reported = done

    amfisac.run(graph, report)
    report()
    scnr = {}
    for name in FILTERS:
        both, rest = (np.concatenate(meters[name, present].values) for present in (True, False))
        scnr[name] = float(dsp.power(both - rest).mean() / dsp.power(rest).mean())
    profiles = {name: meters[name, True].power / slots for name in FILTERS}
    return Measurement(scnr, profiles, float(sent.power.mean() / slots))


def _without_target(scene: Scene) -> Scene:
    # With no gain, rather than gone, so that every random draw stays the same.
    return scene.with_target(replace(scene.target, gain=0))


class _Meter(Block):
    """Sums the power in every bin, and keeps the values of one."""

    def __init__(self, waveform: Waveform, kept_bin: int) -> None:
        super().__init__([slot_port(waveform)], [], items(LARGE_BATCH, waveform.n))
        self._bin = kept_bin
        self.power, self.count = np.zeros(waveform.n), 0
        self.values: list[Array] = []

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self.power += dsp.power(inputs[0]).sum(axis=0)
        self.values.append(inputs[0][:, self._bin].astype(complex))
        self.count += len(inputs[0])
