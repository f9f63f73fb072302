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
from .evaluation.experiment import simulate
from .evaluation.monte_carlo import evaluate
from .evaluation.results import Evaluation
from .evaluation.score import Score
from .evaluation.simulation import Simulated, Simulation
from .evaluation.sites import random_world
from .files.array_file import load_array, save_array
from .files.arrays import load_impulse_response
from .files.model_file import load_model, save_model
from .files.pilot_file import StoredPilot, load_pilot, save_pilot
from .files.scene_file import SceneFile, load_scene
from .files.site_file import Site, load_site
from .files.watching import watch_scene
from .link.demodulation import LinkQuality
from .numerics import dsp as dsp
from .numerics import fast
from .numerics.dsp import db
from .offline.responses import ResponseRun
from .radio.leakage.canceller import Canceller, CancellerStatus
from .radio.leakage.settings import CancellerSettings
from .radio.simulation.flaws import RadioFlaws
from .radio.simulation.radio import SimulatedRadio
from .radio.status import Status
from .runtime import examples_folder
from .sensing.axes import Axes
from .sensing.chain import Sensed, SensingChain, SensingStatus
from .sensing.clutter.model import ClutterModel
from .sensing.clutter.receiver import Receiver
from .sensing.clutter.slot_filter import Profiles
from .sensing.detection.detector import Detection
from .sensing.layout import MapLayout
from .sensing.settings import ClutterSettings, DetectorSettings, MapSettings, TrackerSettings
from .sensing.slow_time import SlowTimeWindow
from .sensing.stages import Notice
from .sensing.tracks.fusion.fusion import FusedTrack, Fusion
from .sensing.tracks.tracker import Track, Tracker
from .signal.channel import Channel
from .signal.frame import Frame, Preamble
from .signal.pilots import make_pilot, peak_to_average
from .signal.scene import Echo, Response, Scene, demo_scene, random_scene
from .signal.waveform import Waveform
from .theory.average import average_bound, average_scnr
from .theory.slot import dpd_bound, scnr
from .world.bodies import Body
from .world.motion import Motion
from .world.radio import Radio
from .world.steering import Steering
from .world.surroundings import Rain, Vegetation, Wall
from .world.things import Mover, Reflector
from .world.world import Truth, World

# So that `from amfisac.fast import compile_all` works, as `os.path` does.
sys.modules[f"{__name__}.fast"] = fast

__version__ = "0.1.0"
__all__ = [
    "AntennaArray",
    "Axes",
    "Body",
    "Canceller",
    "CancellerSettings",
    "CancellerStatus",
    "Channel",
    "ClutterModel",
    "ClutterSettings",
    "Design",
    "Detection",
    "DetectorSettings",
    "Echo",
    "Evaluation",
    "Frame",
    "FusedTrack",
    "Fusion",
    "InputError",
    "LinkQuality",
    "MapLayout",
    "MapSettings",
    "Motion",
    "Mover",
    "Notice",
    "Preamble",
    "Profiles",
    "Radio",
    "RadioFlaws",
    "Rain",
    "Receiver",
    "Reflector",
    "Response",
    "ResponseRun",
    "Scene",
    "SceneFile",
    "Score",
    "Sensed",
    "SensingChain",
    "SensingStatus",
    "Simulated",
    "SimulatedRadio",
    "Simulation",
    "Site",
    "SlowTimeWindow",
    "Station",
    "Status",
    "Steering",
    "StoredPilot",
    "Track",
    "Tracker",
    "TrackerSettings",
    "Truth",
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
    "evaluate",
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
    "random_world",
    "save_array",
    "save_model",
    "save_pilot",
    "scnr",
    "simulate",
    "watch_scene",
]
