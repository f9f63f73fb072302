"""The Qt widget of the range-Doppler view."""

from collections.abc import Callable

from amfisac import MapLayout
from amfisac.checks import Array
from amfisac.numerics import dsp

from ._freshness import Arrivals
from ._qt import (
    QtCore,
    QtWidgets,
    colour_scale,
    fade_if_stale,
    fill_table,
    new_table,
    pyqtgraph,
    refresh_with,
)


class MapWidget(QtWidgets.QWidget):
    """Draws what `latest` returns, on Qt's own thread: a map's power, layout, detections."""

    def __init__(
        self,
        latest: Callable[[], tuple[Array | None, MapLayout, list[dict[str, float]]]],
        arrivals: Arrivals,
        max_db: float,
    ) -> None:
        super().__init__()
        self._latest = latest
        self._arrivals = arrivals
        self._layout: MapLayout | None = None
        self.plot = pyqtgraph.PlotWidget(background="w", title="Waiting for the first map")
        self.plot.setMinimumSize(480, 300)
        self._image = pyqtgraph.ImageItem(axisOrder="row-major")
        self._marks = pyqtgraph.ScatterPlotItem(
            size=20, brush=None, pen=pyqtgraph.mkPen("r", width=2)
        )
        self.plot.addItem(self._image)
        self.plot.addItem(self._marks)
        scale = colour_scale(max_db, pyqtgraph.colormap.get("viridis"))
        scale.setImageItem(self._image, insert_in=self.plot.getPlotItem())
        scale.getAxis("left").setLabel("Power over noise (dB)", color="k")
        for axis in (
            self.plot.getAxis("left"),
            self.plot.getAxis("bottom"),
            scale.getAxis("right"),
        ):
            axis.setTextPen("k")
            axis.enableAutoSIPrefix(False)
        self.table = new_table(4)
        self.table.setFixedHeight(125)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.plot)
        layout.addWidget(self.table)
        refresh_with(self, self.refresh)

    def refresh(self) -> None:
        """Draw the latest map and detections."""
        power, layout, detections = self._latest()
        if power is None:
            return
        freshness = self._arrivals.freshness
        self.plot.setTitle(f"Range-Doppler map and detections{freshness.value}", color="k")
        fade_if_stale([self._image, self._marks], freshness)
        x_label = layout.axes.range_axis()[0]
        y_label = layout.axes.doppler_axis()[0]
        self._image.setImage(dsp.db(power), autoLevels=False)
        if layout != self._layout:
            self._layout, (left, right, bottom, top) = layout, layout.extent
            area = QtCore.QRectF(left, bottom, right - left, top - bottom)
            self._image.setRect(area)
            self.plot.setRange(area, padding=0)
            self.plot.setLabel("bottom", x_label, color="k")
            self.plot.setLabel("left", y_label, color="k")
            self.table.setHorizontalHeaderLabels([x_label, y_label, "SCNR (dB)", "Slot"])
        places = layout.on_axes(
            [(each["delay_bin"], each["doppler_cycles"]) for each in detections]
        )
        self._marks.setData([x for x, _ in places], [y for _, y in places])
        rows = [
            [f"{x:.4g}", f"{y:.3g}", f"{each['scnr_db']:.1f}", f"{each['slot']:.0f}"]
            for (x, y), each in zip(places, detections, strict=True)
        ]
        fill_table(self.table, rows)
