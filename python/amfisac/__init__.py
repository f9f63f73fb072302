"""Adaptive matched filtering and pilot design for integrated sensing and communication.

This package holds the maths and the files, and works without GNU Radio. The blocks are in
`gnuradio.amfisac`.
"""

import sys

from .array.geometry import AntennaArray
from .array.station import Station
from .checks import InputError
from .design.dpd import design_dpd
from .design.dpi import design_dpi
from .design.result import Design
from .files.array_file import load_array, save_array
from .files.arrays import load_impulse_response
from .files.model_file import load_model, save_model
from .files.pilot_file import load_pilot, save_pilot
from .files.scene_file import load_scene
from .files.site_file import load_site
from .files.watching import watch_scene
from .numerics import dsp as dsp
from .numerics import fast
from .numerics.dsp import db
from .offline.responses import ResponseRun
from .radio.leakage.canceller import Canceller
from .radio.leakage.settings import CancellerSettings
from .radio.simulation.flaws import RadioFlaws
from .radio.simulation.radio import SimulatedRadio
from .runtime import examples_folder
from .sensing.axes import Axes
from .sensing.chain import SensingChain
from .sensing.clutter.model import ClutterModel
from .sensing.clutter.receiver import Receiver
from .sensing.layout import MapLayout
from .sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .sensing.tracks.fusion.fusion import Fusion
from .sensing.tracks.tracker import Tracker
from .signal.channel import Channel
from .signal.frame import Frame
from .signal.pilots import make_pilot, peak_to_average
from .signal.scene import Echo, Scene, demo_scene, random_scene
from .signal.waveform import Waveform
from .theory.average import average_bound, average_scnr
from .theory.slot import dpd_bound, scnr
from .world.radio import Radio
from .world.surroundings import Rain, Vegetation, Wall
from .world.things import Mover, Reflector
from .world.world import World

# So that `from amfisac.fast import compile_all` works, as `os.path` does.
sys.modules[f"{__name__}.fast"] = fast

__version__ = "0.1.0"
__all__ = [
    "AntennaArray",
    "Axes",
    "Canceller",
    "CancellerSettings",
    "Channel",
    "ClutterModel",
    "ClutterSettings",
    "Design",
    "DetectorSettings",
    "Echo",
    "Frame",
    "Fusion",
    "InputError",
    "MapLayout",
    "MapSettings",
    "Mover",
    "Radio",
    "RadioFlaws",
    "Rain",
    "Receiver",
    "Reflector",
    "ResponseRun",
    "Scene",
    "SensingChain",
    "SimulatedRadio",
    "Station",
    "Tracker",
    "TrackerSettings",
    "Vegetation",
    "Wall",
    "Waveform",
    "World",
    "average_bound",
    "average_scnr",
    "db",
    "demo_scene",
    "design_dpd",
    "design_dpi",
    "dpd_bound",
    "examples_folder",
    "load_array",
    "load_impulse_response",
    "load_model",
    "load_pilot",
    "load_scene",
    "load_site",
    "make_pilot",
    "peak_to_average",
    "random_scene",
    "save_array",
    "save_model",
    "save_pilot",
    "scnr",
    "watch_scene",
]
