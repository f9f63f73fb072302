"""The flowgraph and the window of `gr-amfisac live`."""

import math
import os
import signal
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gnuradio import amfisac, blocks, gr
from gnuradio.amfisac._qt import QtCore, QtWidgets, refresh_with
from gnuradio.amfisac._track_printer import _track_printer

from .. import InputError, Scene, World, watch_scene
from ..files.access import replacing
from ..files.scene_file import SceneFile
from ..sensing.settings import TrackerSettings
from ..world.limits import slot_shortfalls

_SIZE = 1280, 760
# The terminal has them all.
_MOST_WARNINGS = 2
# A scene in samples has no time of its own. This many a second give a lively picture.
_SCENE_SAMPLE_RATE = 250e3
# A run without a display lasts this long, or for at least so many maps, which confirm a track.
_LEAST_SECONDS = 5
_LEAST_MAPS = 8
# Of those, so many may be lost while the flowgraph starts and stops.
_STARTING_MAPS = 1


class LiveWindow:
    """Random data through the scene to a sensing receiver and its console.

    Without a display, the console is drawn off screen and the tracks are printed.
    """

    def __init__(
        self,
        path: Path,
        setting: SceneFile,
        options: Mapping[str, Any],
        seed: int | None,
        has_display: bool = True,
    ) -> None:
        if not has_display:
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
            # GTK's theme would open the display by itself.
            os.environ.pop("QT_QPA_PLATFORMTHEME", None)
        self._application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["live"])
        waveform, scene = setting.waveform, setting.scene
        self._path, self._scene, self._graph = path, scene, gr.top_block()
        self.receiver = amfisac.sensing_receiver(waveform, scene, **options)
        self._channel = amfisac.clutter_channel(waveform, scene, None if seed is None else seed + 1)
        self._console = amfisac.radar_console(world=scene if isinstance(scene, World) else None)
        rate = scene.slot_rate if isinstance(scene, World) else _SCENE_SAMPLE_RATE / waveform.n
        x = amfisac.modulator(waveform, pilot_power=setting.pilot_power)
        source, throttle = (
            amfisac.symbol_source(waveform, seed),
            blocks.throttle(8 * waveform.n, rate),
        )
        self._graph.connect(source, throttle, x, self._channel, self.receiver)
        self._graph.connect(x, (self.receiver, 1))
        for antenna in range(1, scene.antennas):
            self._graph.connect((self._channel, antenna), (self.receiver, antenna + 1))
        for port in ("maps", "status"):
            self._graph.msg_connect(self.receiver, port, self._console, port)
        self._graph.msg_connect(self._console, "retrain", self.receiver, "retrain")
        if not has_display:
            self._graph.msg_connect(self.receiver, "tracks", _track_printer(), "tracks")
        self._slot_rate = rate
        self._confirm_hits = TrackerSettings.pick(options).confirm_hits
        self._warn_of(scene)

    def seconds_for_tracks(self) -> int:
        """How long a run must last to show the tracks."""
        layout = self.receiver.layout
        slots = layout.slots + (self._maps_for_tracks() - 1) * layout.hop_slots
        return max(_LEAST_SECONDS, math.ceil(slots / self._slot_rate))

    def summary(self) -> str:
        """The counts of the run, and without a track the reason."""
        status = self.receiver.status
        counts = f"Maps: {status.maps}. Detections: {status.detections}. Tracks: {status.tracks}."
        if status.tracks:
            return counts
        if status.training:
            return f"{counts} The clutter was still being learned: give more --seconds."
        if not status.maps:
            return f"{counts} The first map was not yet whole: give more --seconds."
        if status.maps < self._maps_for_tracks() - _STARTING_MAPS:
            return f"{counts} So few maps may not confirm a track: give more --seconds."
        if status.detections:
            return f"{counts} No detection came back often enough to confirm a track."
        still = " Whatever stands still counts as clutter." * (status.clutter == "static")
        return f"{counts} Nothing stood out from the noise and the clutter.{still}"

    def run(self, seconds: float | None, screenshot: Path | None) -> None:
        """Until the window is closed, the time is up, Ctrl-C, or a block fails."""
        window, application = self._console.widget, self._application
        window.setWindowTitle(f"gr-amfisac: {self._path.name}")
        size = QtCore.QSize(*_SIZE)
        # The screen that Qt makes up is too small for the console.
        if QtWidgets.QApplication.platformName() != "offscreen":
            size = size.boundedTo(window.screen().availableSize())
        window.resize(size)
        window.show()
        end = time.monotonic() + (seconds or math.inf)

        def close_when_due() -> None:
            if time.monotonic() > end or self._channel.error or self.receiver.receiver.error:
                window.close()

        # This also lets Python see a signal while Qt has the thread.
        refresh_with(window, close_when_due)
        earlier = signal.signal(signal.SIGINT, lambda *_: window.close())
        end_watch = watch_scene(self._path, self._follow, self._console.notify)
        self._graph.start()
        try:
            application.exec_()
        finally:
            end_watch()
            signal.signal(signal.SIGINT, earlier)
            self._graph.stop()
            self._graph.wait()
        amfisac.raise_failures()
        if screenshot:
            with replacing(screenshot) as partial:
                if not window.grab().save(str(partial), "PNG"):
                    raise InputError(f"{screenshot}: the picture could not be written")

    def _maps_for_tracks(self) -> int:
        layout = self.receiver.layout
        # Maps that overlap count as one towards a track.
        overlapping = math.ceil(layout.slots / layout.hop_slots)
        return max(_LEAST_MAPS, self._confirm_hits * overlapping + _STARTING_MAPS)

    def _follow(self, scene: Scene) -> None:
        if isinstance(scene, World) and self.receiver.status.clutter != "static":
            scene = replace(scene, array=None)
        if _fixed(scene) != _fixed(self._scene):
            raise InputError(
                f"{self._path}: a new waveform, pilot, rate, carrier, array or place of the "
                "receiver needs a restart"
            )
        self.receiver.set_scene(scene)
        self._channel.set_scene(scene)
        self._console.set_world(scene if isinstance(scene, World) else None)
        self._warn_of(scene)

    def _warn_of(self, scene: Scene) -> None:
        found = slot_shortfalls(scene, scene.waveform.n) if isinstance(scene, World) else []
        self._console.notify("; ".join(found[:_MOST_WARNINGS]))


def _fixed(scene: Scene) -> tuple[object, ...]:
    """What the running blocks were made for."""
    if not isinstance(scene, World):
        return (scene.waveform,)
    radio = scene.radio
    axes = radio.carrier_hz, radio.sample_rate_hz, radio.slot_rate_hz, radio.geometry
    # Only places depend on where the receiver stands.
    antennas = (scene.array, radio.receiver_position_m) if scene.antennas > 1 else None
    return scene.waveform, scene.pilot_power, antennas, *axes
