"""From a station's map to measurements in metres, one for each body."""

from dataclasses import dataclass, replace
from functools import cached_property

from ....array.station import Station
from ...layout import MapLayout
from ...settings import TrackerSettings
from ..bearings import Compass
from ..clustering import BodyClusterer
from ..locator import GLINT_SHARE, in_metres
from ..places import Measurement
from ..plots import Plot, side_gap
from ..scale import Scale
from .ordering import StationMap


@dataclass(eq=False)
class Sighting:
    """A plot of one station, with its number, at one time.

    Attributes:
        scale: Of that station's maps.
        had_azimuth: Whether it is what remains of one whose azimuth was left out.
        is_claimed: Whether a confirmed track that other stations see too has taken its range.
    """

    station: int
    time: float
    scale: Scale
    plot: Plot
    measurement: Measurement
    had_azimuth: bool = False
    is_claimed: bool = False

    def at(self, time: float, acceleration: float) -> Measurement:
        """What the station would measure a little later, going by the speed that it saw."""
        seconds = time - self.time
        range_m, speed, *azimuth = self.measurement.values
        of_range, of_speed, *of_azimuth = self.measurement.variances
        change = (self.scale.legs * acceleration) ** 2 * seconds
        of_range += (of_speed + change / 3) * seconds**2
        return replace(
            self.measurement,
            values=[range_m - speed * seconds, speed, *azimuth],
            variances=[of_range, of_speed + change, *of_azimuth],
        )

    @property
    def without_azimuth(self) -> "Sighting":
        """Its range and its speed alone. It is the same object each time."""
        return self._stripped if self.plot.bearing else self

    @cached_property
    def _stripped(self) -> "Sighting":
        whole = self.measurement
        measurement = replace(whole, values=whole.values[:2], variances=whole.variances[:2])
        plot = replace(self.plot, bearing=None)
        return replace(self, plot=plot, measurement=measurement, had_azimuth=True)


def sightings_in(
    found: StationMap, station: Station, layout: MapLayout, settings: TrackerSettings
) -> list[Sighting]:
    """Strongest first."""
    scale = Scale.of(layout)
    # Metres and m/s are what counts. The cells are only estimates, and may have been rounded.
    detections = [
        replace(
            each,
            delay_bin=((each.range_m or 0) + station.range_offset_m) / scale.metres,
            doppler_cycles=(each.velocity_mps or 0) / scale.mps / layout.slots,
        )
        for each in found.detections
    ]
    compass = Compass(layout, station, None)
    sightings = []
    for plot in BodyClusterer(scale, layout.slots, settings.limb_speed, compass)(detections, []):
        azimuth = plot.bearing.azimuth if plot.bearing else None
        values, variances = in_metres(scale, plot, azimuth, fastest=plot.doppler)
        # Maps that overlap share their noise, and together tell no more than one.
        variances = [each * scale.repeats for each in variances]
        glint_m = GLINT_SHARE * side_gap(scale, plot.doppler)
        measurement = Measurement(station, values, variances, glint_m)
        sightings.append(Sighting(found.station, found.time, scale, plot, measurement))
    return sightings
