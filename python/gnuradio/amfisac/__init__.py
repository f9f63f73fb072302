"""GNU Radio blocks for integrated sensing and communication, and the names of `amfisac`."""

from amfisac.runtime import require_gnuradio

require_gnuradio()

import amfisac as _core
from amfisac import *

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
from .mapper import mapper
from .modulator import modulator
from .profile_power import profile_power
from .radar_receiver import radar_receiver
from .range_doppler import range_doppler
from .range_doppler_view import range_doppler_view
from .recorder import recorder
from .sensing_receiver import sensing_receiver
from .symbol_source import symbol_source
from .synchroniser import synchroniser

__version__ = _core.__version__
__all__ = [
    "amf_receiver",
    "canceller",
    "clutter_channel",
    "demodulator",
    "detection_sink",
    "detector",
    "dpd_pilot_updater",
    "dpi_pilot_loader",
    "framer",
    "mapper",
    "modulator",
    "profile_power",
    "radar_receiver",
    "raise_failures",
    "range_doppler",
    "range_doppler_view",
    "recorder",
    "run",
    "sensing_receiver",
    "symbol_source",
    "synchroniser",
]
__all__ += _core.__all__
