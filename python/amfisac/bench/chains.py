"""Our chains and the peers', each fed by C++ sources that loop over the same slots."""

import importlib.util
import tempfile
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import IO, Any

import numpy as np
import pmt

from gnuradio import amfisac, blocks, fft, gr

from .. import Channel, Echo, Frame, Receiver, Scene, Waveform, demo_scene, make_pilot
from ..checks import Array
from ..numerics import dsp
from ..radio.framing import Framer
from ..radio.timing import rotate
from .timing import Graph, buffered, replay

GR_RADAR = "gr-radar OFDM range chain (C++)"
SCENE = Scene([Echo(20, 5e-7, 0.1)], demo_scene().clutter)
_PACKET_SAMPLES = 16_384
_LOOP_SAMPLES, _RADIO_SAMPLES = 2**18, 2**25


def available() -> dict[str, Callable[[int], Graph]]:
    """The flowgraphs by name, the peer to compare with first."""
    peers: dict[str, Callable[[int], Graph]] = {}
    if importlib.util.find_spec("gnuradio.radar"):
        peers[GR_RADAR] = _gr_radar
    return peers | {
        "matched filter of stock blocks (C++)": _stock_matched_filter,
        "amf_receiver, known clutter": partial(_receiver, clutter="known"),
        "amf_receiver, learned and frozen": partial(_receiver, clutter="learned"),
        "amf_receiver, 4 paths": partial(_receiver, clutter="paths"),
        "amf_receiver, learned at rank 4": partial(_receiver, clutter="learned", rank=4),
        "source, modulator, channel, receiver": partial(_simulation, basis="ofdm", dpd=False),
        "the same with DPD, OFDM 16-QAM": partial(_simulation, basis="ofdm", dpd=True),
        "the same with DPD, SC 16-QAM": partial(_simulation, basis="sc", dpd=True),
        "synchroniser to detector": _radio,
    }


def waveform_of(n: int, basis: str = "ofdm") -> Waveform:
    """The waveform of every benchmark."""
    return Waveform(n, basis, "16qam")


@cache
def slots_of(n: int) -> tuple[Array, Array]:
    """Received and transmitted slots to loop over."""
    waveform = waveform_of(n)
    data = waveform.modulate(waveform.random_symbols(max(_LOOP_SAMPLES // n, 64), seed=1))
    x = (data + make_pilot(waveform, "zadoff-chu")).astype(np.complex64)
    return Channel(n, SCENE, seed=2)(x), x


@lru_cache(maxsize=1)
def _received_file(n: int) -> IO[bytes]:
    """Frames with a carrier offset, multipath and a moving target. Numbered frames cannot loop."""
    frame, x = Frame(waveform_of(n)), slots_of(n)[1]
    framer, rng, time = Framer(frame), np.random.default_rng(3), 0
    file = tempfile.NamedTemporaryFile()  # noqa: SIM115 - the cache keeps it open
    for _ in range(_RADIO_SAMPLES // x.size):
        sent = framer(x)[None]
        echo = 0.03 * np.roll(sent, 20)
        index, step = np.arange(sent.size, dtype=np.float32), np.array([np.pi / frame.slot_samples])
        rotate(echo, 0.2 * step * time, 0.2 * step, index)
        received = sent + 0.4j * np.roll(sent, 5) + echo + dsp.complex_noise(rng, sent.shape, 1e-4)
        rotate(received, 0.5 * step * time, 0.5 * step, index)
        file.write(received.tobytes())
        time += sent.size
    file.flush()
    return file


def synchronised(graph: Graph, n: int) -> Any:
    """A synchroniser in this graph, with its two inputs fed."""
    synchroniser = amfisac.synchroniser(Frame(waveform_of(n)), "stored")
    graph.connect(buffered(blocks.file_source(8, _received_file(n).name), 1), synchroniser)
    graph.connect(replay(slots_of(n)[1]), (synchroniser, 1))
    graph.least_samples, graph.most_samples = 0.2 * _RADIO_SAMPLES, 0.85 * _RADIO_SAMPLES
    return synchroniser


def _transform(n: int, forward: bool) -> Any:
    return buffered(fft.fft_vcc(n, forward, [], False, 1), n)


def _peer(n: int, combine: Any, tags: Any = ()) -> Graph:
    graph = Graph()
    for port, slots in enumerate(slots_of(n)):
        graph.connect(replay(slots, tags), _transform(n, True), (combine, port))
    profile = _transform(n, False)
    graph.connect(buffered(combine, n), profile)
    return graph.drain(profile, n)


def _gr_radar(n: int) -> Graph:
    from gnuradio import radar

    packet = max(_PACKET_SAMPLES // n, 1)
    length = pmt.intern("packet_len"), pmt.from_long(packet), pmt.PMT_NIL
    tags = [gr.python_to_tag((start, *length)) for start in range(0, len(slots_of(n)[0]), packet)]
    return _peer(n, radar.ofdm_divide_vcvc(n, n, [], 0, "packet_len"), tags)


def _stock_matched_filter(n: int) -> Graph:
    return _peer(n, blocks.multiply_conjugate_cc(n))


def _receiver(n: int, clutter: str, rank: int = 1) -> Graph:
    graph, waveform, model = Graph(), waveform_of(n), None
    if clutter == "learned":
        learner = Receiver(waveform, clutter="learned", rank=rank, training_slots=64)
        x = slots_of(n)[1]
        learner.process(Channel(n, Scene([], SCENE.clutter, SCENE.noise_power), seed=2)(x), x)
        model = learner.model
    receiver = amfisac.amf_receiver(waveform, SCENE, clutter=clutter, rank=rank, model=model)
    for port, slots in enumerate(slots_of(n)):
        graph.connect(replay(slots), (receiver, port))
    return graph.drain(receiver, n)


def _simulation(n: int, basis: str, dpd: bool) -> Graph:
    graph, waveform = Graph(), waveform_of(n, basis)
    source = amfisac.symbol_source(waveform, seed=1)
    x = amfisac.modulator(waveform, "stream" if dpd else "zadoff-chu")
    receiver = amfisac.amf_receiver(waveform, SCENE)
    graph.connect(source, x, amfisac.clutter_channel(waveform, SCENE, seed=2), receiver)
    graph.connect(x, (receiver, 1))
    if dpd:
        graph.connect(source, amfisac.dpd_pilot_updater(waveform, SCENE), (x, 1))
    return graph.drain(receiver, n)


def _radio(n: int) -> Graph:
    graph, waveform = Graph(), waveform_of(n)
    synchroniser = synchronised(graph, n)
    receiver = amfisac.sensing_receiver(waveform, training_slots=64, frame=Frame(waveform))
    for port in (0, 1):
        graph.connect((synchroniser, port), (receiver, port))
    # Counted in finished maps, so that lost slots, prefixes and preambles earn nothing.
    graph.samples = lambda: receiver.status.maps * receiver.layout.slots * n
    return graph
