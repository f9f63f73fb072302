"""Each way to install, tried outside the checkout. These download packages."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from conftest import ROOT

pytestmark = pytest.mark.install
BASE_PYTHON = Path(sys.base_prefix, "bin", "python3")


def sh(*words, check=True, **options):
    environment = {
        key: value
        for key, value in os.environ.items()
        if key not in ("PYTHONPATH", "GRC_BLOCKS_PATH")
    }
    result = subprocess.run(
        [str(word) for word in words], capture_output=True, text=True, env=environment, **options
    )
    assert not (check and result.returncode), result.stdout + result.stderr
    return result


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source") / "gr-amfisac"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "amfisac-*")
    )
    return copy


@pytest.fixture(scope="module")
def wheel(project):
    sh(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", project.parent, project)
    return next(project.parent.glob("*.whl"))


def install(folder, requirement, *venv_options):
    sh(BASE_PYTHON, "-m", "venv", *venv_options, folder / "venv")
    sh(folder / "venv/bin/pip", "install", "--no-compile", requirement)
    return folder / "venv/bin"


def try_out(program, folder):
    assert "Zadoff-Chu  amf" in sh(program, "demo", cwd=folder).stdout
    sh(program, "examples", "mine", cwd=folder)
    sh(program, "grcc", "mine/amf_live.grc", cwd=folder)
    assert (folder / "amf_live.py").exists()


def numpy_version(python):
    return sh(python, "-c", "import numpy; print(numpy.__version__)").stdout.strip()


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_pip_beside_gnuradio(project, wheel, tmp_path, route):
    if route == "git":
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "test"],
        ):
            sh("git", *words, cwd=project)
    programs = install(
        tmp_path, wheel if route == "wheel" else f"git+file://{project}", "--system-site-packages"
    )
    assert numpy_version(programs / "python") == np.__version__
    try_out(programs / "gr-amfisac", tmp_path)


def test_pip_keeps_a_numpy_that_has_no_scipy_beside_it(wheel, tmp_path):
    programs = install(tmp_path, f"numpy=={np.__version__}")
    plan = sh(programs / "pip", "install", "--dry-run", f"{wheel}[fast]").stdout.split(
        "Would install"
    )[1]
    assert "scipy-" in plan
    assert " numpy-" not in plan


def test_cmake(project, tmp_path):
    if not (shutil.which("cmake") and shutil.which("make")):
        pytest.skip("CMake or make is not installed")
    if sh(BASE_PYTHON, "-c", "import scipy, matplotlib, click", check=False).returncode:
        pytest.skip("the system's Python lacks SciPy, Matplotlib or Click")
    sh(
        "cmake",
        "-S",
        project,
        "-B",
        tmp_path / "build",
        f"-DCMAKE_INSTALL_PREFIX={tmp_path}/prefix",
    )
    sh("make", "install", cwd=tmp_path / "build")
    try_out(tmp_path / "prefix/bin/gr-amfisac", tmp_path)
    sh("make", "uninstall", cwd=tmp_path / "build")
    assert not list((tmp_path / "prefix").rglob("*.yml"))


def test_without_gnuradio_on_numpy_2(wheel, tmp_path):
    programs = install(tmp_path, wheel)
    program = programs / "gr-amfisac"
    assert numpy_version(programs / "python").startswith("2.")
    sh(program, "examples", ".", cwd=tmp_path)
    sh(program, "design", "scene.toml", "-o", "mine.json", cwd=tmp_path)
    assert "holds" in sh(program, "reproduce", "--quick", cwd=tmp_path).stdout
    for name in ("demo", "grc", "bench", "doctor"):
        result = sh(program, name, cwd=tmp_path, check=False)
        assert result.returncode == 1
        assert "apt install gnuradio" in result.stdout + result.stderr
        assert "Traceback" not in result.stderr


def test_launcher_finishes_an_interrupted_set_up(project, tmp_path):
    checkout = shutil.copytree(project, tmp_path / "with space")
    (checkout / ".venv/bin").mkdir(parents=True)
    told = sh(checkout / "gr-amfisac", "--version").stderr
    assert "making .venv" in told and "no fast path" not in told
    assert sh(checkout / "gr-amfisac", "--version").stderr == ""
