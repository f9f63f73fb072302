"""Echoes by way of a wall, by the image method."""

from collections.abc import Iterator

from ..checks import Array
from .radio import Radio
from .surroundings import Wall


def bounce_count(radio: Radio) -> int:
    """How many more echoes each wall gives a point."""
    return 3 if radio.baseline else 2


def bounces(
    radio: Radio, wall: Wall, positions: Array, rcs: Array | float, displacement: Array | float = 0
) -> Iterator[tuple[Array, Array]]:
    """As `Radio.echoes`, for each way by this wall: out, back, and both.

    Args:
        displacement: Of the antennas from their places.
    """
    out, back = radio.distances(positions - displacement)
    image_out, image_back = radio.distances(wall.mirrored(positions) - displacement)
    outward = wall.reflection((0, 0, 0), positions)
    ways: list[tuple[Array, Array, Array]]
    if radio.receiver_position_m is None:
        # The ways out and back by the wall are equally long, and add in phase.
        ways = [(image_out, back, 2 * outward), (image_out, image_back, outward**2)]
    else:
        homeward = wall.reflection(radio.receiver_position_m, positions)
        ways = [
            (image_out, back, outward),
            (out, image_back, homeward),
            (image_out, image_back, outward * homeward),
        ]
    for first_leg, second_leg, reflection in ways:
        path, gain = radio.echoes_over(first_leg, second_leg, rcs)
        yield path, gain * reflection
