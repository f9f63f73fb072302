"""Echoes by way of a wall, by the image method."""

from collections.abc import Iterator

from ..checks import Array
from .arrivals import Arrivals
from .radio import Radio
from .surroundings import Wall


def bounce_count(radio: Radio) -> int:
    """How many more echoes each wall gives a point."""
    return 3 if radio.baseline else 2


def bounces(
    radio: Radio, wall: Wall, positions: Array, rcs: Array | float, displacement: Array | float = 0
) -> Iterator[Arrivals]:
    """The echoes of points for each way by this wall: out, back, and both.

    Args:
        displacement: Of the antennas from their places.
    """
    places = positions - displacement
    images = wall.mirrored(positions) - displacement
    out, back = radio.distances(places)
    image_out, image_back = radio.distances(images)
    outward = wall.reflection((0, 0, 0), positions)
    ways: list[tuple[Array, Array, Array, list[Array]]]
    if radio.receiver_position_m is None:
        # The ways out and back by the wall are equally long, and add in phase. Only the
        # directions from which they arrive differ.
        ways = [
            (image_out, back, 2 * outward, [places, images]),
            (image_out, image_back, outward**2, [images]),
        ]
    else:
        homeward = wall.reflection(radio.receiver_position_m, positions)
        ways = [
            (image_out, back, outward, [places]),
            (out, image_back, homeward, [images]),
            (image_out, image_back, outward * homeward, [images]),
        ]
    for first_leg, second_leg, reflection, sources in ways:
        path, gain = radio.echoes_over(first_leg, second_leg, rcs)
        yield Arrivals(path, gain * reflection, sources)
