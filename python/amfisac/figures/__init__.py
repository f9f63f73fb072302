"""Pictures, drawn with Matplotlib and without a display."""

from .plan import plan_figure
from .sensing import map_figure, profile_figure, tracks_figure
from .style import COLOURS, FILTER_STYLES, new_figure, save
from .tradeoff import tradeoff_figure

__all__ = [
    "COLOURS",
    "FILTER_STYLES",
    "map_figure",
    "new_figure",
    "plan_figure",
    "profile_figure",
    "save",
    "tracks_figure",
    "tradeoff_figure",
]
