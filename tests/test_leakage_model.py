"""When the radar's canceller learns, and that taking several stretches at once changes nothing."""

import numpy as np
import pytest

from amfisac import CancellerSettings, db, dsp
from amfisac.radio.leakage import terms
from amfisac.radio.leakage.fit import Fit, Stretch
from amfisac.radio.leakage.model import LeakageModel
from amfisac.radio.synchronisation import Synchroniser
from flaws import TWO_RADIOS, TYPICAL, leaky_room
from leakage import FRAME, transmission
from rooms import gaussian
from test_synchroniser import pair

SETTINGS, COUNT, STRIDE = CancellerSettings(16, 4, 1, memory=2**14, max_doppler=0), 2048, 4
MARGIN = terms.margin(SETTINGS)


def stretches(echo, noise=1.0):
    """Leakage at 40 dB, and in each stretch an echo and noise of these amplitudes."""
    sent = gaussian((len(echo), COUNT + 2 * MARGIN), 1).astype(np.complex64)
    received = 100 * sent + np.reshape(echo, (-1, 1)) * np.roll(sent, 3, axis=1)
    received += np.reshape(noise, (-1, 1)) * gaussian(sent.shape, 2)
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


def test_a_steady_leakage_is_seldom_learned_again(monkeypatch):
    def counted(*arguments):
        updates.append(update(*arguments))

    update, updates = Fit.update, []
    monkeypatch.setattr(Fit, "update", counted)
    left, _ = left_of(stretches(np.zeros(400)))
    assert len(updates) < 20 and excess_db(left[20:]) < 0.05


def test_a_change_too_small_for_a_restart_is_learned():
    left, model = left_of(stretches(np.repeat([0, 1], [40, 120])))
    assert excess_db(left[40:44]) > 2.8 and excess_db(left[140:]) < 0.2 and not model.restarts


def test_one_too_small_to_notice_is_learned_in_the_end():
    many = stretches(np.repeat([0, 0.15], [40, 2000]))
    echo = np.roll(many.sent, 3, axis=1)[-200:, MARGIN:-MARGIN]
    assert abs(np.vdot(echo, left_of(many)[0][-200:])) / echo.size < 0.1


def test_what_was_learned_under_interference_is_learned_again_without():
    left, _ = left_of(stretches(np.zeros(80), np.repeat([30, 1], [60, 20])))
    assert excess_db(left[60:63]) > 2 and excess_db(left[68:]) < 0.2


def test_a_mover_that_stays_is_not_learned_from_for_good(monkeypatch):
    def counted(fit, *arguments):
        updates.append(update(fit, *arguments))

    many = stretches(np.zeros(800), np.repeat([1, 1.3], [40, 760]))
    update, updates = Fit.update, []
    monkeypatch.setattr(Fit, "update", counted)
    left_of(many)
    assert len(updates) < 60


@pytest.mark.parametrize("radio", [TYPICAL, TWO_RADIOS], ids=["one clock", "two clocks"])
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
    assert np.allclose(whole, pieces, atol=1e-5, equal_nan=True)
