"""Calibrating the antennas of a running receiver."""

import os
from typing import Any

import pmt

from amfisac import InputError, SensingChain, checks, save_array
from amfisac.files.access import PathLike, as_path

from ._block import Block, between_batches, message_handler

DEFAULT_SECONDS = 5.0
_KEYS = ("azimuth_deg", "seconds", "path")


class CalibrationControls(Block):
    """A block with the message input "calibrate"."""

    def _offer_calibration(self, chain: SensingChain) -> None:
        self._calibrated_chain = chain
        self._slots_to_calibrate: float | None = None
        self._array_path: PathLike | None = None
        self.listen("calibrate", self._on_calibrate)

    @between_batches
    def calibrate(self, azimuth_deg: float, seconds: float, path: PathLike | None) -> None:
        """Take the mover of the stream's next seconds to be at this azimuth."""
        chain = self._calibrated_chain
        seconds = checks.positive("seconds", seconds)
        # Before the walk, which a bad path would waste.
        if path and not os.access(as_path(path).resolve().parent, os.W_OK):
            raise InputError(f"{path}: its folder does not exist, or cannot be written")
        chain.start_calibration(azimuth_deg)
        self._slots_to_calibrate = seconds * (chain.layout.axes.slots_per_second or 1)
        self._array_path = path

    def _within_calibration(self, slots: int) -> int:
        """How many of so many to take at once, so that it ends at its time whatever the batches."""
        left = self._slots_to_calibrate
        return slots if left is None else min(slots, max(round(left), 1))

    def _count_for_calibration(self, slots: float) -> None:
        """So many more have passed."""
        if self._slots_to_calibrate is None:
            return
        self._slots_to_calibrate -= slots
        if self._slots_to_calibrate < 1:
            self._slots_to_calibrate = None
            self._finish_calibration()

    def _finish_calibration(self) -> None:
        chain = self._calibrated_chain
        try:
            array = chain.finish_calibration()
        except InputError:
            self.log_warning(str(chain.calibration_note))
            return
        try:
            if self._array_path:
                save_array(self._array_path, array)
                chain.calibration_note = f"{chain.calibration_note} Saved as {self._array_path}."
        except (InputError, OSError) as error:
            chain.calibration_note = f"{chain.calibration_note} It was not saved: {error}."
        self.log_info(str(chain.calibration_note))

    @message_handler
    def _on_calibrate(self, message: Any) -> None:
        values = _arguments(pmt.to_python(message))
        for key in values.keys() - set(_KEYS):
            raise InputError(f"unknown key {checks.shown(key)}: {checks.suggestion(key, _KEYS)}")
        self.calibrate(
            values.get("azimuth_deg", 0.0),
            values.get("seconds", DEFAULT_SECONDS),
            values.get("path"),
        )


def _arguments(message: Any) -> dict[str, Any]:
    """Of a dictionary, a PDU, a widget's pair or a bare azimuth. A button asks for the defaults."""
    if isinstance(message, tuple) and len(message) == 2:
        first, second = message
        message = {first: second} if first in _KEYS else first
    if isinstance(message, int | float) and not isinstance(message, bool):
        return {"azimuth_deg": message}
    return message if isinstance(message, dict) else {}
