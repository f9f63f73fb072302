"""What the block definitions ask while GRC edits a flowgraph. Generated programs never use it.

GRC tells a definition nothing about its flowgraph, but the block being checked is on the stack.
"""

import inspect
import re
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from types import FrameType
from typing import Any

from amfisac import (
    AntennaArray,
    Frame,
    InputError,
    MapLayout,
    MapSettings,
    Scene,
    Station,
    Waveform,
    World,
    checks,
    load_array,
    load_scene,
    load_site,
)
from amfisac.files.access import as_path
from amfisac.files.receiver_settings import recorded_array
from amfisac.files.scene_file import SceneFile
from amfisac.numerics import dsp
from amfisac.sensing.passive import passive_maps, slot_shape
from amfisac.sensing.tracks.fusion.fusion import checked_stations

_KINDS = {"waveform": Waveform, "frame": Frame, "layout": Frame, "scene": Scene, "world": World}
_WORLD_FIGURES = {
    "pilot_power": "pilot_power",
    "sample_rate": "radio.sample_rate_hz",
    "carrier": "radio.carrier_hz",
    "slot_rate": "radio.slot_rate_hz",
    "geometry": "radio.geometry",
}
_MOST_LISTED = 5
# The fields that set the number of antennas, and the label of the ports that follow it.
_ANTENNA_FIELDS = ("array", "scene", "world", "settings")
_FURTHER = "further "
_NOT_SETTINGS = {"id", "comment", "alias", "affinity", "gui_hint", "minoutbuf", "maxoutbuf"}


def scene_file(path: str) -> SceneFile:
    """Read a scene file from the flowgraph's folder, where GRC will run it."""
    return load_scene(_beside_flowgraph(path))


def array_file(path: str) -> AntennaArray:
    """Likewise an array file."""
    return load_array(_beside_flowgraph(path))


def site_stations(path: str) -> tuple[Station, ...]:
    """Likewise the stations of a site file."""
    return load_site(_beside_flowgraph(path)).stations


def check_stations(stations: Any) -> bool:
    """Turn the block red where it would refuse them, or has its default beside a Stations block."""
    block = _caller("params", "asserts")
    try:
        checked_stations(stations)
    except InputError as error:
        block.add_error_message(str(error))
    field = block.params["stations"]
    own = [each.name for each in block.parent_flowgraph.blocks if each.key == "amfisac_stations"]
    if own and field.get_value() == field.default:
        block.add_error_message(
            f"Stations is at its default, but this flowgraph has its own: give it {own[0]}."
        )
    return True


def station_count(stations: Any) -> int:
    """While that field has an error the number stays, or GRC would cut the stations' wires."""
    count = len(stations) if isinstance(stations, list | tuple) else 0
    if block := _caller("params", "asserts"):
        block._amfisac_stations = count = count or vars(block).get("_amfisac_stations", 0)
    return count or 3


def _beside_flowgraph(path: str) -> Path | str:
    beside = Path(_flowgraph_path()).parent / as_path(path)
    return beside if beside.exists() else path


def _flowgraph_path() -> str:
    """The file of the flowgraph that GRC is evaluating. It is empty before the first save."""
    flowgraph = _caller("grc_file_path")
    if flowgraph is None:
        return ""
    if not _is_in_qt_grc(flowgraph):
        return str(flowgraph.grc_file_path)
    # The Qt GRC sets no grc_file_path on Open or Save As. Its canvas has the name, but only
    # after a first evaluation, during which the method that opens the file has it.
    opening = (each for each in _frames() if each.f_code.co_name == "open_triggered")
    names = [flowgraph.gui.filename, *(each.f_locals.get("filename") for each in opening)]
    return str(next(filter(None, names), flowgraph.grc_file_path))


def _is_in_qt_grc(flowgraph: Any) -> bool:
    return hasattr(flowgraph, "gui")


def world_file(path: str) -> World:
    """The world in such a file."""
    if not isinstance(world := scene_file(path).scene, World):
        raise InputError(f"{path} has no [radio] table: give it to a Scene block")
    return world


def passive_cells(**settings: Any) -> int:
    """The length of a Passive Receiver's map output."""
    maps = MapSettings(**settings)
    return MapLayout.plan(slot_shape(maps)[0], passive_maps(maps)).cells


def antennas(*values: Any) -> int:
    """How many the first array has, among these arrays, worlds and receivers' settings.

    While such a field has an error the number stays, or GRC would cut the antennas' wires.
    """
    count = next((len(array) for array in map(_array_in, values) if array), 1)
    if block := _caller("params", "asserts"):
        if all(block.params[key].is_valid() for key in _ANTENNA_FIELDS if key in block.params):
            block._amfisac_antennas = count
        return int(vars(block).get("_amfisac_antennas", count))
    return count


def _array_in(value: Any) -> AntennaArray | None:
    array = value.get("array") if isinstance(value, dict) else getattr(value, "array", value)
    return array if isinstance(array, AntennaArray) else None


def check_fields() -> bool:
    """Tell the user of the usual mistakes in the block that GRC is validating."""
    if block := _caller("params", "asserts"):
        _explain_value(block)
        _check_defaults(block)
        _check_antennas(block)
        _label_ports(block)
        _warn_of_sliders(block)
    return True


def _explain_value(block: Any) -> None:
    """Give a variable's error in its own words. GRC would put all of its code in front."""
    vars(block).pop("_validate_var_value", None)
    if block.is_variable:
        block._validate_var_value = lambda: None
        try:
            block.parent_flowgraph.evaluate(block.value, local_namespace=block.namespace)
        except Exception as error:  # It runs whatever was typed into the fields.
            block.add_error_message(str(error))


def _check_defaults(block: Any) -> None:
    """Turn the block red where a field has its default, though the flowgraph has its own."""
    others = dict(block.parent_flowgraph.namespace)
    others.pop(block.name, None)
    values = {key: field.get_evaluated() for key, field in block.params.items()}
    for key, own in _expected(values, others).items():
        field = block.params[key]
        untouched = field.hide != "all" and field.get_value() == field.default
        if own and untouched and values[key] not in own.values():
            block.add_error_message(
                f"{field.name} is at its default, but this flowgraph has its own: give it "
                f"{' or '.join(own)}."
            )


def _check_antennas(block: Any) -> None:
    """Turn a receiver or a recorder red where it would refuse its array."""
    values = {key: field.get_evaluated() for key, field in block.params.items()}
    try:
        if "transmitter_position" in values:
            _check_receiver(values)
        elif "settings" in values:
            recorded_array(values["array"], values["settings"])
    except InputError as error:
        block.add_error_message(str(error))


def _check_receiver(values: dict[str, Any]) -> None:
    names = "array", "receiver_position", "transmitter_position"
    world = values.get("scene") if isinstance(values.get("scene"), World) else None
    given = {name: values[name] for name in names}
    maps = MapSettings(geometry=str(values["geometry"]), **given).with_axes_of(world)
    if maps.array is None or maps.antennas == 1:
        return
    if values.get("clutter", "static") != "static":
        raise InputError(f"With {maps.antennas} antennas, Clutter must be Static.")
    if not (carrier := maps.carrier or values["carrier"]):
        raise InputError("An Antenna Array needs a Carrier, which gives the wavelength.")
    maps.array.beamwidth(checks.positive("carrier", carrier))  # It refuses other units than metres.


def _label_ports(block: Any) -> None:
    """A definition's labels are fixed, and GRC would count the further antennas from 0."""
    for port in block.sources:
        if port._base_name == "map":
            port.name = "bytes" if port.dtype == "byte" else "map"
    for ports in (block.sinks, block.sources):
        further = [port for port in ports if port._base_name.startswith(_FURTHER)]
        for antenna, port in enumerate(further, 1):
            port.name = f"{port._base_name.removeprefix(_FURTHER)}{antenna}"


def _warn_of_sliders(block: Any) -> None:
    """In GRC's console, and not in red: such a flowgraph runs, with the slider's first value."""
    from gnuradio.grc.core import Messages

    changing, found = _names(" ".join(block.templates.get("callbacks") or [])), set()
    for key, field in block.params.items():
        if block.enabled and key not in changing | _NOT_SETTINGS and field.hide != "all":
            typed = "" if field.is_enum() else field.get_value()
            found |= {
                f"{block.name}: {field.name} cannot change while the flowgraph runs, so moving "
                f"{slider} will not act on it"
                for slider in _sliders(typed, block.parent_flowgraph, set())
            }
    for text in sorted(found - vars(block).get("_amfisac_warned", set())):
        Messages.send_warning(text)
    block._amfisac_warned = found


def _sliders(expression: str, flowgraph: Any, seen: set[str]) -> set[str]:
    """The controls that an expression depends on, also through plain variables."""
    found, names = set(), _names(expression) - seen
    for other in flowgraph.iter_enabled_blocks():
        if other.name in names and other.key == "variable":
            found |= _sliders(other.params["value"].get_value(), flowgraph, seen | names)
        elif other.name in names and other.key.startswith("variable_qtgui"):
            found.add(other.name)
    return found


def _names(code: str) -> set[str]:
    """Without attributes and keywords."""
    return set(re.findall(r"(?<![\w.'\"])[A-Za-z_]\w*\b(?!\s*=[^=])", code))


def contents(scene: Scene) -> str:
    """A scene in a few lines. The last one is finished by the value of GRC's field.

    The Qt GRC has room for only one line, which is the first.
    """
    lines = _content_lines(scene)
    return lines[0] if _is_in_qt_grc(_caller("grc_file_path")) else "\n".join(lines)


def _content_lines(scene: Scene) -> list[str]:
    if isinstance(scene, World):
        radio = scene.radio
        lines = [
            f"{radio.carrier_hz / 1e9:g} GHz, {radio.sample_rate_hz / 1e6:g} MS/s, "
            f"{dsp.db(1e3 * scene.transmit_power):.0f} dBm",
            *_few(
                [
                    f"{name}: {truth.range_m[0]:.0f} m, {mover.speed:.3g} m/s"
                    for name, mover, truth in zip(
                        scene.mover_names, scene.movers, scene.truth(0), strict=True
                    )
                ]
            ),
            f"{len(scene.reflectors)} reflector{'s' * (len(scene.reflectors) != 1)}",
        ]
        if scene.antennas > 1:
            lines[-1] += f", {scene.antennas} antennas"
        return [*lines, "Ranges"]
    lines = []
    for name, echoes in (("Target", scene.targets), ("Clutter", scene.clutter)):
        levels = dsp.db([abs(each.gain) ** 2 / (scene.noise_power or 1) for each in echoes])
        pairs = zip(echoes, levels, strict=True)
        lines += _few([f"{name} at {echo.delay:g}: {level:.0f} dB" for echo, level in pairs])
    if scene.impulse_response is not None:
        lines.append(f"{len(scene.impulse_response)} measured taps")
    lines += ["Is a gain in dB? It must be linear"] * bool(scene.gain_in_db())
    return [*lines, "Levels"]


def _few(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LISTED:
        return lines
    return [*lines[: _MOST_LISTED - 1], f"and {len(lines) - _MOST_LISTED + 1} more"]


def _expected(values: dict[str, Any], namespace: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """For each of a block's fields whose default could mislead: what the flowgraph offers."""
    kinds = {key: kind for key, kind in _KINDS.items() if values.get(key) is not None}
    if values.get("clutter") in ("learned", "static") and not values.get("scnr_output"):
        kinds.pop("scene", None)
    expected = {key: _variables(namespace, kind) for key, kind in kinds.items()}
    # A recorder without the array would silently leave out all antennas but the first.
    if "settings" in values and not _array_in(values["settings"]):
        worlds = _variables(namespace, World).items()
        arrays = {f"{name}.array": each.array for name, each in worlds if each.antennas > 1}
        expected["array"] = _variables(namespace, AntennaArray) or arrays
    # A World block has figures of its own, and a Sensing Receiver takes them from its world.
    has_own = "movers" in values or (
        "max_range" in values and isinstance(values.get("scene"), World)
    )
    for key, path in _WORLD_FIGURES.items():
        # Without a rate or a carrier the axes are in samples, which is not wrong.
        used = values.get(key) is not None
        if key == "slot_rate":
            used = key in values and bool(values.get("sample_rate")) and not values.get("frame")
        if used and not has_own:
            worlds = _variables(namespace, World).items()
            expected[key] = {f"{name}.{path}": attrgetter(path)(each) for name, each in worlds}
    return expected


def _variables(namespace: dict[str, Any], kind: type) -> dict[str, Any]:
    own = {name: value for name, value in namespace.items() if isinstance(value, kind)}
    if kind is Frame and not own:
        return {
            f"amfisac.Frame({name})": Frame(each)
            for name, each in _variables(namespace, Waveform).items()
        }
    if kind is Waveform and not own:
        scenes = _variables(namespace, Scene).items()
        return {f"{name}.waveform": each.waveform for name, each in scenes if each.waveform}
    return own


def _caller(*attributes: str) -> Any:
    """The nearest object on the stack that has these attributes."""
    for frame in _frames():
        owner = frame.f_locals.get("self")
        if all(hasattr(owner, name) for name in attributes):
            return owner
    return None


def _frames() -> Iterator[FrameType]:
    """The stack, from the nearest call outwards."""
    frame = inspect.currentframe()
    frame = frame.f_back if frame else None
    while frame:
        yield frame
        frame = frame.f_back
