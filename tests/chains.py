"""The sensing chain on arrays, for tests that need no flowgraph."""

import numpy as np

from amfisac import SensingChain
from rooms import WAVEFORM, maps_with, sort_out


def make_chain(waveform=WAVEFORM, scene=None, **options):
    return SensingChain.from_options(waveform, {"clutter": "static", **options}, scene)


def known(results):
    return [each.known() for sensed in results for each in sensed.detections]


def find(y, x, waveform=WAVEFORM, **options):
    return known(make_chain(waveform, **options).process(y, x))


def assert_only(found, paths, maps, strays=2, **errors):
    """Each path is reported once in at least so many maps, and there is little else."""
    for path in paths:
        own, found = sort_out(found, path, **errors)
        assert maps_with(own) >= maps, (path.delay, path.doppler, maps_with(own))
        found += own[maps_with(own) :]
    assert len(found) <= strays, found[:5]


def scnr_db(found, path):
    return np.median([each["scnr_db"] for each in sort_out(found, path)[0]])
