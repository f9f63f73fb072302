"""When the radar's canceller learns, and that taking several stretches at once changes nothing."""

import numpy as np
import pytest

from amfisac import Canceller, CancellerSettings, db, dsp
from amfisac.radio.leakage import terms
from amfisac.radio.leakage.fit import Fit, Stretch
from amfisac.radio.leakage.model import LeakageModel
from amfisac.radio.pairing.synchroniser import Synchroniser
from flaws import LATENCY, TWO_RADIOS, TYPICAL, leaky_room
from leakage import FRAME, transmission
from rooms import gaussian
from test_synchroniser import pair

SETTINGS, COUNT, STRIDE = CancellerSettings(16, 4, 1, memory=2**14, max_doppler=0), 2048, 4
MARGIN = terms.margin(SETTINGS)


def stretches(echo, noise=1.0, image=0.0, dc=0.0):
    """Leakage at 40 dB, and in each stretch an echo, noise, an image and DC of these amplitudes."""
    sent = gaussian((len(echo), COUNT + 2 * MARGIN), 1).astype(np.complex64)
    parts = np.roll(sent, 3, axis=1), gaussian(sent.shape, 2), sent.conj(), 1
    gains = (np.reshape(each, (-1, 1)) for each in (echo, noise, image, dc))
    received = 100 * sent + sum(gain * part for gain, part in zip(gains, parts, strict=True))
    terms.prepare(SETTINGS, COUNT)
    return Stretch.of(received[:, MARGIN:-MARGIN].astype(np.complex64), sent, SETTINGS)


def left_of(many, batch=20):
    model, parts = LeakageModel(SETTINGS, STRIDE, drifts=False), []
    for first in range(0, len(many.received), batch):
        own = many[first : first + batch]
        parts += [each.left for each in model.cancel_each(own, model.forecast(own))]
    return np.concatenate(parts), model


def excess_db(left):
    return float(db(dsp.power(left).mean()))


@pytest.mark.parametrize("batch", [1, 7, 50])
def test_several_at_once_are_cancelled_as_each_in_turn(either_path, batch):
    many, model = (
        stretches(np.repeat([0, 0.6, 30, 30.5], 45)),
        LeakageModel(SETTINGS, STRIDE, False),
    )
    in_turn = [model.cancel(many[index]).left for index in range(180)]
    left, other = left_of(many, batch)
    assert np.abs(left - in_turn).max() < 1e-3 and other.restarts == model.restarts == 1


@pytest.mark.parametrize("mover", [0, 0.4])
def test_a_steady_leakage_is_not_learned_again_even_beside_a_weak_mover(monkeypatch, mover):
    def counted(*arguments):
        updates.append(update(*arguments))

    update, updates = Fit.update, []
    monkeypatch.setattr(Fit, "update", counted)
    left, _ = left_of(stretches(mover * np.exp(2j * np.arange(400))))
    assert 16 < len(updates) < 24 and excess_db(left[20:]) < 0.05 + db(1 + mover**2)


@pytest.mark.parametrize("part", ["echo", "image", "dc"])
def test_a_change_too_small_for_a_restart_is_learned(part):
    changes = {"echo": np.zeros(200), part: np.repeat([0, 1], [80, 120])}
    left, model = left_of(stretches(**changes))
    assert excess_db(left[80:84]) > 2.8 and excess_db(left[180:]) < 0.2 and not model.restarts


# The linear part may be off by a quarter of the residual, which is 1.25 dB.
@pytest.mark.parametrize(("part", "most_db"), [("echo", 1.25), ("image", 0.3)])
@pytest.mark.long
def test_a_slow_drift_does_not_creep_up(part, most_db):
    left, _ = left_of(stretches(**{"echo": np.zeros(1500), part: np.linspace(0, 3, 1500)}))
    assert max(map(excess_db, np.split(left, 15))) < most_db


def test_a_change_that_a_far_stronger_disturbance_hides_is_learned():
    many = stretches(np.zeros(300), 20, np.repeat([0, 3], [80, 220]))
    image = many.sent[-60:, MARGIN:-MARGIN].conj()
    assert abs(np.vdot(image, left_of(many)[0][-60:])) / image.size < 1.5


def test_what_was_learned_under_interference_is_learned_again_at_once_without():
    left, _ = left_of(stretches(np.zeros(80), np.repeat([30, 1], [64, 16])))
    assert excess_db(left[64:67]) > 1 and excess_db(left[72:]) < 0.2


@pytest.mark.parametrize("damage", [3e38, 1e36, 1e19j])
def test_huge_samples_cost_only_their_slots(damage):
    x, sent = transmission(30)
    received = TYPICAL(sent, leaky_room(45))
    received[200_000:200_004] = damage
    core = Synchroniser(FRAME, shared_clock=True, cancel=True)
    y = np.concatenate([each.y for each in pair(core, received, x)])
    assert 0 < np.isnan(y).any(axis=1).sum() <= 2 and core.status.cancellation_db > 40
    left = Canceller().process(received[LATENCY:][: len(sent)], sent)
    assert np.isfinite(left).all() and not left[200_000 - LATENCY]


@pytest.mark.parametrize("radio", [TYPICAL, TWO_RADIOS], ids=["one clock", "two clocks"])
@pytest.mark.long
def test_the_cut_of_a_long_stream_changes_no_slot(radio):
    x, sent = transmission(90)
    received = radio(sent, leaky_room(45))
    received[700_000] = np.nan
    results = [
        pair(Synchroniser(FRAME, shared_clock=radio is TYPICAL, cancel=True), received, x, cuts)
        for cuts in ((), range(0, len(received), 7001))
    ]
    whole, pieces = (np.concatenate([each.y for each in paired]) for paired in results)
    assert 0 < np.isnan(whole).any(axis=1).sum() <= 2
    assert np.array_equal(np.isnan(whole), np.isnan(pieces))
    # Rounding can tip one band of the phase noise over its threshold, so single samples vary more.
    assert excess_db(np.nan_to_num(whole - pieces)) < excess_db(np.nan_to_num(whole)) - 100
