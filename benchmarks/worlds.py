"""Worlds against the radar equation and plain geometry, through slots and the simulated radio.

.venv/bin/python benchmarks/worlds.py
"""

import time
from dataclasses import replace

import numpy as np

from amfisac import (
    Channel,
    Frame,
    Mover,
    Radio,
    Reflector,
    SimulatedRadio,
    Waveform,
    World,
    db,
    fast,
)
from amfisac.cli.console import table
from amfisac.radio.framing import Framer
from gnuradio import amfisac, blocks, gr
from streams import Messages, transmitted

C, KT = 299_792_458.0, 1.380649e-23 * 290
BAND = Waveform(128, constellation="16qam", data_power=0.01, guard_carriers=16, dc_carriers=1)
MOVERS = [
    Mover((61, 9), (-31, 0), 0),
    Mover((24, -5), (22, 6), -14),
    Mover((90, 30, 20), (0, 40, 0), 9),
]
MONOSTATIC = World(
    Radio(24e9, 20e6, None, 17, 6, 72),
    [Reflector((30, 10), 20), Reflector((80, -20), 35)],
    MOVERS,
    waveform=BAND,
    pilot_power=0.001,
)
BISTATIC = replace(MONOSTATIC, radio=replace(MONOSTATIC.radio, receiver_position_m=(10, -25)))
MAP_SLOTS = 512


def legs(radio, position):
    """From the transmitter to a place, and on to the receiver."""
    receiver = np.array(radio.receiver_position_m or (0, 0, 0))
    return np.linalg.norm(position), np.linalg.norm(position - receiver)


def radar_equation(radio, position, rcs_dbsm):
    """Received over transmitted power."""
    out, back = legs(radio, np.array(position))
    gains = 10 ** ((2 * radio.antenna_gain_dbi + rcs_dbsm) / 10)
    return gains * (C / radio.carrier_hz) ** 2 / ((4 * np.pi) ** 3 * out**2 * back**2)


def range_at(radio, mover, seconds):
    path = sum(legs(radio, np.array(mover.position_m) + seconds * np.array(mover.velocity_mps)))
    if radio.receiver_position_m is None:
        return path / 2
    return path - np.linalg.norm(radio.receiver_position_m)


def speed_at(radio, mover, seconds):
    return (range_at(radio, mover, seconds - 1e-5) - range_at(radio, mover, seconds + 1e-5)) / 2e-5


def power_error_db(world, mover, flaws=None):
    """Of this mover's echo alone, 60 dB over the noise. Without `flaws`, through slots."""
    wanted = radar_equation(world.radio, mover.position_m, mover.rcs_dbsm)
    watts = 1e6 * world.noise_power / wanted
    waveform = replace(world.waveform, data_power=watts)
    radio = replace(world.radio, isolation_db=300)
    alone = World(radio, [], [mover], waveform=waveform, pilot_power=0)
    x = transmitted(waveform, 128, pilot="none")
    if flaws is None:
        return float(db(np.var(Channel(waveform.n, alone, 1)(x)) / np.var(x) / wanted))
    sent, simulated = (
        Framer(Frame(waveform), pilot_power=0)(x),
        SimulatedRadio(alone, flaws, seed=1),
    )
    received = np.var(simulated(np.pad(sent, (0, 1300)))[1000:][: len(sent)])
    sent_watts = np.var(sent) * 10**1.5 * alone.transmit_power
    return float(db(received * simulated.full_scale_power / sent_watts / wanted))


def sensed(world, maps, flaws=None, **options):
    """The detections, the tracks and the layout from a flowgraph. Without `flaws`, of slots."""
    waveform, graph, radio = world.waveform, gr.top_block(), world.radio
    x = amfisac.modulator(waveform, pilot_power=world.pilot_power)
    slots = maps * MAP_SLOTS + 64
    graph.connect(amfisac.symbol_source(waveform, 1), blocks.head(8 * waveform.n, slots), x)
    if flaws is None:
        receiver = amfisac.sensing_receiver(waveform, world, "static", slots=MAP_SLOTS, pfa=1e-9)
        graph.connect(x, amfisac.clutter_channel(waveform, world, 2), receiver)
    else:
        frame = Frame(waveform, world.prefix)
        receiver = amfisac.radar_receiver(
            frame,
            radio.sample_rate_hz,
            radio.carrier_hz,
            geometry=radio.geometry,
            shared_clock=not options.get("clock_ppm"),
            slots=MAP_SLOTS,
            pfa=1e-9,
        )
        framer = amfisac.framer(frame, pilot_power=world.pilot_power)
        graph.connect(x, framer, amfisac.simulated_radio(world, flaws, seed=2, **options), receiver)
    graph.connect(x, (receiver, 1))
    found = [Messages(graph, receiver, port) for port in ("detections", "tracks")]
    amfisac.run(graph)
    return found[0].values, found[1].values, receiver.layout


def errors_in_cells(world, reports, layout):
    """Each report's distance from the nearest mover, in range and in speed, and which that is."""
    cell, radio = layout.axes.convert(1, 1 / layout.slots), world.radio
    errors = []
    for each in reports:
        when = each.get("time_s", layout.middle(each["slot"]) / layout.axes.slots_per_second)
        truth = [(range_at(radio, m, when), speed_at(radio, m, when)) for m in world.movers]
        apart = np.abs(np.array(truth) - (each["range_m"], each["velocity_mps"]))
        errors.append(apart / (cell["range_m"], cell["velocity_mps"]))
    nearest = np.array(errors).sum(axis=2).argmin(axis=1)
    return np.array(errors)[np.arange(len(errors)), nearest], nearest


def radio_rate(flaws, **options):
    """MS/s with three movers, on one thread."""
    sent = Framer(Frame(BAND), pilot_power=0.001)(transmitted(BAND, 20_000) / 10)
    radio, start = SimulatedRadio(MONOSTATIC, flaws, **options), time.perf_counter()
    return len(radio(sent)) / (time.perf_counter() - start) / 1e6


def main():
    ways = {
        "Slots": (None, {}),
        "Ideal radio": ("ideal", {}),
        "12 bits": ("12-bit-45-dbc", {}),
        "12 bits, clocks 2 ppm apart": ("12-bit-45-dbc", {"clock_ppm": 2}),
        "8 bits": ("8-bit-30-dbc", {}),
    }
    rows = [["Through", "power (dB)", "range (cells)", "speed (cells)", "of 120", "MS/s"]]
    for name, (flaws, options) in ways.items():
        power, errors = [], []
        for world in (MONOSTATIC, BISTATIC):
            power += [abs(power_error_db(world, mover, flaws)) for mover in world.movers]
            detections, _, layout = sensed(world, 20, flaws, **options)
            errors.append(errors_in_cells(world, detections, layout)[0])
        errors = np.concatenate(errors)
        worst = (f"{each:.2f}" for each in (max(power), *errors.max(axis=0)))
        rate = f"{radio_rate(flaws, **options):.1f}" if flaws else ""
        rows.append([name, *worst, str(len(errors)), rate])
    print(table(rows))


if __name__ == "__main__":
    fast.compile_all()
    main()
