"""A scene and the values of some keys, from which any number of simulations can be made."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .. import checks
from ..array.geometry import AntennaArray
from ..checks import InputError, shown
from ..files.access import PathLike
from ..files.array_file import load_array
from ..files.pilot_file import load_pilot
from ..files.scene_file import SceneFile
from ..offline.simulation import SceneRun, WorldRun
from ..offline.transmitter import PILOT_NAMES, Pilot
from ..radio.simulation.flaws import RadioFlaws
from ..sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from ..signal.pilots import DEFAULT_PILOT_POWER
from ..signal.scene import Scene
from ..signal.waveform import Waveform
from ..world.things import KINDS as MOVER_KINDS
from ..world.world import World
from .labels import label_map
from .scene_keys import SceneTables
from .simulation import Simulation
from .sites import SITE_KINDS, make_site

SceneFunction = Callable[[np.random.Generator], Scene]
SceneSource = Scene | SceneFile | PathLike | SceneFunction | None
_SETTINGS = (ClutterSettings, MapSettings, DetectorSettings, TrackerSettings)
_FIELDS = [each for kind in _SETTINGS for each in fields(kind) if each.name != "frame"]
_CHAIN_KEYS = [*(each.name for each in _FIELDS), "detector", "tracker"]
_SWITCHES = [each.name for each in _FIELDS if each.metadata["limits"].kind is bool]
_RUN_KEYS = ["kind", "snr_db", "antennas", "pilot", "flaws", "seconds", "maps"]
# Of each pair, one that is given takes the place of a default for the other.
_RIVALS = (("slots", "speed_resolution"), ("seconds", "maps"))
_MOST_SNR_DB = 200


@dataclass(frozen=True)
class Experiment:
    """One row of an evaluation. It names no files, so that it runs on any machine.

    Attributes:
        scene: None where `values` name a kind of site.
        values: Of keys of the chain, of the run, and of a scene that is yet to be drawn.
    """

    scene: SceneFile | SceneFunction | None
    values: Mapping[str, Any]

    @classmethod
    def of(cls, source: SceneSource, given: Mapping[str, Any]) -> "Experiment":
        """Read the files, and do once what all trials share. Bad values are refused here."""
        values = _checked({key: each for key, each in given.items() if each is not None})
        if (source is None) != ("kind" in values):
            raise InputError("give either a scene or a kind of site")
        if source is None or callable(source):
            first = cls(source, values)._drawn(0)
            values["pilot"] = _loaded_pilot(values["pilot"], first[0].waveform)
            experiment = cls(source, values)
            experiment.simulation(0)
            return experiment
        is_file = isinstance(source, str | os.PathLike)
        tables = SceneTables.read(source) if is_file else SceneTables.of(_setting(source))  # type: ignore[arg-type]
        setting, values = _with_scene_keys(tables, values)
        values["pilot"] = _loaded_pilot(values["pilot"], setting.waveform)
        simulation = cls(setting, values).simulation(0)
        job = simulation.job
        if isinstance(values["pilot"], str) and values["pilot"] == "dpi":
            values["pilot"] = job.transmitter.pilot
        if values.pop("snr_db", None) is not None:
            setting = job.setting
        return cls(setting, values)

    @property
    def has_own_parts(self) -> bool:
        """Whether a function of the user's takes part."""
        return any(map(callable, (self.scene, *self.values.values())))

    def simulation(self, seed: int) -> Simulation:
        """The trial with this seed."""
        setting, values = self._drawn(seed)
        if "snr_db" in values:
            plain = _job(setting, values | {"pilot": "zadoff-chu"}, seed)
            setting = _with_snr(plain, values["snr_db"])
        return Simulation(_job(setting, values, seed), values.get("pfa", DetectorSettings.pfa))

    def _drawn(self, seed: int) -> tuple[SceneFile, dict[str, Any]]:
        values = dict(self.values)
        if isinstance(self.scene, SceneFile):
            return self.scene, values
        if self.scene:
            # Its own stream of numbers, since the data take theirs from the plain seed.
            scene = self.scene(np.random.default_rng([seed, *b"scene"]))
        else:
            site = make_site(values.pop("kind"), seed)
            scene = site.world
            defaults = {"seconds": site.seconds, **site.options}
            for default, rival in _RIVALS:
                if rival in values:
                    defaults.pop(default, None)
            values = defaults | values
        return _with_scene_keys(SceneTables.of(_setting(scene)), values)


def simulate(
    world: Scene | SceneFile | PathLike,
    seconds: float | None = None,
    *,
    seed: int = 1,
    flaws: str | RadioFlaws | None = None,
    **settings: Any,
) -> Simulation:
    """Send data and a pilot through a world. Iterate over the result for its maps.

    Each map comes with its detections, its tracks and the truth. A world gets static clutter and
    maps that suit its movers, and a scene in samples gets known clutter, unless others are given.

    Args:
        world: A `World`, a `Scene`, or a scene file's path or contents.
        seconds: How long it runs. Or give `maps`, which is 1 by default.
        seed: A whole number that fixes the data and the noise.
        flaws: A preset's name or a `RadioFlaws`, to go through a simulated radio.
        settings: Any keys that `evaluate` takes, such as `filter`, `pfa`, `pilot` and `snr_db`, or
            a `detector` or a `tracker` of your own.
    """
    experiment = Experiment.of(world, {"seconds": seconds, "flaws": flaws, **settings})
    simulation = experiment.simulation(checks.integer("seed", seed))
    for warning in simulation.warnings:
        warnings.warn(warning, stacklevel=2)
    return simulation


def _checked(values: dict[str, Any]) -> dict[str, Any]:
    for pair in _RIVALS:
        if values.keys() >= set(pair):
            raise InputError(f"give {' or '.join(pair)}, not both: each sets the same length")
    for part, kind in (("detector", DetectorSettings), ("tracker", TrackerSettings)):
        # Theory needs a false-alarm rate whatever the detector.
        idle = [each.name for each in fields(kind) if each.name in values and each.name != "pfa"]
        if part in values and not callable(values[part]):
            raise InputError(f"{part} must be a function of your own, not {shown(values[part])}")
        if part in values and idle:
            raise InputError(f"{idle[0]} is a setting of our {part}, and yours takes its place")
    checkers: dict[str, Callable[[Any], Any]] = {
        "kind": _kind_of_site,
        "seconds": lambda value: checks.positive("seconds", value),
        "maps": lambda value: checks.integer("maps", value, 1),
        "snr_db": lambda value: checks.real("snr_db", value, -_MOST_SNR_DB, _MOST_SNR_DB),
        "pfa": lambda value: checks.probability("pfa", value),
        "array": lambda value: value if isinstance(value, AntennaArray) else load_array(value),
        "clutter": lambda value: ClutterSettings(value).clutter,
        "flaws": lambda value: None if value == "none" else value,
    }
    for name in _SWITCHES:
        if not isinstance(values.get(name, True), bool | np.bool_):
            raise InputError(f"{name} must be true or false, not {shown(values[name])}")
    checked = {key: checkers[key](values[key]) for key in values if key in checkers}
    return {"pilot": "zadoff-chu"} | values | checked


def _kind_of_site(value: Any) -> str:
    if isinstance(value, str) and value in MOVER_KINDS:
        raise InputError(f"kind names a kind of site: for a mover's, write mover.kind={value}")
    return checks.choice("kind", value, SITE_KINDS)


def _setting(scene: Scene | SceneFile) -> SceneFile:
    if isinstance(scene, SceneFile):
        return scene
    power = scene.pilot_power if isinstance(scene, World) else DEFAULT_PILOT_POWER
    return SceneFile(checks.instance("scene", scene, Scene).waveform or Waveform(), scene, power)


def _with_scene_keys(
    tables: SceneTables, values: Mapping[str, Any]
) -> tuple[SceneFile, dict[str, Any]]:
    """The scene with its own keys set, and the values that are left."""
    other_keys = [*_RUN_KEYS, *_CHAIN_KEYS]
    left = {key: each for key, each in values.items() if key in other_keys}
    setting = tables.with_values(
        {key: values[key] for key in values if key not in left}, other_keys
    )
    world = setting.scene
    if not isinstance(world, World):
        if wrong := [key for key in ("antennas", "array", "flaws") if left.get(key)]:
            raise InputError(f"{wrong[0]} needs a world: a scene file with a [radio] table")
        return setting, left
    if (
        "geometry" in left
        and MapSettings(geometry=left["geometry"]).geometry != world.radio.geometry
    ):
        raise InputError(
            f"the world is {world.radio.geometry}: its geometry follows from receiver_position_m"
        )
    if wrong := [key for key in ("carrier", "sample_rate", "slot_rate") if key in left]:
        raise InputError(f"a world has its own {wrong[0]}: give {wrong[0]}_hz to change it")
    if "antennas" in left:
        count = checks.integer("antennas", left.pop("antennas"), 1)
        array = AntennaArray.linear(count, world.radio.wavelength / 2) if count > 1 else None
        setting = replace(setting, scene=replace(world, array=array))
    return setting, left


def _loaded_pilot(pilot: Any, waveform: Waveform) -> Pilot:
    if isinstance(pilot, os.PathLike) or (isinstance(pilot, str) and "." in pilot):
        stored = load_pilot(pilot, waveform.n)
        if mismatch := stored.mismatch(waveform):
            warnings.warn(f"{pilot}: {mismatch}", stacklevel=2)
        return stored.pilot
    return checks.choice("pilot", pilot, PILOT_NAMES) if isinstance(pilot, str) else pilot


def _job(setting: SceneFile, values: Mapping[str, Any], seed: int) -> SceneRun:
    options = {key: each for key, each in values.items() if key in _CHAIN_KEYS}
    seconds = values.get("seconds")
    maps = None if seconds else values.get("maps", 1)
    pilot = values["pilot"]
    checks.positive("noise_power", setting.scene.noise_power)
    if isinstance(setting.scene, World):
        return WorldRun(
            setting.scene, seconds, options, seed, pilot, values.get("flaws"), maps=maps
        )
    return SceneRun(setting, {"clutter": "known"} | options, seed, pilot, maps, seconds)


def _with_snr(job: SceneRun, snr_db: float) -> SceneFile:
    """The job's scene, with a first target of this SNR in the first map."""
    scene = job.setting.scene
    layout = job.chain.layout
    if not scene.targets or not scene.target.gain:
        raise InputError("snr_db sets the first target's SNR, and the scene has none")
    truth = []
    if isinstance(scene, World):
        truth = scene.truth(layout.middle(job.first_map) / scene.slot_rate)
    labels = label_map(scene, truth, layout, job.transmitter.spectrum.mean(), 0)
    change_db = snr_db - float(labels["snr_db"][0])
    if isinstance(scene, World):
        first = replace(scene.movers[0], rcs_dbsm=scene.movers[0].rcs_dbsm + change_db)
        return replace(job.setting, scene=replace(scene, movers=[first, *scene.movers[1:]]))
    target = replace(scene.target, gain=scene.target.gain * 10 ** (change_db / 20))
    return replace(job.setting, scene=replace(scene, targets=[target, *scene.targets[1:]]))
