import os
import subprocess
import sys

from conftest import ROOT, command
from test_examples import DRIVER


def test_the_view_shows_the_gate_and_follows_the_walker(tmp_path):
    assert command("grcc", ROOT / "examples/static_live.grc", cwd=tmp_path).returncode == 0
    walker = "top.view.widget.table.item(1, 1)"
    shown = f"{walker} and abs(float({walker}.text()) + 2) < 0.1"
    gated = "150 < top.view.widget.plot.viewRange()[0][1] < 165"
    moves = "top.set_walker_range(0); top.set_walker_speed(-2)"
    subprocess.run(
        [sys.executable, "-c", DRIVER, "static_live", "", moves, f"{shown} and {gated}"],
        cwd=tmp_path,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        check=True,
    )
