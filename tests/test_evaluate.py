"""`evaluate`, `simulate` and saved maps, as a researcher uses them."""

import csv
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import amfisac
from amfisac import Echo, InputError, Scene, evaluate, load_scene, simulate
from amfisac.cli import main
from amfisac.cli.evaluate import _parse_vary
from amfisac.evaluation import workers
from amfisac.evaluation.experiment import Experiment
from conftest import ROOT, command
from test_baselines import WORLD

CAR = ROOT / "examples/car.toml"
ECHOES = ROOT / "examples/scene.toml"
SMALL = Scene([Echo(20, 0.2, 0.13)], [Echo(3.3, 30)], 1.0)
SWEEP = ["--vary", "snr_db=12,16", "--vary", "filter=amf,mf"]


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("amfisac.figures.evaluation.PICTURES", {})


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def journal_length(folder):
    path = folder / "trials.jsonl"
    return path.read_bytes().count(b'\n{"experiment"') if path.exists() else 0


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def running(*arguments, **options):
    words = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(words, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


# One simulation.


def test_simulate_yields_each_map_with_its_truth():
    run = simulate(WORLD, 1.5, seed=3, pfa=1e-9)
    maps = list(run)
    assert len(maps) == run.score.maps == 15 and run.score.tracked_share == 1
    for each in maps:
        assert each.maps.shape == (1, *run.layout.shape)
        assert each.truth[0].position_m[0, 0] == pytest.approx(40 - 5 * each.time_s)
        assert each.detections[0].time_s == each.time_s and each.score.pd == 1
    with pytest.raises(InputError, match="runs once"):
        list(run)


@pytest.mark.parametrize(
    "settings",
    [{}, {"overlap": 0.5}, {"clutter": "learned", "slots": 100}, {"flaws": "ideal", "slots": 4096}],
    ids=str,
)
def test_a_run_has_the_maps_that_were_asked_for(settings):
    world = replace(WORLD, movers=[amfisac.Mover((40, 0), (-100, 0), 20)])
    world = world if "flaws" in settings else WORLD
    assert simulate(world, maps=3, **settings).finish().maps == 3


def test_the_pilots_by_name_and_ones_own():
    def along_the_data(data, scene, power):
        return data * np.sqrt(power / np.mean(np.abs(data) ** 2))

    pilots = ["none", "zadoff-chu", "dpi", ROOT / "examples/pilot.json", "dpd", along_the_data]
    results = evaluate(ECHOES, {"pilot": pilots}, trials=1)
    assert results.rows[-1]["pilot"] == "along_the_data" and all(results.column("pd") == 1)
    powers = results.column("radiated_power")
    assert powers[:4] == pytest.approx([1, 1.1, 1.1, 1.1], rel=1e-3)
    assert powers[4:] == pytest.approx((1 + np.sqrt(0.1)) ** 2, rel=0.02)
    with pytest.raises(InputError, match=r"mean power of 1, and the scene allows 0\.1"):
        simulate(ECHOES, pilot=lambda data, scene, power: np.ones(128)).finish()


# Keys.


@pytest.mark.parametrize("source", [CAR, load_scene(CAR), load_scene(CAR).scene], ids=type)
def test_a_world_takes_the_keys_of_its_file_wherever_it_came_from(source):
    world = load_scene(CAR).scene
    assert Experiment.of(source, {"n": 128}).scene.scene == world
    keys = {"basis": "otfs", "Carrier_Hz": 24e9, "mover.car.rcs_dbsm": 3, "data_power_w": 0.5}
    keys |= {"reflector.1.position_m": np.array([9, 1]), "pilot.power_w": 0.2}
    assert Experiment.of(source, keys).scene.scene == replace(
        world,
        radio=replace(world.radio, carrier_hz=24e9),
        movers=[replace(world.movers[0], rcs_dbsm=3)],
        reflectors=[replace(world.reflectors[0], position_m=(9, 1))],
        waveform=replace(world.waveform, basis="otfs", data_power=0.5),
        pilot_power=0.2,
    )


@pytest.mark.parametrize("kind", ["trees", "rain", "hall"])
def test_no_part_of_a_world_is_lost_on_its_way_through_the_keys(kind):
    world = replace(amfisac.random_world(kind), array=amfisac.AntennaArray.linear(2, 0.1))
    assert Experiment.of(world, {"basis": "ofdm"}).scene.scene == world


def test_a_scene_in_samples_takes_keys_and_keeps_its_measured_clutter():
    scene = replace(SMALL, impulse_response=[1, 2j])
    changed = Experiment.of(scene, {"clutter.snr_db": 20, "target.delay_samples": 7}).scene.scene
    assert changed == Scene([Echo(7, 0.2, 0.13)], [Echo(3.3, 10)], 1.0, [1, 2j])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([CAR, "--vary", "snr=1,2"], "did you mean 'snr_db'"),
        ([CAR, "--vary", "rcs_dbsm=1"], "reflector.rcs_dbsm or mover.rcs_dbsm"),
        ([CAR, "--vary", "mover.bus.rcs_dbsm=1"], "no mover 'bus'"),
        ([CAR, "--vary", "rain.far_m=1"], "no 'rain'"),
        ([ECHOES, "--vary", "clutter.snr_db=1"], "4 of [[clutter]]"),
        ([CAR, "--vary", "filter=amf,mmf"], "filter=mmf: filter cannot be"),
        ([CAR, "--vary", "derotate=no"], "true or false"),
        ([CAR, "--vary", "snr_db=10dB"], "snr_db"),
        ([CAR, "--vary", "snr_db"], "KEY=A,B"),
        ([CAR, "--vary", "snr_db=1,,2"], "empty value"),
        ([CAR, "--vary", "snr_db=9:1"], "must lead from"),
        ([CAR, "--vary", "snr_db=1,1.0"], "value twice"),
        ([CAR, "--vary", "n=64", "--vary", "N=32"], "has n twice"),
        ([CAR, "--vary", "detector=os.system"], "function of your own"),
        ([CAR, "--vary", "pfa=1e-3", "--pfa", "1e-4"], "both given and varied"),
        ([CAR, "--vary", "rank=1,2"], "needs the clutter 'learned'"),
        ([CAR, "--vary", "coast=1,2"], "coast needs seconds"),
        ([CAR, "--vary", "seed=1,2"], "own seed"),
        ([CAR, "--vary", "kind=point,walker"], "mover.kind"),
        ([CAR, "--vary", "carrier=1e9"], "carrier_hz"),
        ([CAR, "--geometry", "bistatic"], "the world is monostatic"),
        ([CAR, "--seconds", "1", "--maps", "2"], "not both"),
        ([CAR, "--kind", "car"], "either a scene or a kind"),
        ([], "either a scene or a kind"),
        ([ECHOES, "--antennas", "2"], "needs a world"),
        ([ECHOES, "--seconds", "1"], "or give maps"),
        ([CAR, "--trials", "0"], "trials"),
        ([CAR, "--jobs", "2", "--scheduler", "127.0.0.1:1"], "not both"),
        (["missing.toml"], "missing.toml"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(arguments, cause, tmp_path, capsys):
    assert main(["evaluate", *map(str, arguments), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not (tmp_path / "out").exists()


def test_values_as_they_are_typed():
    typed = "a=-1:1:0.5, 3:4,1e-3,[1, -2.5],True,16qam"
    values = [-1, -0.5, 0, 0.5, 1, 3, 4, 1e-3, [1, -2.5], True, "16qam"]
    assert _parse_vary(typed) == ("a", values)


@given(st.text("a=,:[]-.19eE n", max_size=12))
def test_any_text_gives_values_or_a_clear_error(text):
    try:
        assert _parse_vary(f"a={text}")[1]
    except InputError as error:
        assert "--vary" in str(error)


def test_labels_stay_text_in_tables_and_pictures(tmp_path):
    evaluate(SMALL, {"filter": {"=1+1": "amf", r"$\nosuch$": "mf"}}, trials=2, out=tmp_path)
    assert [row["filter"] for row in rows_of(tmp_path / "results.csv")] == ["'=1+1", r"$\nosuch$"]


# The command, and splitting its work.


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """One uninterrupted run in one process."""
    out = tmp_path_factory.mktemp("whole")
    assert main(["evaluate", str(CAR), *SWEEP, "--trials", "25", "--out", str(out)]) == 0
    return out


def assert_same_tables(folder, other):
    for name in ("results.csv", "roc.csv"):
        assert (folder / name).read_text() == (other / name).read_text()


def test_the_command_writes_its_table_and_pictures(whole):
    rows = rows_of(whole / "results.csv")
    assert [list(row.values())[:4] for row in rows] == [
        [snr, name, "25", "0"] for snr in ("12", "16") for name in ("amf", "mf")
    ]
    best = {key: float(value) for key, value in rows[2].items() if key != "filter" and value}
    assert 0.5 < best["pd_low"] < best["pd"] <= best["pd_theory"]
    assert 0.8 < best["range_rmse_m"] / best["range_crb_m"] < 2 and rows[3]["pd"] == "0"
    for name in ("detection", "errors", "roc"):
        assert (whole / f"{name}.png").read_bytes()[1:4] == b"PNG"
        assert b"/Type3" not in (whole / f"{name}.pdf").read_bytes()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=str)
def test_two_jobs_that_are_interrupted_go_on_to_the_same_table(whole, tmp_path, how):
    arguments = ["evaluate", CAR, *SWEEP, "--trials", 25, "--out", tmp_path]
    # A shell's background jobs would inherit a SIGINT that is ignored.
    listen = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with running("amfisac", *arguments, "--jobs", 2, stderr=subprocess.PIPE, **listen) as process:
        wait_until(lambda: journal_length(tmp_path) >= 10)
        os.killpg(process.pid, how)
        errors = process.communicate()[1]
    assert "Traceback" not in errors and ("run it again" in errors) == (how == signal.SIGINT)
    assert not (tmp_path / "results.csv").exists()
    journal = tmp_path / "trials.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    kept = journal_length(tmp_path) - 1
    done = command(*arguments)
    assert f"{kept} of 100 trials were done before" in done.stderr
    assert journal_length(tmp_path) == 101
    assert_same_tables(tmp_path, whole)


@pytest.mark.parametrize(
    ("scene", "vary", "settings"),
    [
        (ECHOES, {"clutter": ["known", "learned", "paths"], "pilot": ["dpi", "dpd"]}, {}),
        (None, {"kind": ["room", "car"], "antennas": [1, 3]}, {"seconds": 0.6}),
        (WORLD, {"flaws": ["12-bit-45-dbc"]}, {"slots": 512}),
    ],
    ids=["slot filters", "sites", "radio"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_jobs_change_no_figure(scene, vary, settings):
    # This process has then timed FFTW's plans and loaded kernels, and the workers have not.
    simulate(ECHOES, pilot="dpd").finish()
    simulate(scene or amfisac.random_world("car")).finish()
    one, two = (evaluate(scene, vary, trials=3, jobs=jobs, **settings) for jobs in (1, 2))
    assert one.rows == two.rows and one.roc == two.roc and not one.failures
    assert one.rows != evaluate(scene, vary, trials=3, seed=2, **settings).rows


def test_more_trials_and_values_reuse_what_is_done_and_other_changes_do_not(tmp_path, no_pictures):
    def run(snrs, trials, scene=SMALL, **options):
        return evaluate(scene, {"snr_db": snrs}, trials=trials, out=tmp_path, **options)

    run([12], 4)
    more = run([10, 12], 6)
    assert more.resumed == 4
    assert more.rows == evaluate(SMALL, {"snr_db": [10, 12]}, trials=6).rows
    assert run([12], 2).resumed == 2
    assert not run([12], 2, seed=2).resumed and not run([12], 2, pfa=1e-3).resumed
    assert not run([12], 2, replace(SMALL, noise_power=2)).resumed


SCRIPT = """
import amfisac
import helper

class Counting:
    def __init__(self):
        self.maps = 0

    def __call__(self, cells, layout):
        self.maps += 1
        return [(5, 60 + 5 * k) for k in range(self.maps * {factor} * helper.FACTOR)]

results = amfisac.evaluate("{scene}", detector=Counting(), maps=3, trials=4, jobs={jobs}, out="out")
print(results.resumed, results.rows[0]["false_alarms_per_map"])
"""


def test_a_scripts_own_class_is_fresh_in_each_trial_and_an_edit_of_it_is_noticed(tmp_path):
    runs = [(1, 1, 2, "0 2.0"), (1, 1, 1, "4 2.0"), (2, 1, 1, "0 4.0"), (2, 0, 1, "0 0.0")]
    for factor, imported, jobs, printed in runs:
        (tmp_path / "helper.py").write_text(f"FACTOR = {imported}")
        (tmp_path / "mine.py").write_text(SCRIPT.format(factor=factor, jobs=jobs, scene=ECHOES))
        output = subprocess.check_output([sys.executable, "-B", "mine.py"], cwd=tmp_path, text=True)
        assert output.strip() == printed


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_trial_that_fails_is_reported_and_tried_again(tmp_path, jobs, no_pictures):
    def fragile(cells, layout):
        if cells[0, 0].real > 0:
            raise ZeroDivisionError("my bug")
        if jobs > 1 and cells[0, 1].real > 0.5:
            os._exit(1)
        return []

    with pytest.warns(UserWarning, match="trials failed"):
        results = evaluate(SMALL, detector=fragile, trials=12, jobs=jobs, out=tmp_path)
    (row,) = results.rows
    assert row["trials"] == 12 == row["maps"] + row["failed"] and row["maps"]
    failures = rows_of(tmp_path / "failures.csv")
    assert len(failures) == row["failed"] == 12 - journal_length(tmp_path)
    assert any("died" in each["error"] for each in failures) == (jobs > 1)
    raised = next(each for each in failures if each["error"] == "ZeroDivisionError: my bug")
    assert "in fragile" in raised["traceback"]
    with pytest.raises(ZeroDivisionError):
        simulate(SMALL, detector=fragile, seed=int(raised["seed"])).finish()


@pytest.mark.parametrize(
    ("scene", "vary", "settings", "cause"),
    [
        (ECHOES, {"clutter": ["known", "static"]}, {}, "clutter=static: .* stands still"),
        (WORLD, {"mover.rcs_dbsm": [0, 9]}, {"snr_db": 15}, "rcs_dbsm changes no figure"),
        (SMALL, {}, {"pilot": np.ones(128)}, "pilot has a power of 1,"),
    ],
)
def test_rows_that_mean_little_are_warned_of(scene, vary, settings, cause):
    with pytest.warns(UserWarning, match=cause):
        evaluate(scene, vary, trials=2, **settings)


def test_a_varied_pfa_keeps_its_values_in_the_roc():
    points = evaluate(SMALL, {"pfa": [1e-6, 1e-2]}, trials=2).roc
    assert {each["pfa"] for each in points} == {1e-6, 1e-2}


def test_ranges_are_scored_as_they_are_reported():
    score = simulate(WORLD, range_offset=0.5, snr_db=50).finish()
    assert score.range_rmse_m == pytest.approx(0.5, abs=0.02)


def test_a_label_at_the_fastest_speed_lies_in_the_map():
    (each,) = simulate(SMALL, **{"target.doppler_cycles_per_slot": 0.496})
    assert each.labels["in_map"][0] and each.labels["row"][0] == pytest.approx(-0.256)


def test_only_an_evaluations_own_stale_files_are_deleted(tmp_path):
    (tmp_path / "tracks.pdf").write_text("mine")
    evaluate(SMALL, trials=1, out=tmp_path, save_maps=True)
    assert (tmp_path / "errors.png").exists()
    with pytest.warns(UserWarning, match="index-1"):
        evaluate(SMALL, trials=1, out=tmp_path, save_maps=True, snr_db=-20)
    assert not (tmp_path / "errors.png").exists() and (tmp_path / "tracks.pdf").exists()
    listed = {row["file"] for each in tmp_path.glob("maps/index*") for row in rows_of(each)}
    assert listed == {each.name for each in tmp_path.glob("maps/*.npz")} and len(listed) == 2


def test_it_is_an_error_if_all_trials_fail():
    with pytest.raises(InputError, match=r"every trial failed.*must return"):
        evaluate(SMALL, detector=lambda cells, layout: None, trials=2)


def test_a_function_draws_the_worlds():
    def draw(rng):
        return replace(WORLD, movers=[amfisac.Mover((rng.uniform(20, 60), 0), (-5, 0))])

    experiment = Experiment.of(draw, {"snr_db": 20})
    runs = [experiment.simulation(seed) for seed in (1, 2)]
    assert runs[0].scene.movers[0].position_m != runs[1].scene.movers[0].position_m
    assert [run.finish().map_snr_db for run in runs] == pytest.approx([20, 20])


# A Dask cluster on loopback.


@contextmanager
def cluster(folder, count):
    """A scheduler's address, and its workers' processes."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs=options, host="127.0.0.1", silence_logs=50
    ) as local:
        address = local.scheduler_address
        worker = ["distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--no-nanny"]
        worker += ["--nthreads", 1, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        worker += ["--local-directory", folder / "scratch"]
        with ExitStack() as stack:
            quiet = {"stderr": subprocess.DEVNULL}
            processes = [stack.enter_context(running(*worker, **quiet)) for _ in range(count)]
            wait_until(lambda: len(local.scheduler.workers) == count)
            yield address, processes


def test_a_cluster_that_loses_a_worker_gives_the_same_table(whole, tmp_path):
    with cluster(tmp_path, 2) as (address, (victim, _)):
        arguments = [CAR, *SWEEP, "--trials", 25, "--out", tmp_path, "--scheduler", address]
        with running("amfisac", "evaluate", *arguments) as process:
            wait_until(lambda: journal_length(tmp_path) >= 10)
            victim.kill()
            assert journal_length(tmp_path) < 100
            assert process.wait(200) == 0
    assert_same_tables(tmp_path, whole)


def test_a_cluster_without_workers_or_scheduler_is_an_error_and_no_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "NO_WORKER_SECONDS", 1)
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    with cluster(tmp_path, 0) as (address, _), pytest.raises(InputError, match="no worker for"):
        evaluate(SMALL, scheduler=address)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        evaluate(SMALL, scheduler=address)


# Saved maps.


def test_saved_labels_lie_on_the_peaks_and_the_axes_agree(tmp_path):
    assert (
        main(["simulate", str(CAR), "--seconds", "0.5", "--save-maps", "--out", str(tmp_path)]) == 0
    )
    saved = np.load(tmp_path / "maps.npz")
    assert len(saved["maps"]) == len(saved["time_s"]) == len(saved["labels"]) > 3
    for label in saved["labels"]:
        cells = np.abs(saved["maps"][label["map"]])
        peak = np.unravel_index(cells.argmax(), cells.shape)
        assert peak == pytest.approx((label["row"], label["column"]), abs=1)
        for axis, name in (("row", "velocity_mps"), ("column", "range_m")):
            on_axis = np.interp(label[axis], np.arange(len(saved[name])), saved[name])
            assert on_axis == pytest.approx(label[name])


def test_process_saves_the_maps_that_simulate_saved(tmp_path):
    record = ["--seconds", "0.3", "--record", tmp_path / "car"]
    files = [
        each for end in ("tx", "rx") for each in (f"--{end}", tmp_path / f"car-{end}.sigmf-meta")
    ]
    for name, *arguments in (["simulate", CAR, *record], ["process", *files]):
        words = [name, *arguments, "--filter", "rf", "--save-maps", "--out", tmp_path / name]
        assert main(list(map(str, words))) == 0
    first, second = (np.load(tmp_path / name / "maps.npz") for name in ("simulate", "process"))
    assert set(first) - set(second) == {"labels"}
    assert np.array_equal(first["range_m"], second["range_m"])
    assert np.allclose(first["maps"], second["maps"], atol=0.1)


def test_saved_maps_keep_the_arrays_of_version_1(tmp_path):
    simulate(WORLD, slots=16, max_range=60).finish(tmp_path / "maps.npz")
    old = np.load(ROOT / "tests/fixtures/maps-v1.npz")
    new = np.load(tmp_path / "maps.npz")
    assert {name: (old[name].dtype, old[name].shape) for name in old}.items() <= {
        name: (new[name].dtype, new[name].shape) for name in new
    }.items()


def test_an_interrupted_run_leaves_the_earlier_maps(tmp_path):
    def interrupt(cells, layout):
        raise KeyboardInterrupt

    (path := tmp_path / "maps.npz").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        simulate(SMALL, detector=interrupt).finish(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_a_data_set_has_an_index_and_a_lost_file_is_made_again(tmp_path, no_pictures):
    def run():
        vary = {"kind": ["room", "car"]}
        return evaluate(vary=vary, trials=2, maps=2, save_maps=True, out=tmp_path)

    run()
    index = rows_of(tmp_path / "maps/index.csv")
    files = [tmp_path / "maps" / row["file"] for row in index]
    labels = [np.load(each)["labels"] for each in files]
    assert [each["kind"][0] for each in labels] == ["walker"] * 2 + ["vehicle"] * 2
    assert labels[0]["range_m"][0] != labels[1]["range_m"][0]
    files[1].unlink()
    assert run().resumed == 3 and np.array_equal(np.load(files[1])["labels"], labels[1])


# The manual.


@pytest.mark.parametrize(
    "section", ["Detection", "Your own detector", "Your own t", "Your own p", "Labelled"]
)
def test_a_recipe_runs(section, tmp_path):
    page = (ROOT / "docs/recipes.md").read_text()
    text = page.split(f"\n## {section}")[1].split("\n## ")[0]
    program = "\n".join(re.findall(r"(?s)```python\n(.*?)```", text))
    # Fewer trials, and all else as it is written.
    shorter = re.sub(r"trials=(\d+)", lambda m: f"trials={min(int(m[1]) // 10, 10)}", program)
    (tmp_path / "recipe.py").write_text(shorter)
    done = subprocess.run(
        [sys.executable, "recipe.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout and not done.stderr, done.stderr
