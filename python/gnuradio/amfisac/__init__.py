"""GNU Radio blocks for integrated sensing and communication, and the names of `amfisac`."""

from amfisac.runtime import require_gnuradio

require_gnuradio()

import amfisac as _core
from amfisac import *

from . import canvas
from ._running import raise_failures, run
from .amf_receiver import amf_receiver
from .canceller import canceller
from .clutter_channel import clutter_channel
from .demodulator import demodulator
from .detection_sink import detection_sink
from .detector import detector
from .dpd_pilot_updater import dpd_pilot_updater
from .dpi_pilot_loader import dpi_pilot_loader
from .framer import framer
from .fusion import fusion
from .fusion_view import fusion_view
from .mapper import mapper
from .modulator import modulator
from .passive_receiver import passive_receiver
from .pilot_view import pilot_view
from .profile_power import profile_power
from .radar_console import radar_console
from .radar_receiver import radar_receiver
from .range_doppler import range_doppler
from .range_doppler_view import range_doppler_view
from .recorder import recorder
from .sensing_receiver import sensing_receiver
from .simulated_radio import simulated_radio
from .symbol_source import symbol_source
from .synchroniser import synchroniser
from .track_sink import track_sink
from .tracker import tracker

__version__ = _core.__version__
__all__ = [
    "amf_receiver",
    "canceller",
    "canvas",
    "clutter_channel",
    "demodulator",
    "detection_sink",
    "detector",
    "dpd_pilot_updater",
    "dpi_pilot_loader",
    "framer",
    "fusion",
    "fusion_view",
    "mapper",
    "modulator",
    "passive_receiver",
    "pilot_view",
    "profile_power",
    "radar_console",
    "radar_receiver",
    "raise_failures",
    "range_doppler",
    "range_doppler_view",
    "recorder",
    "run",
    "sensing_receiver",
    "simulated_radio",
    "symbol_source",
    "synchroniser",
    "track_sink",
    "tracker",
]
__all__ += _core.__all__
