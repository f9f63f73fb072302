"""Files of samples as other programs write them: the right numbers, or a line that says why not."""

import gzip
import json
import shutil
import struct
import tarfile
import tracemalloc
import wave

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from amfisac import InputError, load_impulse_response, load_pilot
from amfisac.files.recording import Recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
# On a grid that every format of 8 bits and more holds exactly.
Z = np.round(np.random.default_rng(0).normal(0, 20, 6000)).view(complex) / 128
PAIRS = np.c_[Z.real, Z.imag]
BOTH = np.c_[Z[::-1], Z]


def write_24_bits(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 10**6, 0, "NONE", ""))
        words = (PAIRS * 2**23).astype("<i4").view("u1").reshape(-1, 4)
        file.writeframes(words[:, :3].tobytes())


def write_unfinished_wav(path):
    scipy.io.wavfile.write(path, 10**6, (PAIRS * 2**15).astype("<i2"))
    content = path.read_bytes()
    path.write_bytes(content[:4] + bytes(4) + content[8:40] + bytes(4) + content[44:] + b"\1")


def write_matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        column = np.rec.fromarrays(PAIRS.T, names=["real", "imag"])[None]
        file.create_group("capture").create_dataset("y", data=column, compression="gzip")
        file["capture/gain"] = [[30.0]]
        file.create_dataset("note", data=np.ones((9, 1), "u2")).attrs["MATLAB_class"] = b"char"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_file_meta(path, detached=False, tags=()):
    """A tag is (sample, key, number)."""
    gr = pytest.importorskip("gnuradio.gr")
    import pmt

    from gnuradio import blocks
    from streams import source, tag

    tags = [tag(start, key, pmt.from_double(number)) for start, key, number in tags]
    graph = gr.top_block()
    options = 1e6, 1, blocks.GR_FILE_FLOAT, True, 700, pmt.make_dict(), detached
    graph.connect(source(Z, tags), sink := blocks.file_meta_sink(8, str(path), *options))
    graph.run()
    sink.close()


def write_sigmf(stem, content, captures=(), **fields):
    def core(table):
        return {f"core:{key}": value for key, value in table.items()}

    about = core({"datatype": "cf32_le", "sample_rate": 1e6, "version": "1.0.0"} | fields)
    document = {"global": about, "captures": list(map(core, captures)), "annotations": []}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(document))
    stem.with_suffix(".sigmf-data").write_bytes(content)
    return stem.with_suffix(".sigmf-meta")


def write_archive(path):
    meta = write_sigmf(path.with_name("inner"), Z.astype("<c8").tobytes())
    sigmf.fromfile(str(meta)).archive(str(path.with_name("plain.sigmf")))
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "wb") as file:
        file.write(path.with_name("plain.sigmf").read_bytes())


def text(template, header="", encoding="utf-8", comma=False):
    lines = (template.format(k=k, t=k / 1e6, i=z.real, q=z.imag) for k, z in enumerate(Z))
    body = "\n".join(lines)
    return lambda path: path.write_text(
        header + (body.replace(".", ",") if comma else body), encoding
    )


WRITERS = {
    "a.cf32": Z.astype("<c8").tofile,
    "a.dat": Z.astype("<c8").tofile,
    "a.cf64": Z.tofile,
    "a.sc16": (PAIRS * 2**15).astype("<i2").tofile,
    "a.CS8": (PAIRS * 2**7).astype("i1").tofile,
    "16.wav": lambda path: scipy.io.wavfile.write(path, 10**6, (PAIRS * 2**15).astype("<i2")),
    "8.wav": lambda path: scipy.io.wavfile.write(path, 10**6, (PAIRS * 128 + 128).astype("u1")),
    "wav.dat": lambda path: scipy.io.wavfile.write(path, 10**6, PAIRS.astype("f4")),
    "24.wav": write_24_bits,
    "meta.dat": write_file_meta,
    "detached.dat": lambda path: write_file_meta(path, True),
    "a.npy": lambda path: np.save(path, Z),
    "big-endian.npy": lambda path: np.save(path, Z.astype(">c8")[None]),
    "pairs.npy": lambda path: np.save(path, np.asfortranarray(PAIRS)),
    "fields.npy": lambda path: np.save(path, np.rec.fromarrays(PAIRS.T, names=["re", "im"])),
    "a.npz": lambda path: np.savez_compressed(path, y=Z, rate=1e6, note="text"),
    "parts.npz": lambda path: np.savez(path, Q=Z.imag, I=Z.real, t=np.arange(9)),
    "struct.mat": lambda path: scipy.io.savemat(path, {"a": {"b": {"y": Z}, "gain": 3}, "s": "hi"}),
    "pairs.mat": lambda path: scipy.io.savemat(path, {"h": PAIRS}, do_compression=True),
    "4.mat": lambda path: scipy.io.savemat(path, {"h": Z}, format="4"),
    "73.mat": write_matlab_73,
    "a.sigmf": write_archive,
    "a.sigmf.gz": write_archive,
    "header.csv": text("{i},{q}", "I,Q\n"),
    "reversed.csv": text("{q},{i}", "Imag (V),Real (V)\n"),
    "units.csv": text("{q},{i}", "Q,I\nV,V\n"),
    "no-units.csv": text("{i},{q}", "I,Q\n-,-\n"),
    "german.csv": text("{i};{q};", "Messung 3\n\nI;Q;\n", "utf-16", comma=True),
    "quoted.csv": text('"{i}";"{q}"', comma=True),
    "pandas.csv": text("{k},{i},{q}", ",I,Q\n"),
    "numbered.csv": text("{i},{q}", "0,1\n"),
    "labels.csv": text("{i},{q},fine", "I,Q,Remark\n"),
    "times.txt": text("{t:e}\t{i}\t{q}"),
    "ascii.dat": text("  {i:15.7e} {q:15.7e}", "% saved by MATLAB\n"),
    "spaces.txt": text("{i} {q}", comma=True),
    "matlab.csv": text("{i}{q:+}i"),
    "excel.csv": text("{i}{q:+}i", comma=True),
    "spaced.txt": text("{i} + {q}i"),
    "numpy.txt": lambda path: np.savetxt(path, Z),
    "octave.txt": text(" ({i},{q})", "# name: y\n# type: complex matrix\n"),
    "row.csv": lambda path: path.write_text(",".join(f"{z.real}{z.imag:+}i" for z in Z)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_as_a_recording_a_pilot_and_taps(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    recording = Recording(path, 1e6)
    assert recording.length == len(Z)
    assert np.array_equal(recording.read(650, 2400), np.r_[Z[650:], np.zeros(50)])
    assert np.array_equal(load_pilot(path).pilot, Z)
    assert np.array_equal(load_impulse_response(path), Z)


def test_unsigned_bytes_lie_around_their_middle(tmp_path):
    (tmp_path / "a.cu8").write_bytes(bytes([255, 0, 127, 128]))
    assert np.array_equal(Recording(tmp_path / "a.cu8", 1).read(0, 2) * 256, [255 - 255j, -1 + 1j])


def test_a_wav_file_whose_sizes_were_never_written(tmp_path):
    write_unfinished_wav(tmp_path / "a.wav")
    recording = Recording(tmp_path / "a.wav")
    assert recording.sample_rate == 1e6 and np.array_equal(recording.read(0, recording.length), Z)


CHANNELS = {
    "a.sigmf-meta": (
        lambda path: write_sigmf(
            path, BOTH.astype(">c16").tobytes(), datatype="cf64_be", num_channels=2
        ),
        1,
    ),
    "a.wav": (lambda path: scipy.io.wavfile.write(path, 10**6, BOTH.view(float)), 1),
    "rows.npy": (lambda path: np.save(path, BOTH.T.copy()), 1),
    "cube.npy": (lambda path: np.save(path, BOTH.view(float).reshape(-1, 2, 2)), 1),
    "columns.mat": (lambda path: scipy.io.savemat(path, {"both": BOTH}), 1),
    "named.mat": (lambda path: scipy.io.savemat(path, {"s": {"x": Z[::-1], "y": Z}}), "y"),
    "matrix.npz": (lambda path: np.savez(path, both=BOTH, t=np.arange(9)), "both:1"),
    "named.npz": (lambda path: np.savez(path, x=Z[::-1], y=Z), "y"),
    "named.csv": (
        lambda path: np.savetxt(path, BOTH.view(float), header="tx_i tx_q rx_i rx_q"),
        "rx",
    ),
}


@pytest.mark.parametrize("name", CHANNELS)
def test_a_channel_is_picked_and_never_guessed(tmp_path, name):
    write, channel = CHANNELS[name]
    write(path := tmp_path / name)
    assert np.array_equal(Recording(path, 1e6, channel=channel).read(0, len(Z)), Z)
    with pytest.raises(InputError, match="--rx-channel"):
        Recording(path, 1e6)
    with pytest.raises(InputError, match=r"no 2|has no|one numeric array"):
        Recording(path, 1e6, channel=2)


def test_each_capture_has_its_own_header_and_frequency(tmp_path):
    parts = [
        bytes(size) + each.astype("<c8").tobytes() for size, each in ((3, Z[:1000]), (5, Z[1000:]))
    ]
    captures = [
        {"sample_start": 500, "header_bytes": 3, "frequency": 1e9},
        {"sample_start": 1500, "header_bytes": 5, "frequency": 1.0000001e9},
        {"sample_start": 2500, "frequency": 2e9},
    ]
    content = b"".join(parts) + bytes(9)
    recording = Recording(
        write_sigmf(tmp_path / "a", content, captures, offset=500, trailing_bytes=9)
    )
    assert np.array_equal(recording.read(0, recording.length), Z)
    first, second = recording.between_retunes()
    assert (first.carrier, first.length, second.carrier) == (1e9, 2000, 2e9)
    assert np.array_equal(second.read(-1, 1002), np.r_[0, Z[2000:], 0])


def test_a_file_meta_sink_notes_a_retune(tmp_path):
    write_file_meta(tmp_path / "a", tags=[(0, "rx_freq", 1e9), (1234, "rx_freq", 2e9)])
    assert Recording(tmp_path / "a").tunings == [(0, 1e9), (1234, 2e9)]


def test_an_archive_of_two_recordings(tmp_path):
    with tarfile.open(tmp_path / "both.sigmf", "w") as archive:
        for name, samples in zip(("tx", "rx"), BOTH.T, strict=True):
            meta = write_sigmf(tmp_path / name, samples.astype("<c8").tobytes())
            for path in (meta, meta.with_suffix(".sigmf-data")):
                archive.add(path, f"./run/{path.name}")
    assert np.array_equal(Recording(tmp_path / "both.sigmf", channel="rx").read(0, len(Z)), Z)


def stored_as(name, level):
    parts = np.random.default_rng(1).normal(0, level, 20_000)
    return {
        "cf32": parts.astype("<f4"),
        "cf64": parts,
        "sc16": np.round(parts * 2**15).astype("<i2"),
        "sc8": np.round(parts * 2**7).astype("i1"),
        "cu8": np.round(parts * 2**7 + 127.5).astype("u1"),
    }[name]


@pytest.mark.parametrize("level", [0.01, 0.2])
@pytest.mark.parametrize("true", ["cf32", "cf64", "sc16", "sc8", "cu8"])
@pytest.mark.parametrize("taken", ["dat", "cf64", "sc16", "sc8", "cu8"])
def test_bytes_of_another_format_are_named(tmp_path, true, taken, level):
    stored_as(true, level).tofile(path := tmp_path / f"a.{taken}")
    if true != taken.replace("dat", "cf32"):
        with pytest.raises(InputError, match=f"--rx-format {true}$"):
            Recording(path, 1)
    assert Recording(path, 1, true).read(0, 10_000).real.std() == pytest.approx(level, rel=0.05)


def test_integers_that_happen_to_be_plausible_floats(tmp_path):
    np.random.default_rng(0).choice([-11585, 11585], 8000).astype("<i2").tofile(tmp_path / "a")
    with pytest.raises(InputError, match="cannot hold cf32"):
        Recording(tmp_path / "a", 1)


def test_floats_with_gaps_and_a_decay_are_floats(tmp_path):
    taps = (Z * 0.9 ** np.arange(len(Z))).astype("<c8")
    taps.tofile(tmp_path / "taps")
    assert np.array_equal(load_impulse_response(tmp_path / "taps"), taps)
    np.where(np.arange(len(Z)) % 4, Z, np.nan).astype("<c8").tofile(tmp_path / "gaps")
    assert np.array_equal(Recording(tmp_path / "gaps", 1).read(0, 4), np.r_[0, Z[1:4]])


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("a.csv", lambda path: path.write_text("1.5,2\n" * 9 + "1.5,x\n"), "line 10: 'x'"),
        ("a.csv", lambda path: path.write_text("1.5,x\n" + "1.5,2\n" * 9), "line 1: 'x'"),
        ("a.csv", text("{i},{q}", "I,Q\n#N/A,0.5\n"), "line 2: '#N/A'"),
        ("a.csv", text("{i},", "I,Q\n"), "names 2 columns"),
        ("a.csv", lambda path: path.write_text("delay,re,im\n0,1,0\n3,1,0\n40,1,0\n"), "unevenly"),
        ("a.csv", lambda path: path.write_text("1,5\n0,25\n0,125\n"), "decimal points"),
        ("a.csv", text("{k},{i},{q}", "Freq(Hz),S21 Real,S21 Imag\n"), "over frequency"),
        ("a.s1p", text("{k} {i} {q}", "! A VNA\n# Hz S MA R 50\n"), "over frequency"),
        ("a.bin", np.array([1, 0.5, 0.3, 0.25j, 0.1, 0]).tofile, "looks like cf64"),
        ("a.csv", text("{i}", "I\n"), "only one of I and Q"),
        ("a.csv", lambda path: path.write_text("1.5,2\n1.5,(2)\n"), r"line 2: '\(2"),
        ("a.csv", lambda path: path.write_text("1.5,2\n" * 9 + "1.5\n"), "line 10 has 1"),
        ("a.csv", text("{i},{q}", "magnitude,phase\n"), "not I and Q"),
        ("a.csv", text("{t},{i}"), "column of times"),
        ("a.csv", text("{i},{q}", comma=True), "decimal points"),
        ("a.txt", lambda path: path.write_text("__import__('os')\n" * 9), "no rows of numbers"),
        ("a.wav", lambda path: scipy.io.wavfile.write(path, 8000, Z.real), "sound"),
        ("a.wav", lambda path: path.write_bytes(b"RIFF" + struct.pack("<I", 4)), "cut short"),
        ("a.npy", lambda path: np.save(path, PAIRS.ravel()), "I and Q in turn"),
        ("a.npy", lambda path: np.save(path, np.array(["a", "b"])), "must hold numbers"),
        ("a.bin", lambda path: path.write_bytes(gzip.compress(Z.tobytes())), "gzip"),
        ("a.sigmf", lambda path: path.write_bytes(bytes(range(200))), "not a SigMF archive"),
    ],
)
def test_what_cannot_be_samples_is_refused(tmp_path, name, write, words):
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        Recording(tmp_path / name, 1e6)


@pytest.mark.parametrize(
    "content",
    [
        "0,0,0\n1,0,0\n2,0,0\n3,1.0,0.5\n",
        ",h\n0,0j\n1,0j\n2,0j\n3,(1+0.5j)\n",
        "0,0\n0,0\n0,0\n1.0,0.5\n",
        "0.000000 0 0\n0.000001 0 0\n0.000001 0 0\n0.000002 1 0.5\n",
    ],
)
def test_a_few_taps_with_and_without_an_index(tmp_path, content):
    (tmp_path / "a.csv").write_text(content)
    np.save(tmp_path / "a.npy", [[0, 0, 0], [1, 0, 0], [2, 0, 0], [3, 1, 0.5]])
    for name in ("a.csv", "a.npy"):
        assert load_impulse_response(tmp_path / name).tolist() == [0, 0, 0, 1 + 0.5j]


def test_two_real_rows_of_taps_are_ambiguous_until_one_is_named(tmp_path):
    np.save(tmp_path / "a.npy", PAIRS.T)
    with pytest.raises(InputError, match="I and Q or two snapshots"):
        load_impulse_response(tmp_path / "a.npy")
    assert np.array_equal(load_impulse_response(tmp_path / "a.npy", 1), Z.imag)


@pytest.mark.parametrize("name", ["16.wav", "a.npy", "a.npz", "struct.mat", "meta.dat", "73.mat"])
@given(data=st.data())
def test_a_file_that_is_cut_short_gives_its_own_start_or_an_error(tmp_path_factory, name, data):
    path = tmp_path_factory.mktemp("cut") / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[: data.draw(st.integers(0, path.stat().st_size - 1))])
    try:
        recording = Recording(path, 1e6)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.array_equal(recording.read(0, recording.length), Z[: recording.length])


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.wav", "a.sigmf.gz"])
def test_a_long_recording_is_not_read_whole(tmp_path, name):
    samples, path = np.zeros(2**21, np.complex64), tmp_path / name
    if name == "a.sigmf.gz":
        write_sigmf((folder := tmp_path / "inner").mkdir() or folder / "a", samples.tobytes())
        shutil.move(shutil.make_archive(folder, "gztar", folder), path)
    elif name == "a.wav":
        scipy.io.wavfile.write(path, 10**6, samples.view("f4").reshape(-1, 2))
    else:
        (np.save if name == "a.npy" else np.savez)(path, samples)
    tracemalloc.start()
    assert Recording(path, 1e6).read(2**20, 1000).shape == (1000,)
    assert tracemalloc.get_traced_memory()[1] < samples.nbytes / 4
    tracemalloc.stop()
