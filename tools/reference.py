"""Writes docs/reference.md, and the parameters in GRC's documentation tabs, from the docstrings.

.venv/bin/python tools/reference.py
"""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path

import yaml

from amfisac.settings import Settings
from gnuradio import amfisac

ROOT = Path(__file__).parents[1]
HEADING = """# Reference

Made from the docstrings by `tools/reference.py`. Everything is in `gnuradio.amfisac`, and all but
the blocks also in `amfisac`. n is the number of samples in a slot. Powers are linear unless a name
says dB. [Blocks](blocks.md) lists the ports, tags and messages.
"""
# What the library makes and returns. Users do not construct these.
RESULTS = """
    Body CancellerStatus Design Detection Evaluation FusedTrack InputError LinkQuality MapLayout
    Motion Preamble Profiles Response SceneFile Score Sensed SensingStatus Simulated Simulation Site
    Notice SlowTimeWindow Status Steering StoredPilot Track Truth
""".split()  # noqa: SIM905
# The other public methods are for the library's own parts.
METHODS = re.compile(
    r"__call__|set_\w+|save_model|retrain|restart|calibrate|\w+_calibration|notify|process|flush|convert|truth|scene|with_target|with_receiver"
    r"|(de)?modulate|random_symbols|linear|circular|steering|field_of_view|ambiguities|beamwidth|place"
    r"|by_map|finish|column|save|detections"
)
# What a variable block makes, and its fields that are named otherwise there.
VARIABLES = {
    "waveform": ["Waveform"],
    "frame": ["Frame"],
    "antenna_array": ["AntennaArray"],
    "stations": ["Station"],
    "scene": ["Scene", "random_scene"],
    "world": ["World", "Radio"],
}
RENAMED = {
    "carrier": "carrier_hz",
    "sample_rate": "sample_rate_hz",
    "slot_rate": "slot_rate_hz",
    "antenna_gain": "antenna_gain_dbi",
    "noise_figure": "noise_figure_db",
    "isolation": "isolation_db",
    "receiver_position": "receiver_position_m",
    "prefix": "prefix_samples",
}
ONLY_IN_GRC = {
    "source": "Where its figures come from.",
    "path": "A scene file, from the flowgraph's folder on.",
    "watch": "Load the file again whenever it is saved.",
    "samples": "The pilot as n complex samples in time, where Pilot is Given Samples.",
    "count": "The antennas in the line or the circle.",
    "spacing_m": "From one antenna of the line to the next, in m. Half a wavelength is usual.",
    "radius_m": "Of the circle, in m.",
    "array_path": "An array file, from the flowgraph's folder on.",
    "receivers_m": "A list with the (x, y) of each receiver, in m.",
    "site_path": "A site file, from the flowgraph's folder on.",
    "gui_hint": "Its place in the window: row, column, rows, columns.",
}
_MARK = "  Parameters:\n"


def sections(documented):
    """Its docstring's prose, and for each heading the entries as (names, text)."""
    prose, *rest = re.split(r"(?m)^(Args|Attributes|Returns):\n", inspect.getdoc(documented) or "")
    found = {}
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        entries = [" ".join(each.split()) for each in re.split(r"(?m)^    (?=\S)", body)[1:]]
        if heading == "Returns":
            prose += f"Returns: {' '.join(entries)}\n\n"
        else:
            pairs = (each.split(": ", 1) for each in entries)
            found[heading] = [(names.split(", "), text) for names, text in pairs]
    if inspect.isclass(documented) and issubclass(documented, Settings):
        fields = dataclasses.fields(documented)
        found["Args"] = [([each.name], each.metadata["help"]) for each in fields]
    return prose.strip(), found


def arguments(documented):
    """The text and the default of each. One that the docstring leaves out is an error."""
    found = sections(documented)[1]
    texts = {name: text for names, text in found.get("Args", []) for name in names}
    function = documented.__init__ if inspect.isclass(documented) else documented
    given = dict(inspect.signature(function).parameters)
    given.pop("self", None)
    given.pop("cls", None)
    if wrong := given.keys() ^ texts.keys():
        raise ValueError(f"the docstring of {documented.__qualname__} is wrong about {wrong}")
    return {name: (texts[name], each.default) for name, each in given.items()}


def entry(title, documented, takes_arguments=True):
    prose, found = sections(documented)
    lines = [title, "", prose, ""]
    if takes_arguments and (given := arguments(documented)):
        lines += ["| Argument | Default | Meaning |", "|---|---|---|"]
        for name, (text, default) in given.items():
            shown = "" if default is inspect.Parameter.empty else f"`{default!r}`"
            # A function, or a fresh object, has no text that stays the same.
            lines.append(row(f"`{name}`", "optional" if shown.startswith("`<") else shown, text))
        lines.append("")
    attributes = found.get("Attributes", []) + [
        ([name], " ".join(inspect.getdoc(member).split()))
        for name, member in own_members(documented)
        if isinstance(member, property) and inspect.getdoc(member)
    ]
    if attributes:
        lines += ["| Attribute | Meaning |", "|---|---|"]
        lines += [row(", ".join(f"`{n}`" for n in names), text) for names, text in attributes]
        lines.append("")
    for name, member in own_members(documented):
        # A block's `process` is for the scheduler.
        is_inner = name == "process" and documented.__name__.islower()
        member = member.__func__ if isinstance(member, classmethod) else member
        if inspect.isfunction(member) and METHODS.fullmatch(name) and not is_inner:
            given = arguments(member)
            texts = [" ".join(sections(member)[0].split())]
            texts += [f"`{key}`: {text}" for key, (text, _) in given.items()]
            lines.append(f"- `{name}({', '.join(given)})`: {' '.join(texts)}")
    return "\n".join(lines).rstrip() + "\n"


def row(*cells):
    return "| " + " | ".join(each.replace("|", r"\|") for each in cells) + " |"


def own_members(documented):
    """Those of our own classes, without GNU Radio's."""
    kinds = [each for each in getattr(documented, "__mro__", []) if "amfisac" in each.__module__]
    members = {name: each for kind in kinds[::-1] for name, each in vars(kind).items()}
    return [each for each in members.items() if not each[0].startswith("_") or "call" in each[0]]


def reference():
    groups = {"Blocks": [], "Classes": [], "Functions": []}
    for name in sorted(amfisac.__all__, key=str.lower):
        if callable(documented := getattr(amfisac, name)):
            is_class = inspect.isclass(documented)
            group = "Functions" if not is_class else "Blocks" if name.islower() else "Classes"
            groups[group].append((name, entry(f"### {name}", documented, name not in RESULTS)))
    parts = [HEADING]
    for group, entries in groups.items():
        links = ", ".join(f"[{name}](#{name.lower()})" for name, _ in entries)
        parts += [f"## {group}\n", links + "\n", *(text for _, text in entries)]
    return "\n".join(parts)


def with_parameters(definition):
    """A block definition whose documentation ends in the list of its parameters."""
    block = yaml.safe_load(definition)
    name, known = block["id"].removeprefix("amfisac_"), {}
    for each in VARIABLES.get(name, [name])[::-1]:
        known |= {key: text for key, (text, _) in arguments(getattr(amfisac, each)).items()}
    lines = []
    for field in block["parameters"]:
        if (key := field["id"]) != "contents":
            text = known.get(key) or known.get(RENAMED.get(key)) or ONLY_IN_GRC[key]
            lines.append(f"- {field.get('label', 'GUI Hint')}: {text.replace('`', '')}")
    listed = (
        textwrap.fill(each, 98, initial_indent="  ", subsequent_indent="    ") for each in lines
    )
    prose, end = definition.partition("\nfile_format")[::2]
    prose = prose.partition(_MARK)[0].rstrip()
    return f"{prose}\n\n{_MARK}" + "\n".join(listed) + f"\n\nfile_format{end}"


def generated():
    """What each file should hold."""
    definitions = {path: with_parameters(path.read_text()) for path in ROOT.glob("grc/*.yml")}
    return definitions | {ROOT / "docs/reference.md": reference()}


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content)
