"""The radar, the link and the simulated radio, as a user's flowgraph has them."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import IO, Any

import numpy as np

from gnuradio import amfisac, blocks

from .. import Channel, Echo, Frame, Mover, Radio, Reflector, Scene, SimulatedRadio, Waveform, World
from ..checks import Array
from ..link.coded import packet_format
from ..link.records import OVERHEAD, Packer
from ..radio.framing import Framer
from ..radio.simulation.flaws import PRESETS
from ..signal.pilots import make_pilot
from .timing import Graph, buffered, replay

RATE, CARRIER, FLAWS = 20e6, 5.8e9, "12-bit-45-dbc"
_GATE_CELLS, _MAX_SPEED, _SPEED_RESOLUTION = 64, 30.0, 1.0
_LOOP_SAMPLES, _RADIO_SAMPLES = 2**20, 2**25


def band(n: int) -> Waveform:
    """QPSK with the guard carriers that a radio needs."""
    return Waveform(n, data_power=0.01, guard_carriers=n // 8, dc_carriers=1)


def world_of(n: int, is_hard: bool = True) -> World:
    """Leakage 45 dB over the noise, two walls, and three movers: up to 45 dB in a map, or 25."""
    radio, less = Radio(CARRIER, RATE, None, 6, 6, 59), 0 if is_hard else 20
    walls = [Reflector((25, 8), 20), Reflector((70, -20), 30)]
    movers = [
        Mover((60, 5), (-12, 0), 0 - less),
        Mover((110, -5), (-20, 0), 10 - less),
        Mover((35, 12), (0, -6), -8 - less),
    ]
    return World(radio, walls, movers, waveform=band(n), pilot_power=0.001)


def _packets(waveform: Waveform, code: str | None) -> Array:
    """Whole frames of x, to loop over."""
    layout, rng = packet_format(waveform, 64, code), np.random.default_rng(1)
    count, packer = max(_LOOP_SAMPLES // (64 * waveform.n), 4), Packer(layout.capacity)
    payloads = (
        packer.payload(rng.bytes(layout.capacity - OVERHEAD))
        if code
        else rng.bytes(layout.capacity)
        for _ in range(count)
    )
    data = waveform.synthesise(np.concatenate([layout.pack(each) for each in payloads]))
    return (data + make_pilot(waveform, "zadoff-chu", waveform.data_power / 10)).astype(
        np.complex64
    )


def looped_slots(n: int) -> Array:
    """What the radar sends, over and over."""
    return _packets(band(n), None)


def received(world: World, is_hard: bool, samples: int) -> Iterator[Array]:
    """About so many samples of the world through a radio with flaws, in pieces."""
    x = looped_slots(world.waveform.n)
    framer = Framer(Frame(world.waveform), pilot_power=world.pilot_power)
    flaws = PRESETS[FLAWS] if is_hard else replace(PRESETS[FLAWS], phase_noise_dbc=None)
    radio = SimulatedRadio(world, flaws, seed=1)
    for _ in range(samples // x.size):
        yield radio(framer(x))


@lru_cache(maxsize=2)
def _recording(n: int, is_hard: bool) -> tuple[IO[bytes], Array]:
    """A file of what is `received`, and the slots that it loops over."""
    file = tempfile.NamedTemporaryFile()  # noqa: SIM115 - the cache keeps it open
    for samples in received(world_of(n, is_hard), is_hard, _RADIO_SAMPLES):
        file.write(samples.tobytes())
    file.flush()
    return file, looped_slots(n)


def radar_options(has_long_maps: bool = True) -> dict[str, Any]:
    """The gate and the maps of the radar's benchmarks."""
    max_range = (_GATE_CELLS - 1) * world_of(128).radio.range_cell
    if not has_long_maps:
        return {"max_range": max_range}
    return {"max_range": max_range, "max_speed": _MAX_SPEED, "speed_resolution": _SPEED_RESOLUTION}


def _radar(n: int, cancel: bool, is_hard: bool, has_long_maps: bool = True) -> Graph:
    graph, (file, x) = Graph(), _recording(n, is_hard)
    radar = amfisac.radar_receiver(
        Frame(band(n)),
        RATE,
        CARRIER,
        reference="stored",
        cancel=cancel,
        **radar_options(has_long_maps),
    )
    graph.connect(buffered(blocks.file_source(8, file.name), 1), radar)
    graph.connect(replay(x), (radar, 1))
    # Counted in finished maps, so that prefixes and preambles earn nothing.
    graph.least_samples, graph.most_samples = 0.25 * _RADIO_SAMPLES, 0.9 * _RADIO_SAMPLES
    graph.least_counted = 0.5 * _RADIO_SAMPLES
    graph.samples = lambda: radar.sensing_status.maps * radar.layout.slots * n
    return graph


def _transmitter(n: int) -> Graph:
    graph, waveform = Graph(), band(n)
    data = blocks.vector_source_b(list(np.random.default_rng(1).bytes(100_003)), True)
    x, framer = amfisac.modulator(waveform), amfisac.framer(Frame(waveform), sample_rate=RATE)
    graph.connect(data, amfisac.mapper(waveform, code="1/2"), x, framer, blocks.null_sink(8))
    return graph.count_at(framer, n)


def _demodulator(n: int, code: str | None) -> Graph:
    graph, waveform = Graph(), Waveform(n)
    paths = Scene([], [Echo(0, 0.9), Echo(2.4, 0.3j), Echo(7, -0.2)], 0.02)
    demodulator = amfisac.demodulator(waveform, code=code)
    y = Channel(n, paths, 1)(_packets(waveform, code))
    graph.connect(replay(y), demodulator, blocks.null_sink(1))
    graph.samples = lambda: demodulator.quality.packets * 64 * n
    return graph


def _simulated_radio(n: int) -> Graph:
    graph, world = Graph(), world_of(n)
    frame = Frame(world.waveform)
    samples = Framer(frame, pilot_power=world.pilot_power)(_packets(world.waveform, None))
    radio = amfisac.simulated_radio(world, FLAWS, clock_ppm=1, seed=1)
    graph.connect(replay(samples), radio, blocks.null_sink(8))
    return graph.count_at(radio, 1)


GRAPHS: dict[str, Callable[[int], Graph]] = {
    "radar_receiver, plain scene": partial(_radar, cancel=True, is_hard=False),
    "radar_receiver, plain scene, cancel=False": partial(_radar, cancel=False, is_hard=False),
    "the same with maps of 64 slots": partial(
        _radar, cancel=False, is_hard=False, has_long_maps=False
    ),
    "radar_receiver, hard scene": partial(_radar, cancel=True, is_hard=True),
    "radar_receiver, hard scene, cancel=False": partial(_radar, cancel=False, is_hard=True),
    "mapper, modulator, framer, rate 1/2": _transmitter,
    "demodulator, QPSK": partial(_demodulator, code=None),
    "demodulator, QPSK at rate 1/2": partial(_demodulator, code="1/2"),
    "simulated_radio, 3 movers, all flaws": _simulated_radio,
}
