"""The Qt widget of the pilot view."""

from collections.abc import Callable

import numpy as np

from amfisac.design.comparison import Comparison
from amfisac.numerics import dsp

from ._qt import QtWidgets, fill_table, new_table, pyqtgraph, refresh_with

_PENS = {"Zadoff-Chu": "#D55E00", "This pilot": "#0072B2"}
# Empty subcarriers are drawn this far under a flat pilot's level.
_FLOOR_DB = 20


class PilotWidget(QtWidgets.QWidget):
    """Draws what `latest` returns, on Qt's own thread."""

    def __init__(self, latest: Callable[[], Comparison | None]) -> None:
        super().__init__()
        self._latest = latest
        self._shown: Comparison | None = None
        self.plot = pyqtgraph.PlotWidget(background="w")
        self.plot.setMinimumSize(420, 240)
        self.plot.setTitle("The pilot's spectrum in one slot", color="k")
        for side, label in (("bottom", "Subcarrier"), ("left", "Power (dBW)")):
            self.plot.setLabel(side, label, color="k")
            self.plot.getAxis(side).setTextPen("k")
        self.plot.addLegend(offset=(-8, 1), labelTextColor="k", colCount=2)
        self._curves = {
            name: self.plot.plot(pen=pyqtgraph.mkPen(colour, width=2), name=name)
            for name, colour in _PENS.items()
        }
        self.table = new_table(3)
        self.table.setHorizontalHeaderLabels(["SCNR (dB)", "Radiated (W)", "SCNR at 1 W (dB)"])
        self.table.setFixedSize(500, 150)
        layout = QtWidgets.QHBoxLayout(self)
        layout.addWidget(self.plot, 1)
        layout.addWidget(self.table)
        refresh_with(self, self.refresh)

    def refresh(self) -> None:
        """Draw the latest comparison."""
        if (comparison := self._latest()) is self._shown or comparison is None:
            return
        self._shown = comparison
        flat, peak = (dsp.db(comparison.spectra[name].max()) for name in _PENS)
        for name, spectrum in comparison.spectra.items():
            levels = np.maximum(dsp.db(np.fft.fftshift(spectrum)), flat - _FLOOR_DB)
            self._curves[name].setData(np.arange(len(levels)) - len(levels) // 2, levels)
        self.plot.setYRange(flat - _FLOOR_DB, flat + 10 * np.ceil((peak - flat) / 10) + 5)
        rows = [
            [f"{dsp.db(scnr):.2f}", f"{power:#.3g}", f"{dsp.db(scnr / max(power, 1e-300)):.2f}"]
            for scnr, power in comparison.figures.values()
        ]
        fill_table(self.table, rows)
        self.table.setVerticalHeaderLabels(list(comparison.figures))
