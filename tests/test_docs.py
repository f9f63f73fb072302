"""The manual is held to the product: its reference, its links and its lines to type."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import sigmf

import reference
from amfisac import AntennaArray, Frame, Waveform
from amfisac.files.recording import Recording, RecordingWriter
from conftest import ROOT, command
from test_examples import DRIVER, peak_at
from test_install import BASE_PYTHON, numpy_version, project, sh

__all__ = ["project"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.gnuradio
def test_the_reference_and_grcs_tabs_are_not_stale():
    stale = [path.name for path, text in reference.generated().items() if path.read_text() != text]
    assert not stale, "run tools/reference.py"


@pytest.mark.gnuradio
def test_an_argument_without_words_is_an_error():
    def function(told, untold):
        """Does nothing.

        Args:
            told: This.
        """

    with pytest.raises(ValueError, match="untold"):
        reference.arguments(function)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.gnuradio
def test_the_tutorial_names_every_example_and_its_radar_works(tmp_path):
    tutorial = (ROOT / "docs/tutorial.md").read_text()
    assert all(f"`{path.name}`" in tutorial for path in ROOT.glob("examples/*.grc"))
    assert command("grcc", ROOT / "examples/tutorial.grc", cwd=tmp_path).returncode == 0
    arguments = "tutorial", "power", "top.set_delay(90)", peak_at(90, 15.4)
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    subprocess.run(
        [sys.executable, "-c", DRIVER, *arguments], cwd=tmp_path, env=environment, check=True
    )


def test_the_sigmf_extension_describes_what_the_recorder_writes(tmp_path):
    page = (ROOT / "docs/amfisac.sigmf-ext.md").read_text()
    array = AntennaArray([(0, 0), (0, 1)], [1, 1], leakage=[1, 1], carrier_hz=1e8)
    writer = RecordingWriter(f"{tmp_path}/a", "rx", Frame(Waveform()), 1e6, None, False, {}, array)
    writer.open()
    writer.write(np.ones((4, 2)))
    writer.close()
    fields = json.loads((meta := tmp_path / "a.sigmf-meta").read_text())["global"]
    names = {key.removeprefix("amfisac:") for key in fields if key.startswith("amfisac:")}
    names |= {*fields["amfisac:waveform"], *fields["amfisac:frame"], *fields["amfisac:calibration"]}
    assert names == set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|[^|]*", page))))
    meta.write_text(page.split("```json")[1].split("```")[0])
    sigmf.fromfile(str(meta)).validate()
    assert Recording(meta).frame == Frame(Waveform())


@pytest.mark.install
def test_the_lines_for_pip_work_as_they_are_written(project, tmp_path):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    section = (ROOT / "docs/installation.md").read_text().split("## With pip")[1].split("\n## ")[0]
    lines = "\n".join(re.findall(r"(?m)^    (.*)", section)).replace(
        "/usr/bin/python3", str(BASE_PYTHON)
    )
    commit = (
        "git init -q; git add .; git -c user.name=test -c user.email=test@localhost commit -qm test"
    )
    script = f"{commit}\nURL=file://localhost{project}\n{lines.replace('~', str(tmp_path))}"
    sh("bash", "-ec", script, cwd=project)
    assert numpy_version(tmp_path / "isac/bin/python") == np.__version__
    doctor = tmp_path / "isac/bin/gr-amfisac", "doctor"
    assert "the NumPy path is in use" in sh(*doctor).stdout
    sh(tmp_path / "isac/bin/python", "-c", "from amfisac import fast; fast.compile_all()")
    assert "the fast path is in use" in sh(*doctor).stdout


@pytest.mark.install
def test_doctor_accepts_cmake_in_a_private_prefix(project, tmp_path):
    if not (shutil.which("cmake") and shutil.which("make")):
        pytest.skip("CMake or make is not installed")
    sh("cmake", "-S", project, "-B", tmp_path / "build", f"-DCMAKE_INSTALL_PREFIX={tmp_path}/own")
    sh("make", "install", cwd=tmp_path / "build")
    assert (
        "For your own scripts" in sh(tmp_path / "own/bin/gr-amfisac", "doctor", cwd=tmp_path).stdout
    )
