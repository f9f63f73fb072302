import csv
import json
import shutil

import numpy as np
import pytest
import sigmf

from amfisac import Channel, Frame, InputError, Waveform, demo_scene, dsp
from amfisac.cli import main
from amfisac.files.recording import Recording
from test_files import FIXTURES


def process(folder, *options, tx="a-tx.sigmf-meta", rx="a-rx.sigmf-meta"):
    status = main(
        list(
            map(
                str,
                ["process", "--tx", folder / tx, "--rx", folder / rx, "--out", folder, *options],
            )
        )
    )
    if status:
        return status
    rows = csv.DictReader((folder / "detections.csv").read_text().splitlines())
    return [{key: float(value) for key, value in row.items() if value} for row in rows]


def write(path, samples, datatype="cf32_le", rate=1e6):
    parts = samples.astype(np.complex64).view(np.float32)
    parts = 0.95 * parts / np.abs(parts).max()
    scale, offset, kind = {
        "cf32_le": (1, 0, "<f4"),
        "ci16_le": (32767, 0, "<i2"),
        "ci8": (127, 0, "i1"),
        "cu8": (127, 127.5, "u1"),
    }[datatype]
    (parts if scale == 1 else np.rint(parts * scale + offset)).astype(kind).tofile(
        f"{path}.sigmf-data"
    )
    fields = {"core:datatype": datatype, "core:sample_rate": rate, "core:version": "1.0.0"}
    path.with_suffix(".sigmf-meta").write_text(
        json.dumps({"global": fields, "captures": [], "annotations": []})
    )


def foreign(slots, lag, lead=0, offset=0.1, seed=0):
    """Somebody else's OFDM, 150 of 256 subcarriers, with an echo at delay 21 that moves."""
    rng = np.random.default_rng(seed)
    spectra = (rng.choice([-3, -1, 1, 3], (slots, 512)).astype(float)).view(complex)
    spectra[:, ::6] = 4  # Fixed pilots, which match at the wrong slots too.
    spectra[:, 75:-75] = spectra[:, 0] = 0
    x = np.fft.ifft(spectra)
    tx = np.concatenate([np.zeros(lead), np.concatenate([x[:, -64:], x], axis=1).ravel()])
    turns = 2j * np.pi * np.arange(len(tx) + 21) / 320
    echo = 0.03 * np.concatenate([np.zeros(21), tx]) * np.exp(0.25 * turns)
    rx = (np.convolve(tx, [1, 0, 0.3j, *[0] * 6, 0.2, *[0] * 12]) + echo) * np.exp(offset * turns)
    rx = np.concatenate([np.zeros(max(lag, 0)), rx[max(-lag, 0) :], np.zeros(500)])
    return tx, rx + dsp.complex_noise(rng, rx.shape, 1e-3 * dsp.power(x).mean())


def assert_only_the_echo(found):
    assert found
    assert np.allclose([each["delay_bin"] for each in found], 21, atol=0.4)
    assert np.allclose([each["range_m"] for each in found], 21 * 149.9, atol=60)
    assert np.allclose([each["doppler_hz"] for each in found], 0.25e6 / 320, atol=60)


def test_offline_gives_the_live_detections_also_when_cut_short(tmp_path):
    pytest.importorskip("gnuradio.gr")
    import radio
    from gnuradio import amfisac
    from streams import feed

    frame = Frame(radio.BAND, 32)
    _, x, sent = radio.transmit(frame, 56)
    received = np.delete(radio.propagate(frame, sent, 54_321, 0.2, 5), np.s_[200_000:201_000])
    live = radio.receive(frame, received, x).detections
    amfisac.run(feed(amfisac.recorder(frame, tmp_path / "a", 1e6), received, sent))
    sigmf.fromfile(str(tmp_path / "a-rx")).validate()
    offline = process(tmp_path, "--pfa", 1e-8)
    assert len(offline) == len(live) == 50  # The cut takes a preamble, and so two frames.
    for ours, theirs in zip(offline, live, strict=True):
        assert ours == pytest.approx(theirs, rel=2e-3)
    assert (tmp_path / "profile.png").stat().st_size and (
        tmp_path / "range_doppler.png"
    ).stat().st_size
    with (tmp_path / "a-rx.sigmf-data").open("r+b") as file:
        file.truncate(8 * 400_000 + 3)
    assert [each["slot"] for each in process(tmp_path, "--pfa", 1e-8)] == [
        each["slot"] for each in live[:24]
    ]
    with pytest.raises(InputError, match="exists"):
        amfisac.recorder(frame, tmp_path / "a", 1e6)


def test_recorded_slots_and_a_second_run(tmp_path):
    pytest.importorskip("gnuradio.gr")
    from gnuradio import amfisac
    from streams import feed, transmitted

    waveform, scene = Waveform(), amfisac.Scene([amfisac.Echo(40, 5e-7, 0.2)], demo_scene().clutter)
    x = transmitted(waveform, 512)
    graph = feed(amfisac.recorder(waveform, tmp_path / "a", 1e6), Channel(128, scene, 1)(x), x)
    amfisac.run(graph)
    amfisac.run(graph)
    assert [round(each["delay_bin"]) for each in process(tmp_path, "--pfa", 1e-8)] == [40] * 4
    assert (tmp_path / "a-2-rx.sigmf-meta").exists()


def test_version_1_recording():
    recording = Recording(FIXTURES / "v1-tx.sigmf-meta")
    assert (recording.frame, recording.sample_rate, recording.carrier) == (
        Frame(Waveform(8), 2, 4),
        1e6,
        2.4e9,
    )
    pytest.importorskip("gnuradio.gr")
    import radio

    # The preamble is part of the format: a stored one must stay what the synchroniser expects.
    preamble = recording.frame.preamble
    stored = recording.read(recording.frame.length, preamble.length)
    assert np.allclose(stored, radio.LEVEL * preamble.samples(1), atol=1e-6)


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le", "ci8", "cu8"])
@pytest.mark.parametrize(
    ("slots", "lag", "lead"), [(12, 5003, 0), (12, 0, 777), (500, 300_000, 40), (500, -20_011, 0)]
)
def test_foreign_recordings(tmp_path, datatype, slots, lag, lead):
    for name, samples in zip(("a-tx", "a-rx"), foreign(slots, lag, lead), strict=True):
        write(tmp_path / name, samples, datatype)
    assert_only_the_echo(process(tmp_path, "--n", 256, "--cp", 64, "--pfa", 1e-8))


def test_raw_files_that_start_inside_a_slot_and_lose_samples(tmp_path):
    tx, rx = foreign(900, 1000, offset=-0.6)
    tx[123:].astype(np.complex64).tofile(tmp_path / "tx")
    np.delete(rx, np.s_[150_000:151_000]).astype(np.complex64).tofile(tmp_path / "rx")
    found = process(
        tmp_path, "--n", 256, "--cp", 64, "--rate", 1e6, "--pfa", 1e-8, tx="tx", rx="rx"
    )
    assert_only_the_echo(found)
    assert found[-1]["slot"] > 800


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: write(folder / "a-rx", foreign(40, 9)[1], rate=2e6), "sample rates differ"),
        (lambda folder: (folder / "a-rx.sigmf-data").unlink(), "a-rx.sigmf-data is missing"),
        (lambda folder: write(folder / "a-rx", foreign(40, 9, seed=1)[1]), "do not correlate"),
        (lambda folder: (folder / "a-tx.sigmf-meta").write_text("{"), "cut short"),
    ],
)
def test_bad_recordings_get_a_message(tmp_path, capsys, damage, words):
    for name, samples in zip(("a-tx", "a-rx"), foreign(40, 9), strict=True):
        write(tmp_path / name, samples)
    damage(tmp_path)
    assert process(tmp_path, "--n", 256, "--cp", 64) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "detections.csv").exists()


def test_a_recording_from_maia_sdr(measured, tmp_path, capsys):
    name = measured / "V16-beacon-NB-IoT-uplink.sigmf-meta"
    recording = Recording(name)
    expected = (np.fromfile(name.with_suffix(".sigmf-data"), "<i2") / 32768).view(complex)
    assert (recording.sample_rate, recording.carrier, recording.length) == (
        640e3,
        832344126,
        512_000,
    )
    assert np.array_equal(recording.read(1000, 5000), expected[1000:6000])
    write(tmp_path / "a-tx", foreign(40, 9)[0], rate=640e3)
    for suffix in (".sigmf-meta", ".sigmf-data"):
        shutil.copyfile(name.with_suffix(suffix), tmp_path / f"a-rx{suffix}")
    assert process(tmp_path, "--n", 256, "--cp", 64) == 2
    assert "do not correlate" in capsys.readouterr().err
