"""GRC's ports and errors for several antennas. A run of GRC's own model looks at all cases."""

import json
import os
import subprocess
import sys

import pytest

from conftest import ROOT

pytestmark = pytest.mark.gnuradio
ARRAY = "amfisac.AntennaArray.linear(3, 0.06)"
WORLD = f"amfisac.World(amfisac.Radio(2.4e9, 1e6, isolation_db=60), array={ARRAY})"
# For each case: its errors, the ports that GRC shows, and the sizes of the block's own ports.
SCRIPT = """
import json, sys
from gnuradio import amfisac, gr
from gnuradio.grc.core.platform import Platform
platform = Platform(name="", version=gr.version(), version_parts=("3", "10", "0"), prefs=gr.prefs())
platform.build_library()

def add(graph, key, name, fields):
    block = graph.new_block(key)
    for field, value in (fields | {"id": name}).items():
        block.params[field].set_value(value)
    return block

def look(key, fields, *later):
    graph = platform.make_flow_graph()
    add(graph, "variable", "samp_rate", {"value": "1e6"})
    if fields.pop("beside_an_array", None):
        add(graph, "amfisac_antenna_array", "antennas", {})
    block = add(graph, "amfisac_" + key, "block", fields)
    for change in ({}, {}, *later):
        for field, value in change.items():
            block.params[field].set_value(value)
        graph.rewrite()
        block.validate()
    errors = [text for _, text in block.iter_error_messages() if "not connected" not in text]
    found = {"errors": errors, "inputs": [port.name for port in block.active_sinks]}
    found["shown"] = [
        [[int(port.key), port.item_size] for port in ports if port.domain == "stream"]
        for ports in (block.active_sinks, block.active_sources)
    ]
    if not errors and block.is_variable:
        scope = {"amfisac": amfisac, "self": lambda: None}
        exec(block.templates.render("var_make"), scope)
        found["made"] = repr(scope["block"])
        found["evaluated"] = repr(graph.namespace["block"])
    elif not errors:
        made = eval(block.templates.render("make"), {"amfisac": amfisac, "samp_rate": 1e6})
        found["made"] = [
            [[port, each.sizeof_stream_item(port)] for port in range(each.max_streams())]
            for each in (made.input_signature(), made.output_signature())
        ]
    return found

cases = json.loads(sys.argv[1])
open("found.json", "w").write(json.dumps({name: look(*case) for name, case in cases.items()}))
"""
STATIC = {"clutter": "static", "sample_rate": "1e6", "carrier": "2.4e9"}
DECODING = {"array": ARRAY, "reference": "decoded", "code": "'1/2'"}
PORTS = {
    "channel": ("clutter_channel", {"scene": WORLD}),
    "radio": ("simulated_radio", {"world": WORLD}),
    "recorder": ("recorder", {"array": ARRAY}),
    "recorder of slots": ("recorder", {"array": ARRAY, "layout": "amfisac.Waveform(32)"}),
    "recorder with settings": ("recorder", {"settings": f"dict(array={ARRAY})"}),
    "sensing": ("sensing_receiver", STATIC | {"array": ARRAY}),
    "sensing in a world": ("sensing_receiver", {"clutter": "static", "scene": WORLD}),
    "radar": ("radar_receiver", {"array": ARRAY}),
    "decoding": ("radar_receiver", DECODING),
    "decoding with maps": ("radar_receiver", DECODING | {"map_output": "True"}),
    "passive": ("passive_receiver", {"array": ARRAY, "transmitter_position": "(-900, 0)"}),
    "synchroniser": ("synchroniser", {"antennas": "3"}),
    "synchroniser without x": ("synchroniser", {"antennas": "3", "reference": "none"}),
    "one again": ("radar_receiver", {"array": ARRAY}, {"array": "None"}),
}
MISTAKES = {
    "Clutter must be Static": ("sensing_receiver", {"scene": WORLD}),
    "needs a Carrier": ("sensing_receiver", {"clutter": "static", "array": ARRAY}),
    "array has 2 antennas, but the world's has 3": (
        "sensing_receiver",
        {"clutter": "static", "scene": WORLD, "array": "amfisac.AntennaArray.linear(2, 1)"},
    ),
    "must be of type AntennaArray": ("passive_receiver", {"array": "[(0, 1), (0, 2)]"}),
    "needs geometry='bistatic'": ("radar_receiver", {"transmitter_position": "(5, 0)"}),
    "receiver_position must be [x, y]": ("radar_receiver", {"receiver_position": "5"}),
    "in metres?": ("radar_receiver", {"array": "amfisac.AntennaArray.linear(2, 60)"}),
    "has its own: give it antennas": ("recorder", {"beside_an_array": True}),
    "spacing_m must be above 0": ("antenna_array", {"spacing_m": "0"}),
    "No such file": ("antenna_array", {"source": "file", "array_path": "absent.toml"}),
}
FILE = str(ROOT / "tests/fixtures/array-v1.toml")
VARIABLES = {
    "((0.0, -0.03, 0.0), (0.0, 0.03, 0.0))": ("antenna_array", {}),
    "((0.04, 0.0, 0.0), (": ("antenna_array", {"source": "circle", "count": "5"}),
    "gains=((1+0j), 1j)": ("antenna_array", {"source": "positions", "gains": "[1, 1j]"}),
    "carrier_hz=2400000000.0": ("antenna_array", {"source": "file", "array_path": FILE}),
    "array=AntennaArray(": ("world", {"array": ARRAY}),
}
TYPO = {"typo": ("radar_receiver", {"array": ARRAY}, {"array": "antenas"})}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("canvas")
    arguments = [sys.executable, "-c", SCRIPT, json.dumps(PORTS | MISTAKES | VARIABLES | TYPO)]
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc")}
    subprocess.run(arguments, cwd=folder, env=environment, check=True)
    return json.loads((folder / "found.json").read_text())


@pytest.mark.parametrize("name", PORTS)
def test_the_canvas_has_the_ports_of_the_block_that_it_makes(found, name):
    case = found[name]
    assert not case["errors"]
    assert case["shown"] == case["made"]
    assert (max(map(len, case["shown"])) >= 3) == (name != "one again")


def test_ports_are_labelled_by_antenna_and_outlast_a_typing_error(found):
    labels = ["samples", "x", "samples1", "samples2", "retrain", "calibrate"]
    assert found["radar"]["inputs"] == found["typo"]["inputs"] == labels
    assert found["typo"]["errors"]
    assert found["one again"]["inputs"] == ["samples", "x", "retrain"]


@pytest.mark.parametrize("words", MISTAKES)
def test_a_wrong_combination_turns_the_block_red(found, words):
    assert words in " ".join(found[words]["errors"])


@pytest.mark.parametrize("words", VARIABLES)
def test_a_variable_is_the_same_on_the_canvas_and_in_the_program(found, words):
    assert words in found[words]["made"] == found[words]["evaluated"]
