import time

import numpy as np

from amfisac import Scene, Waveform, checks
from amfisac.checks import Array
from amfisac.design.comparison import Comparison, compare_pilot

from ._block import SMALL_BATCH, Block, between_batches, items, slot_port

# Enough slots for figures that hold still to a few hundredths of a dB, a few times a second.
_COMPARED_SAMPLES, _COMPARE_SECONDS = 2**15, 0.25


class pilot_view(Block):
    """A Qt view of a pilot: its spectrum, and its SCNR and radiated power beside fixed pilots'.

    The inputs are a modulator's: the symbols and the pilot. The SCNR is the AMF's for the scene's
    first target, worked out from those slots.

    Args:
        waveform: The slots' length n, basis, constellation and data power.
        scene: The targets, the clutter and the noise: a `Scene`, or a `World`.

    Attributes:
        comparison: The latest figures, or None.
        widget: The QWidget to put in a window.
    """

    def __init__(self, waveform: Waveform, scene: Scene) -> None:
        from ._pilot_widget import PilotWidget  # Qt is needed only with a window.

        port = slot_port(waveform)
        super().__init__([port, port], [], items(SMALL_BATCH, waveform.n))
        self._waveform, self._next_time = waveform, 0.0
        self._slots = np.zeros((2, 0, waveform.n), np.complex64)
        self.comparison: Comparison | None = None
        self.set_scene(scene)
        self.widget = PilotWidget(lambda: self.comparison)

    @between_batches
    def set_scene(self, scene: Scene) -> None:
        """Judge by another scene from now on.

        Args:
            scene: The targets, the clutter and the noise: a `Scene`, or a `World`.
        """
        checks.positive("the first target's SNR", checks.instance("scene", scene, Scene).target_snr)
        self._scene = scene

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        if time.monotonic() < self._next_time:
            return
        wanted = max(items(_COMPARED_SAMPLES, self._waveform.n), 2)
        self._slots = np.concatenate([self._slots, [each[:wanted] for each in inputs]], axis=1)
        if self._slots.shape[1] >= wanted:
            slots, self._slots = self._slots, self._slots[:, :0]
            if np.isfinite(slots).all():
                self.comparison = compare_pilot(self._waveform, self._scene, *slots)
            self._next_time = time.monotonic() + _COMPARE_SECONDS
