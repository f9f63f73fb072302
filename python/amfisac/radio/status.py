"""What the front end gives: pairs of slots, and a report."""

from dataclasses import dataclass

from ..checks import Array


@dataclass
class Status:
    """What the front end reports.

    Attributes:
        locked, lock_losses: Whether it follows the transmitter now, and how often it has lost it.
        delay: Samples from the start of the transmitted stream to its start in the received one.
        carrier_offset: In subcarriers: cycles for each n samples.
        clock_offset_ppm: Positive where the receiver takes more samples than were sent.
        lost_samples: Samples missing from the stream over all losses, less any that were added.
        lost_slots: Slots that were neither put out nor skipped, after the first that was put out.
        unpaired_slots: Slots that arrived, but whose reference did not, or was already given up.
        foreign_frames: Frames that were heard, but were not the reference's.
        level_db: The power of the latest samples, against a full scale of 1.
        clipped_samples: Real and imaginary parts of paired frames that lay at the converter's rail.
        cancellation_db: The received power over what the canceller leaves in the band.
        warning: What is wrong now, and what to do.
        skipped_slots: Slots that were left out because the host lagged behind the radio.
        processed_share: Of the last few seconds' slots, those that were not skipped.
        strongest_delay: Samples from the first path, where ranges start, to the strongest path.
            None where those are the same.
    """

    locked: bool = False
    delay: float = 0.0
    carrier_offset: float = 0.0
    clock_offset_ppm: float = 0.0
    lock_losses: int = 0
    lost_samples: int = 0
    lost_slots: int = 0
    unpaired_slots: int = 0
    foreign_frames: int = 0
    level_db: float | None = None
    clipped_samples: int = 0
    cancellation_db: float | None = None
    warning: str | None = None
    skipped_slots: int = 0
    processed_share: float = 1.0
    strongest_delay: float | None = None


@dataclass
class Paired:
    """Consecutive slots from `first_slot` on, and how many are missing just before them.

    y is (slots, n), or (slots, antennas, n) as a view of memory that lies antenna by antenna.
    x is a view, valid until more reference is fed. Without a reference it has no rows.
    """

    first_slot: int
    y: Array
    x: Array
    gap: int
    are_spectra: bool = False
