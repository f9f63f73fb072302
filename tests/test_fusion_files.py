"""Site files, detections as people save them, the `fuse` command, and the blocks."""

import csv
import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from amfisac import InputError, Station, load_scene, load_site
from amfisac.cli import main
from amfisac.files.detections import COLUMNS, csv_header, csv_row
from amfisac.files.detections_reader import read_detections
from conftest import ROOT, command
from test_blocks import wait_for
from test_examples import DRIVER
from test_fusion import THREE, WALKER, all_see, arriving, fused, seen

FIXTURES = ROOT / "tests" / "fixtures"
STATION = '[[station]]\ndetections = "a.csv"\nposition_m = [0, 0]\n'


def as_csv(detections, columns=COLUMNS):
    return csv_header(columns) + "".join(csv_row(each.known(), columns) for each in detections)


def write_site(folder, stations, columns=COLUMNS):
    text = ""
    for k, each in enumerate(stations):
        (folder / f"{k}.csv").write_text(as_csv(seen(each, [WALKER], 3, 100 + 30 * k), columns))
        text += f'[[station]]\ndetections = "{k}.csv"\nposition_m = {list(each.position_m)}\n'
    (folder / "site.toml").write_text(text)
    return str(folder / "site.toml")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_version_1_of_both_formats_opens():
    site = load_site(FIXTURES / "site-v1.toml")
    assert site.stations == (
        Station((60, 0), (0, 0), range_offset_m=0.5),
        Station((-30, 52), facing_deg=-60, time_offset_s=-0.25),
        Station((-30, -52)),
    )
    assert site.files[1:] == (FIXTURES / "north" / "detections.csv", None)
    # Maps of 128 slots, at 1000 slots a second.
    times = [each.time_s for each in read_detections(site.files[0])]
    assert times == pytest.approx([0.0635 + 0.128 * k for k in range(6)])


@pytest.mark.parametrize("columns", [COLUMNS, COLUMNS[:7]])
def test_the_command_writes_tracks_and_a_picture(tmp_path, columns):
    assert main(["fuse", write_site(tmp_path, THREE, columns), "--out", str(tmp_path / "o")]) == 0
    last = rows(tmp_path / "o" / "tracks.csv")[-1]
    assert (
        abs(complex(float(last["x_m"]), float(last["y_m"])) - WALKER(float(last["time_s"]))) < 0.2
    )
    assert (last["track"], last["stations"]) == ("1", "3") and 0 < float(last["x_std_m"]) < 0.2
    assert (tmp_path / "o" / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("count", "words"), [(2, "mirror image"), (3, "Station 3 has no det")])
def test_it_says_where_there_is_no_place(tmp_path, capsys, count, words):
    site = write_site(tmp_path, THREE[:count])
    (tmp_path / "2.csv").write_text(csv_header(COLUMNS))
    assert main(["fuse", site, "--out", str(tmp_path)]) == 0
    assert words in capsys.readouterr().err and not rows(tmp_path / "tracks.csv")


def test_a_stations_own_tracks_are_not_overwritten(tmp_path):
    (tmp_path / "tracks.csv").write_text("slot,track\n")
    assert main(["fuse", write_site(tmp_path, THREE), "--out", str(tmp_path)]) == 2
    assert (tmp_path / "tracks.csv").read_text() == "slot,track\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STATION + "facing = 3", "number 1: unknown key 'facing': did you mean 'facing_deg'"),
        (STATION + "range_offset_m = 95 cm", "0.95"),
        (STATION.replace("station", "stations"), "did you mean 'station'"),
        (STATION.replace("a.csv", "b.csv"), "b.csv: No such file"),
        (STATION.replace("[0, 0]", "(0, 0)"), "square brackets"),
        (STATION.replace("[0, 0]", "[0]"), "position_m must be"),
        (STATION.replace('"a.csv"', '"runs\\north.csv"'), "write paths with /"),
        (STATION * 2, "also the detections of station 1"),
        ("[[station]]\nposition_m = [0, 0]", "'detections' is missing"),
        ('[[station]]\ndetections = "a.csv"', "'position_m' is missing"),
        ("format_version = 1", "has no [[station]]"),
        ("format_version = 2\n" + STATION, "update gr-amfisac"),
    ],
)
def test_mistakes_in_a_site_file_are_named(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(csv_header(COLUMNS))
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(words)):
        load_site(tmp_path / "site.toml").detections()


FOUND = seen(THREE[0], [WALKER], 1.5, calibrated=True)
PLAIN = as_csv(FOUND)
HEADER, *LINES = PLAIN.splitlines(keepends=True)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        f"Run 3,,\n\n{HEADER.upper()}{''.join(reversed(LINES))},,,\n".encode(),
        PLAIN.replace("\n1000,", '\n"1,000",').replace(",1,,", ",TRUE,,").encode(),
        (PLAIN + PLAIN).replace("-", "−").encode(),
    ],
    ids=["german", "unicode text", "titled and sorted", "formatted", "joined"],
)
def test_detections_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "plain.csv").write_text(PLAIN)
    (tmp_path / "saved.csv").write_bytes(content)
    found = read_detections(tmp_path / "saved.csv")
    assert found == read_detections(tmp_path / "plain.csv")
    assert [each.range_m for each in found] == pytest.approx([each.range_m for each in FOUND])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace("range_m", "distance"), "has no column range_m"),
        (PLAIN.replace("x_m", "track"), "holds tracks"),
        (PLAIN.replace(",25,", ",#REF!,"), "line 2: scnr_db is '#ref!'"),
        (HEADER + LINES[0][:20], "line 2 has 4 cells"),
        (PLAIN.replace(".", ","), "line 2 has"),
        (as_csv([replace(FOUND[0], velocity_mps=None)]), "needs its carrier"),
        (as_csv([replace(FOUND[0], doppler_hz=None)], COLUMNS[:7]), "sample rate or slot rate"),
        ("hello", "no line that names the columns"),
    ],
    ids=range(8),
)
def test_detections_that_cannot_be_used_say_why(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape(words)):
        read_detections(tmp_path / "a.csv")


def run_block(stations, pairs, path, is_done):
    """Post the detections before the start, so that all wait in the block's queues at once."""
    import pmt

    from gnuradio import amfisac, blocks, gr
    from gnuradio.amfisac._messages import to_dictionary

    top = gr.top_block()
    block = amfisac.fusion(stations)
    status = blocks.message_debug()
    top.msg_connect(block, "tracks", amfisac.track_sink(path, verbose=True), "tracks")
    top.msg_connect(block, "status", status, "store")
    for station, values in pairs:
        port = f"detections{station}" if len(stations) > 1 else "detections"
        block.to_basic_block()._post(pmt.intern(port), to_dictionary(values))

    def warnings():
        sent = [pmt.to_python(status.get_message(k)) for k in range(status.num_messages())]
        return " ".join(each.get("warning", "") for each in sent)

    top.start()
    try:
        wait_for(lambda: is_done(warnings()))
    finally:
        top.stop()
        top.wait()
    amfisac.raise_failures()
    return block


@pytest.mark.gnuradio
def test_the_block_feeds_a_track_sink_past_a_silent_station_and_a_bad_message(tmp_path, capsys):
    stations = [*THREE, Station((30, 30))]
    found = all_see(THREE, [WALKER])
    pairs = [(0, {"slot": 1}), *((k, each.known()) for k, each in arriving(found, [0, 0, 0]))]
    path = tmp_path / "t.csv"
    block = run_block(
        stations, pairs, path, lambda said: "4 detects nothing" in said and len(rows(path)) > 70
    )
    expected = [each.x_m for each in fused(stations, [*found, []])[0]]
    assert [float(row["x_m"]) for row in rows(path)[:70]] == pytest.approx(expected[:70])
    assert block.rejected_messages == 1 and "track 1 at x 12." in capsys.readouterr().out


@pytest.mark.gnuradio
def test_the_block_says_that_one_station_fixes_nothing(tmp_path):
    pairs = [(0, each.known()) for each in seen(THREE[0], [WALKER], 1)]
    run_block(THREE[:1], pairs, tmp_path / "t.csv", lambda said: "on a ring" in said)
    assert not rows(tmp_path / "t.csv")


@pytest.mark.gnuradio
def test_three_far_receivers_place_the_boats(tmp_path):
    assert command("examples", tmp_path).returncode == 0
    assert command("grcc", "three_receivers.grc", cwd=tmp_path).returncode == 0
    shown = "len(top.view.widget.plan.tracks) == top.view.widget.table.rowCount() == 3"
    arguments = "three_receivers", "", "", f"{shown} and top.radar0.sensing_status.maps > 10"
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    subprocess.run(
        [sys.executable, "-c", DRIVER, *arguments], cwd=tmp_path, env=environment, check=True
    )
    world = load_scene(tmp_path / "sound.toml").scene
    found = set()
    for row in rows(tmp_path / "fused_tracks.csv"):
        place = float(row["x_m"]), float(row["y_m"]), 0
        apart = [abs(t.position_m[0] - place).max() for t in world.truth(float(row["time_s"]))]
        assert min(apart) < 60  # A tenth of a range cell.
        found.add((row["track"], apart.index(min(apart))))
    assert len(found) == len(dict(found)) == len({mover for _, mover in found}) == 3
