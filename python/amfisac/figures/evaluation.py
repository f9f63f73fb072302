"""An evaluation's curves, at the width of a paper's column."""

import itertools
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..checks import Array
from ..signal.waveform import BASES
from .style import COLOURS, FILTER_STYLES, plain

Rows = Sequence[Mapping[str, Any]]
_PANEL_INCHES = (3.5, 2.7)
_LEGEND_LINE_INCHES = 0.17
_FONT = 8
_MARKERS = "osD^vPX"
_AXIS_LABELS = {
    "snr_db": "SNR in a map without clutter (dB)",
    "pfa": "False-alarm rate asked for",
    "antennas": "Antennas",
}
_SELF_EVIDENT = ("kind", "constellation")
_UNITS = {"db": "dB", "dbm": "dBm", "dbsm": "dBsm", "hz": "Hz", "m": "m", "mps": "m/s", "w": "W"}
# The estimates that share a panel, of which the first that is known is shown.
_ERRORS = (
    (("range", "m", "RMS range error (m)"), ("delay", "samples", "RMS delay error (samples)")),
    (
        ("velocity", "mps", "RMS speed error (m/s)"),
        ("doppler", "cycles", "RMS Doppler error (cycles/slot)"),
    ),
    (("azimuth", "deg", "RMS azimuth error (°)"),),
)
_TRACK_FIGURES = {
    "tracked_share": "Share tracked",
    "false_tracks": "False tracks a run",
    "gospa": "GOSPA",
}
# Values that span more than this get a logarithmic axis.
_WIDE = 30
_LEAST_PD = 0.25
_MOST_ROC_CURVES = 8


class _Curves:
    """Rows as curves over one key: the SNR, or else that with the most values."""

    def __init__(self, keys: Sequence[str], rows: Rows) -> None:
        varied = [key for key in keys if len({row[key] for row in rows}) > 1] or list(keys[:1])
        numeric = [key for key in varied if all(_is_number(row[key]) for row in rows)]
        most = max(numeric + varied, key=lambda key: len({row[key] for row in rows}), default=None)
        self.key = "snr_db" if "snr_db" in numeric else most
        self.others = [key for key in varied if key != self.key]
        self._is_numeric = self.key in numeric
        self._ticks = list(dict.fromkeys(row.get(self.key or "", "") for row in rows))
        self.curves: dict[str, list[Mapping[str, Any]]] = {}
        for row in sorted(rows, key=self._x):
            self.curves.setdefault(_name(row, self.others), []).append(row)

    def style(self, row: Mapping[str, Any]) -> dict[str, Any]:
        """The colour follows the first other key, and the marker the rest, or that key too."""
        colour, marker = (
            self._rank(row, keys) for keys in (self.others[:1], self.others[1:] or self.others)
        )
        return _style(colour, marker)

    def _rank(self, row: Mapping[str, Any], keys: Sequence[str]) -> int:
        names = dict.fromkeys(_name(rows[0], keys) for rows in self.curves.values())
        return list(names).index(_name(row, keys))

    def draw(self, plot: Any, figure: str) -> None:
        for index, (name, rows) in enumerate(self.curves.items()):
            x = self._places(index, rows)
            style = self.style(rows[0]) | {"linestyle": "-" if self._is_numeric else "none"}
            y = _values(rows, figure)
            label = (name or "Simulated") + " (no data)" * bool(np.isnan(y).all())
            plot.plot(x, y, label=label, zorder=3, **style)
            if figure == "pd":
                low, high = (_values(rows, each) for each in ("pd_low", "pd_high"))
                plot.vlines(x, low, high, color=style["color"], linewidth=0.8)
        self._label_axis(plot)

    def draw_theory(self, plot: Any, figure: str, label: str, dashes: str = "--") -> None:
        """In black where all curves share it, and otherwise in each one's colour."""
        curves = [_values(rows, figure) for rows in self.curves.values()]
        if not np.isfinite(curves).any():
            return
        is_shared = np.allclose(curves, curves[0], 0.01, 1e-9, equal_nan=True)
        is_line = self._is_numeric and np.isfinite(curves).sum(axis=1).max() > 1
        shape = dashes if is_line else {"--": "_", ":": "x"}[dashes]
        style = {"linewidth": 0.9, "markersize": 7 if shape == "_" else 3}
        for index, rows in enumerate(self.curves.values()):
            if not (is_shared and index and is_line):
                colour = "black" if is_shared else self.style(rows[0])["color"]
                plot.plot(self._places(index, rows), curves[index], shape, color=colour, **style)
        plot.plot([], [], shape, color="black", label=label, **style)

    def _places(self, index: int, rows: Rows) -> Array:
        """Names have no order, so their curves' points stand side by side."""
        shift = 0 if self._is_numeric else 0.5 * ((index + 0.5) / len(self.curves) - 0.5)
        return np.array([self._x(row) for row in rows]) + shift

    def _x(self, row: Mapping[str, Any]) -> float:
        value = row.get(self.key or "", "")
        return float(value) if self._is_numeric else self._ticks.index(value)

    def _label_axis(self, plot: Any) -> None:
        plot.set_xlabel(_axis_label(self.key or ""), fontsize=_FONT)
        if not self._is_numeric:
            labels = [plain(str(each)) for each in self._ticks]
            slant = (
                {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}
                if len("".join(labels)) > 20
                else {}
            )
            plot.set_xticks(range(len(labels)), labels, **slant)
            plot.set_xlim(-0.5, len(labels) - 0.5)
        elif "_db" not in str(self.key) and 0 < _WIDE * min(self._ticks) < max(self._ticks):
            plot.set_xscale("log")
        elif all(isinstance(each, int) for each in self._ticks):
            plot.locator_params(axis="x", integer=True)


def detection_figure(keys: Sequence[str], rows: Rows, roc: Rows) -> Figure | None:
    """Detection probability with its interval, beside theory."""
    if not _is_known(rows, "pd"):
        return None
    figure, (plot,) = _panels(["Detection probability"])
    curves = _Curves(keys, rows)
    curves.draw(plot, "pd")
    curves.draw_theory(plot, "pd_theory", "Ideal")
    curves.draw_theory(plot, "pd_theory_cell", "Ideal, straddled", ":")
    plot.set_ylim(-0.03, 1.03)
    return _with_legend(figure)


def error_figure(keys: Sequence[str], rows: Rows, roc: Rows) -> Figure | None:
    """RMS errors beside their Cramér-Rao bounds."""
    known = (
        [each for each in rivals if _is_known(rows, f"{each[0]}_rmse_{each[1]}")]
        for rivals in _ERRORS
    )
    shown = [rivals[0] for rivals in known if rivals]
    if not shown:
        return None
    figure, plots = _panels([label for *_, label in shown])
    for plot, (name, unit, _) in zip(plots, shown, strict=True):
        error = f"{name}_rmse_{unit}"
        settled = [row if _is_settled(row) else {**row, error: None} for row in rows]
        curves = _Curves(keys, settled)
        curves.draw(plot, error)
        curves.draw_theory(plot, f"{name}_crb_{unit}", "Cramér-Rao bound")
        plot.set_yscale("log")
        low, high = plot.get_ylim()
        if high < 5 * low:  # Or a gap of some percent would fill the picture.
            plot.set_ylim(np.sqrt(low * high / 5), np.sqrt(low * high * 5))
        if high < _WIDE * 10 * low:
            plot.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            plot.yaxis.set_major_formatter("{x:g}")
            plot.yaxis.set_minor_formatter(NullFormatter())
    return _with_legend(figure)


def roc_figure(keys: Sequence[str], rows: Rows, roc: Rows) -> Figure | None:
    """Of many rows, those in which detection is most in doubt."""
    if not roc:
        return None
    curves = _Curves(keys, rows)
    doubt: dict[Any, list[float]] = {}
    for point in roc:
        shares = [each for each in (point["pd"], point["pd_theory"]) if each is not None]
        doubt.setdefault(point.get(curves.key or ""), []).extend(p * (1 - p) for p in shares)
    ranked = sorted(doubt, key=lambda value: -np.mean(doubt[value]))
    chosen = ranked[: max(_MOST_ROC_CURVES // len(curves.curves), 1)]
    named = [key for key in keys if key == curves.key or key in curves.others]
    points = (point for point in roc if point.get(curves.key or "") in chosen)
    figure, (plot,) = _panels(["Detection probability"])
    drawn = set()
    for index, (name, group) in enumerate(itertools.groupby(points, lambda p: _name(p, named))):
        own = list(group)
        pfa = _values(own, "false_alarm_rate")
        place = chosen.index(own[0].get(curves.key or ""))
        style = curves.style(own[0]) if curves.others else _style(place, place)
        if len(chosen) > 1:
            style["marker"] = _MARKERS[(place if len(curves.others) < 2 else index) % len(_MARKERS)]
        style["markevery"] = 0.15
        plot.plot(pfa, _values(own, "pd"), label=name or "Simulated", **style)
        # Curves of one SNR share their theory.
        theory = _values(own, "pd_theory")
        at_one_percent = float(np.interp(-2, np.log10(pfa[::-1]), theory[::-1]))
        if (mark := round(at_one_percent, 2)) not in drawn:
            drawn.add(mark)
            plot.plot(pfa, theory, "k--", linewidth=0.9)
    if _is_known(roc, "pd_theory"):
        plot.plot([], [], "k--", linewidth=0.9, label="Ideal, straddled")
    if len(chosen) < len(ranked):
        plot.set_title(f"{index + 1} of {len(rows)} curves", loc="right", fontsize=_FONT - 1)
    plot.set(xscale="log", ylim=(-0.03, 1.03))
    plot.set_xlabel("False-alarm rate of a cell", fontsize=_FONT)
    return _with_legend(figure)


def track_figure(keys: Sequence[str], rows: Rows, roc: Rows) -> Figure | None:
    """The share tracked, false tracks and GOSPA."""
    shown = {name: label for name, label in _TRACK_FIGURES.items() if _is_known(rows, name)}
    if not shown:
        return None
    figure, plots = _panels(list(shown.values()))
    for plot, name in zip(plots, shown, strict=True):
        _Curves(keys, rows).draw(plot, name)
        top = max(np.nanmax(_values(rows, name)), 1)
        plot.set_ylim(-0.03 * top, 1.05 * top)
    return _with_legend(figure)


PICTURES: dict[str, Callable[[Sequence[str], Rows, Rows], Figure | None]] = {
    "detection": detection_figure,
    "errors": error_figure,
    "roc": roc_figure,
    "tracks": track_figure,
}


def _panels(labels: Sequence[str]) -> tuple[Figure, Any]:
    """One panel fills a column, and several the width of a page."""
    width, height = _PANEL_INCHES
    figure = Figure((width * min(len(labels), 2.05), height), dpi=300, constrained_layout=True)
    plots = figure.subplots(1, len(labels), sharex=True, squeeze=False)[0]
    for plot, label in zip(plots, labels, strict=True):
        plot.grid(alpha=0.3)
        plot.tick_params(which="both", labelsize=_FONT)
        plot.set_ylabel(label, fontsize=_FONT)
    return figure, plots


def _with_legend(figure: Figure) -> Figure:
    """Above the panels, where it covers no curve."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if len(labels) < 2:
        return figure
    width, height = figure.get_size_inches()
    # A letter is about 0.058 inches wide, and an entry's line takes 0.35.
    columns = max(int(width / (0.058 * max(map(len, labels)) + 0.35)), 1)
    extra = _LEGEND_LINE_INCHES * -(-len(labels) // columns) + 0.1
    figure.set_size_inches(width, height + extra)
    figure.suptitle(" ", fontsize=72 * extra)  # The layout keeps room for a title, not a legend.
    figure.legend(
        handles,
        labels,
        loc="upper center",
        ncol=columns,
        fontsize=_FONT,
        frameon=False,
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1,
    )
    return figure


def _style(colour: int, marker: int) -> dict[str, Any]:
    """Markers tell the curves apart in black and white too."""
    return {
        "color": COLOURS[colour % len(COLOURS)],
        "marker": _MARKERS[marker % len(_MARKERS)],
        "markerfacecolor": "white" if marker % 2 else None,
        "markersize": 3.5,
        "linewidth": 1.1,
    }


def _name(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    def part(key: str) -> str:
        value = row[key]
        if key in ("filter", "basis") and str(value).lower() in (*FILTER_STYLES, *BASES):
            return str(value).upper()
        if key == "snr_db":
            return f"{value:g} dB"
        if _is_number(value):
            return f"{key} = {value:g}"
        return value if key in _SELF_EVIDENT else f"{key} = {value}"

    return plain(", ".join(map(part, keys)))


def _axis_label(key: str) -> str:
    stem, _, suffix = key.rpartition("_")
    text = f"{stem} ({_UNITS[suffix]})" if suffix in _UNITS else key
    return _AXIS_LABELS.get(key, plain(text.replace("_", " ")))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _values(rows: Rows, name: str) -> Array:
    return np.array([row[name] for row in rows], float)


def _is_settled(row: Mapping[str, Any]) -> bool:
    """A few lucky detections have smaller errors than any bound allows."""
    return (row["pd"] or 0) >= _LEAST_PD


def _is_known(rows: Rows, name: str) -> bool:
    return any(row[name] is not None for row in rows)
