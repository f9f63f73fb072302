"""The coded packet and what it carries, against gr-fec, brute force and generated messages."""

import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import InputError, Waveform, dsp, make_pilot
from amfisac.link import convolutional
from amfisac.link.coded import CODES, CodedFormat
from amfisac.link.demodulation import Demodulator
from amfisac.link.equaliser import Equaliser
from amfisac.link.packets import PacketFormat
from amfisac.link.records import LEAST_BYTES, OVERHEAD, Packer, Unpacker
from amfisac.link.soft import bit_llrs, expected_symbols
from amfisac.signal.constellation import points
from gnuradio import fec
from streams import through

WAVEFORM = Waveform()
messages = st.lists(st.binary(max_size=120), max_size=12)


def noise(shape, power, seed=0):
    return dsp.complex_noise(np.random.default_rng(seed), shape, power)


def packets(count, waveform=WAVEFORM, code="1/2"):
    """Slots, and the bytes of each packet."""
    layout, rng = CodedFormat(waveform, code=code), np.random.default_rng(1)
    packer = Packer(layout.capacity)
    data = [rng.bytes(layout.capacity - OVERHEAD) for _ in range(count)]
    symbols = np.concatenate([layout.pack(packer.payload(each)) for each in data])
    return waveform.modulate(symbols) + make_pilot(waveform, "zadoff-chu"), data


def delivered(y, waveform=WAVEFORM):
    found = Demodulator(waveform, code="1/2").add(y, 0)
    return [each.contents.stream for each in found if each.sent is not None]


@pytest.mark.parametrize("noise_power", [0, 1e-9, 1e-7])
@pytest.mark.parametrize(
    "waveform", [WAVEFORM, Waveform(128, "otfs"), Waveform(256, "ofdm", "64qam")], ids=str
)
def test_a_clean_signal_needs_no_search_for_a_moving_channel(waveform, noise_power, monkeypatch):
    layout = PacketFormat(waveform)
    data = [np.random.default_rng(seed).bytes(layout.capacity) for seed in range(4)]
    symbols = np.concatenate([layout.pack(each) for each in data])
    x = waveform.modulate(symbols) + make_pilot(waveform, "zadoff-chu")
    monkeypatch.setattr(Equaliser, "refine", lambda *_: pytest.fail("it searched on"))
    found = Demodulator(waveform).add(x + noise(x.shape, noise_power), 0)
    assert [each.contents.stream for each in found] == data


def test_the_encoder_is_gr_fecs():
    bits = np.random.default_rng(0).integers(2, size=400, dtype=np.uint8)
    theirs = fec.cc_encoder_make(400, 7, 2, [79, 109], 0, fec.CC_TERMINATED)
    expected = through(fec.encoder(theirs, 1, 1), bits, dtype=np.uint8)
    assert np.array_equal(convolutional.encode(bits), expected)


def test_the_last_bits_are_as_safe_as_the_rest():
    rng, decoder, errors = np.random.default_rng(0), convolutional.Viterbi(64), np.zeros(64)
    for bits in rng.integers(2, size=(3000, 64), dtype=np.uint8):
        errors += decoder(2.0 * convolutional.encode(bits) - 1 + rng.normal(0, 0.8, 140)) != bits
    assert errors[-4:].mean() < errors[16:48].mean()


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam"])
def test_soft_values_against_every_point(name):
    table, symbols = points(name), noise(50, 1.0).astype(np.complex64)
    snr = np.linspace(0.1, 9, 50, dtype=np.float32)
    scores = -snr[:, None] * np.abs(symbols[:, None] - table) ** 2
    bits = np.arange(len(table))[:, None] >> np.arange(int(np.log2(len(table))))[::-1] & 1
    ratios = [scores[:, one == 1].max(1) - scores[:, one == 0].max(1) for one in bits.T]
    assert np.allclose(bit_llrs(name, symbols, snr), np.ravel(ratios, "F"), atol=1e-3)
    weights = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
    mean, variance = expected_symbols(name, symbols, snr)
    assert np.allclose(mean, weights @ table, atol=1e-4)
    assert np.allclose(variance, weights @ np.abs(table) ** 2 - np.abs(mean) ** 2, atol=1e-4)


@given(
    st.sampled_from(list(CODES)),
    st.sampled_from(["bpsk", "qpsk", "8psk", "64qam"]),
    st.integers(16, 70),
    st.integers(24, 40),
)
def test_any_packet_reads_back(code, constellation, n, slots):
    layout = CodedFormat(Waveform(n, "ofdm", constellation), slots, code)
    data = np.random.default_rng(n).bytes(layout.capacity)
    symbols = layout.carried(layout.pack(data))
    assert layout.read(symbols, np.ones(len(symbols))).data == data
    rate = int(code[0]) / int(code[2])
    assert 0 < len(symbols) * layout.bits_per_symbol * rate / 8 - layout.capacity < 7


def test_the_format_on_the_air_stays():
    """Recordings hold it, and the far end may run another release."""
    digest = hashlib.sha256()
    for code in CODES:
        layout = CodedFormat(WAVEFORM, code=code)
        payload = Packer(layout.capacity).payload(bytes(layout.capacity - OVERHEAD))
        digest.update((layout.carried(layout.pack(payload)).view(np.float32) > 0).tobytes())
    assert digest.hexdigest()[:16] == "2be76fec9db92343"


@given(messages, st.integers(LEAST_BYTES, 90), st.sets(st.integers(0, 30)), st.booleans())
def test_a_message_arrives_whole_or_is_counted(sent, size, lost, wraps):
    packer, unpacker = Packer(size), Unpacker()
    if wraps:
        packer.packet_number = packer.message_number = 2**32 - 2
    unpacker(packer.payload())
    for each in sent:
        packer.add(each)
    payloads = []
    while packer:
        payloads.append(packer.payload())
    assert packer.waiting_bytes == 0 and all(len(each) == size for each in payloads)
    kept = [each for number, each in enumerate(payloads) if number not in lost]
    contents = [unpacker(each) for each in [*kept, packer.payload()]]
    arrived, remaining = [message for each in contents for message in each.messages], iter(sent)
    assert all(each in remaining for each in arrived)
    assert len(arrived) + sum(each.lost_messages for each in contents) == len(sent)
    assert len(kept) < len(payloads) or arrived == sent


def test_pieces_from_two_runs_make_no_message():
    runs = [Packer(50), Packer(50)]
    for packer, letter in zip(runs, (b"A", b"B"), strict=True):
        packer.add(60 * letter)
    (first, _), (again, second) = ([each.payload(), each.payload()] for each in runs)
    unpacker = Unpacker()
    assert not unpacker(first).messages
    assert vars(unpacker(second)).items() >= {"messages": [], "lost_messages": 1}.items()
    assert unpacker(again).lost_messages == 0 and unpacker(second).messages == [60 * b"B"]


def test_a_restart_within_a_message_counts_it():
    layout, receiver = CodedFormat(WAVEFORM), Demodulator(WAVEFORM, "none", code="1/2")
    for size in (3000, 5):
        (packer := Packer(layout.capacity)).add(bytes(size))
        receiver.add(WAVEFORM.modulate(layout.pack(packer.payload())), 0)
    assert (receiver.quality.messages, receiver.quality.lost_messages) == (1, 1)


@pytest.mark.parametrize(("constellation", "echo"), [("256qam", 0), ("16qam", 0.9), ("qpsk", 0.9)])
def test_weak_bits_that_are_certain_count(constellation, echo):
    x, data = packets(4, waveform := Waveform(constellation=constellation), "3/4")
    y = x + echo * np.roll(x, 3, axis=1) + noise(x.shape, 1e-4)
    found = Demodulator(waveform, code="3/4").add(y, 0)
    assert [each.contents.stream for each in found] == data


def test_noise_after_the_last_packet_is_no_lost_one():
    (x, _), receiver = packets(1), Demodulator(WAVEFORM, code="1/2")
    receiver.add(np.concatenate([x, noise((12, 128), 1)]), 0)
    receiver.interrupt()
    assert (receiver.quality.packets, receiver.quality.lost_packets) == (1, 0)


def test_another_code_is_named():
    (x, _), receiver = packets(8), Demodulator(WAVEFORM, code="2/3")
    receiver.add(x[:-64], 0)
    assert receiver.warning is None
    receiver.add(x[-64:], len(x) - 64)
    assert "code, packet_slots" in receiver.warning


def test_idle_packets_differ_from_each_other():
    packer = Packer(500)
    first, second = (np.frombuffer(packer.payload(), np.uint8) for _ in range(2))
    assert np.mean(first == second) < 0.1


def test_soft_values_follow_each_subcarriers_gain():
    x, data = packets(3)
    notch = np.where(np.arange(128) % 32 < 9, 0.03, 1)
    assert delivered(dsp.ifft(dsp.fft(x) * notch) + noise(x.shape, 0.03)) == data


@pytest.mark.parametrize("hit", ["tone", "burst", "invalid slots"])
def test_what_something_else_has_hit_counts_less(hit):
    x, data = packets(3)
    y, rows = x + noise(x.shape, 0.1), (np.arange(len(x)) % 64) // 8 == 3
    if hit == "tone":
        y += dsp.ifft(noise(x.shape, 30, 1) * (np.arange(128) // 8 == 2))
    else:
        y[rows] += noise(y[rows].shape, 30, 1) if hit == "burst" else np.nan
    assert delivered(y) == data


def test_every_packet_is_counted_before_the_first_slot_and_across_gaps():
    (x, data), receiver = packets(8), Demodulator(WAVEFORM, code="1/2")
    found = receiver.add(x[70:200], 70) + receiver.add(x[300:460], 300)
    receiver.interrupt()
    assert [each.contents.stream for each in found] == [data[2], data[5], data[6]]
    assert (receiver.quality.packets, receiver.quality.lost_packets) == (3, 5)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"code": "1/3"}, "cannot be '1/3'"), ({"code": 0.5}, "code"), ({"slots": 3}, "no room")],
)
def test_a_bad_format_is_named(options, words):
    with pytest.raises(InputError, match=words):
        CodedFormat(Waveform(16), **options)
