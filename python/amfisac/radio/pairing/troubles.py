"""Why a synchroniser puts nothing out, in words for the user."""

from enum import Enum

# Levels in dB against full scale: under the first the samples are zeros, and over the second
# a converter would clip.
_SILENT, _OVERDRIVEN = -200.0, -6.0


class Trouble(Enum):
    """Each value says what was seen, and what to check."""

    NO_SAMPLES = "No samples arrive. Check the source, and that the transmitter is running"
    NO_PREAMBLE = (
        "No preamble is heard. Check that the transmitter is on, the cable or the antennas, both "
        "gains, and that both ends have the same carrier, sample rate and Frame"
    )
    NO_REFERENCE = (
        "Frames are heard, but their sent slots have not come. Check the reference's source and "
        "its link"
    )
    SKIPPING = "Frames are heard far beyond the stored reference, which is being skipped to them"
    AHEAD_OF_REFERENCE = (
        "Frames are heard whose numbers the reference has not reached. They are another "
        "transmitter's, or the reference was restarted: take it from the framer's numbered output"
    )
    BEHIND_REFERENCE = (
        "Frames are heard whose sent slots have already been dropped. Raise max_delay; or, if the "
        "transmitter was restarted, take the reference from the framer's numbered output"
    )
    OTHER_DATA = (
        "Frames are heard that do not carry the reference's slots. They are another "
        "transmitter's, or the reference lost slots: take it from the framer's numbered output"
    )

    def explain(self, level_db: float | None) -> str:
        """The text, after the level of the received samples."""
        if level_db is None or self is Trouble.NO_SAMPLES:
            return Trouble.NO_SAMPLES.value
        if level_db < _SILENT:
            return f"The received samples are all zero. {self.value}"
        loud = ", which would overdrive a converter" * (level_db > _OVERDRIVEN)
        return f"The received level is {level_db:.0f} dBFS{loud}. {self.value}"
