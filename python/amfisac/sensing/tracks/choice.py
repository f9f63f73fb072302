"""Staying with one track, among messages that come one track at a time."""


class TrackChoice:
    """Follows the track with this number, or without one the first, and another once it ends."""

    def __init__(self, number: int | None) -> None:
        self._number, self._is_fixed = number, number is not None
        self._slot: int | None = None
        self._was_in_map = False

    def follows(self, number: int, slot: int) -> bool:
        """Whether this report, of the map that starts at `slot`, is of the followed track."""
        if slot != self._slot:
            if not self._was_in_map and not self._is_fixed:
                self._number = number
            self._slot, self._was_in_map = slot, False
        self._was_in_map |= number == self._number
        return number == self._number
