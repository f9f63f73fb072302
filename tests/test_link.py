import numpy as np
import pytest

import link
from amfisac import Echo, Scene, Waveform, db
from amfisac.signal.waveform import BASES
from gnuradio import amfisac, blocks
from streams import through

TURNING = Scene([], [Echo(e.delay, 1e-5 * e.gain, 0.02) for e in link.MULTIPATH], 1e-13)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("pilot", ["zadoff-chu", "dpd"])
def test_a_file_comes_out_byte_for_byte(tmp_path, basis, pilot):
    content = bytes(5000) + link.random_bytes(7001).tobytes()
    (tmp_path / "file").write_bytes(content)
    file = blocks.file_source(1, str(tmp_path / "file"))
    received, quality = link.send(file, Waveform(128, basis, "16qam"), TURNING, pilot)
    assert received.tobytes() == content
    assert (quality.ber, quality.lost_packets) == (0, 0)


@pytest.mark.parametrize(
    "waveform",
    [
        Waveform(4, "sc", "bpsk"),
        Waveform(33, "afdm", "8psk"),
        Waveform(64, "ofdm", "256qam", 4.0, guard_carriers=5),
    ],
    ids=str,
)
@pytest.mark.parametrize("count", [1, 700])
def test_odd_sizes(waveform, count):
    data = link.random_bytes(count)
    assert np.array_equal(
        link.send(data, waveform, Scene([], link.MULTIPATH, 1e-5), "ones")[0], data
    )


@pytest.mark.parametrize(("constellation", "snr_db"), [("bpsk", 5), ("qpsk", 8), ("16qam", 15)])
@pytest.mark.parametrize(("basis", "given"), [("ofdm", True), ("ofdm", False), ("otfs", False)])
def test_bit_error_rate_follows_theory(basis, given, constellation, snr_db):
    assert abs(link.awgn_loss_db(Waveform(128, basis, constellation), snr_db, given)[1]) < 0.3


def test_evm_is_the_noise():
    _, quality = link.send(link.random_bytes(20_000), Waveform(), Scene([], [Echo(0, 1)], 0.01))
    assert db(quality.evm**2) == pytest.approx(-20, abs=0.3)


def test_a_streamed_pilot_is_removed_and_a_dead_packet_is_counted():
    waveform, data = Waveform(), link.random_bytes(3 * 1936)
    symbols = through(amfisac.mapper(waveform), data)
    pilots = waveform.random_symbols(len(symbols), 0)
    y = waveform.modulate(symbols) + pilots
    y[:64] = np.nan
    demodulator = amfisac.demodulator(waveform, "stream")
    received = through(demodulator, y, pilots, dtype=np.uint8)
    assert np.array_equal(received, data[1936:])
    assert (demodulator.quality.packets, demodulator.quality.lost_packets) == (2, 1)
