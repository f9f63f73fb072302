"""Several antennas through the synchronisers and the canceller, on the benchmarks' flawed radio."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amfisac import CancellerSettings, InputError, db, dsp
from amfisac.radio.buffers import SampleWindow
from amfisac.radio.leakage import terms
from amfisac.radio.leakage.fit import Fit, Stretch, _solve_loaded
from amfisac.radio.pairing.synchroniser import Synchroniser
from antenna_front_end import (
    FRAME,
    KINDS,
    LEAKAGE_PHASES,
    MOVER_PHASES,
    NULL,
    RADIOS,
    errors_deg,
    paired,
    rays_by_antenna,
    reception,
    transmission,
)
from flaws import Radio, Ray, leaky_room
from rooms import gaussian

# The noise lies 45 dB under the strongest leakage, and that 14 dB under full scale.
NOISE_DB = -45 - 14
EVERY_KIND = pytest.mark.parametrize("kind", KINDS)
BOTH_CLOCKS = pytest.mark.parametrize("shared_clock", [True, False], ids=["one clock", "two"])


@functools.cache
def cancelled(kind, shared_clock):
    return paired(kind, reception(kind, shared_clock), shared_clock)


def noise_like(received):
    """At the level of the receivers' own."""
    return (10 ** (NOISE_DB / 20) * gaussian(len(received), 9)).astype(np.complex64)


@EVERY_KIND
@BOTH_CLOCKS
def test_the_phases_between_antennas_come_through(kind, shared_clock):
    slots = cancelled(kind, shared_clock)
    assert len(slots.X) > 0.9 * len(transmission(kind)[1]) / np.diff(slots.times).mean()
    assert np.abs(errors_deg(slots.leakage(), LEAKAGE_PHASES)).max() < 0.1
    assert np.abs(errors_deg(slots.mover(), MOVER_PHASES)).max() < 1


@BOTH_CLOCKS
@pytest.mark.parametrize(
    "kind", ["frames", *(pytest.param(each, marks=pytest.mark.long) for each in KINDS[1:])]
)
def test_each_antenna_is_cancelled_as_deep_as_alone(kind, shared_clock):
    received = reception(kind, shared_clock)
    alone = [paired(kind, each, shared_clock).floor_db()[0] for each in received.T]
    assert (cancelled(kind, shared_clock).floor_db() < np.array(alone) + 0.1).all()
    # Slots of any waveform overlap, and the measurement's standing channel fits them less well.
    assert max(alone) < NOISE_DB + (3 if kind == "any waveform" else 1.5)


def test_strong_phase_noise_is_followed_as_well_as_alone():
    rays = [leaky_room(level)[:2] for level in (55, 52, 50)]
    received = Radio(phase_noise=-25).antennas(transmission("frames")[1], rays)
    alone = paired("frames", received[:, 0], True).floor_db()[0]
    assert paired("frames", received, True).floor_db()[0] < alone + 0.1


@pytest.mark.parametrize("kind", KINDS[:2])
@BOTH_CLOCKS
def test_each_antenna_loses_its_own_dc_offset_without_the_canceller(kind, shared_clock):
    radio = Radio(dc=-10, offset=0 if shared_clock else 0.3 / 128)
    received = radio.antennas(transmission(kind)[1], rays_by_antenna())
    slots = paired(kind, received, shared_clock, cancel=False)
    # Without a carrier offset, DC would fall on a subcarrier that nothing else uses.
    left = slots.Y - slots.X * slots.standing()[:, None]
    assert (db(dsp.power(left[..., 0]).mean(axis=1)) < -14 - 10 - 15).all()


@EVERY_KIND
@pytest.mark.parametrize("is_noisy", [False, True], ids=["zeros", "noise"])
def test_a_dead_first_antenna_does_not_prevent_the_lock(kind, is_noisy):
    received = reception(kind, False).copy()
    received[:, 0] = is_noisy * noise_like(received)
    slots, whole = paired(kind, received, False), cancelled(kind, False)
    assert np.array_equal(slots.numbers, whole.numbers)
    assert (slots.floor_db()[1:] < whole.floor_db()[1:] + 0.2).all()
    assert db(dsp.power(slots.Y[0]).mean()) < (-58 if is_noisy else -200)


@EVERY_KIND
@BOTH_CLOCKS
def test_the_timed_antenna_may_die(kind, shared_clock):
    """All others have too little leakage to be chosen while it lives."""
    received = reception(kind, shared_clock)[:, [1, 0, 0]].copy()
    received[:, 1:] += 10 * noise_like(received)[:, None]
    received[80_000:, 0] = noise_like(received)[80_000:] * shared_clock
    slots, whole = paired(kind, received, shared_clock), cancelled(kind, shared_clock)
    assert slots.status.lock_losses == 1 and slots.status.locked
    assert slots.numbers[-1] >= whole.numbers[-1] - 64 and len(slots.X) > 0.75 * len(whole.X)
    late = slots.since(0.7 * whole.numbers[-1])
    assert (late.floor_db() < [-57, -37.5, -37.5]).all()


@pytest.mark.parametrize("kind", KINDS[:2])
def test_the_channel_is_surveyed_again_on_the_next_antenna(kind):
    """Only the first has a weak path before its strongest, from which its ranges count."""
    rays = [[Ray(0.41, 28), Ray(9.41, 45)], [Ray(9.41, 10)]]
    received = Radio().antennas(transmission(kind)[1], rays)
    assert paired(kind, received[:80_000], True, cancel=False).status.strongest_delay > 8
    received[80_000:, 0] = 0
    assert paired(kind, received, True, cancel=False).status.strongest_delay is None


@EVERY_KIND
@BOTH_CLOCKS
def test_an_interferer_gets_through_whole_and_can_be_nulled(kind, shared_clock):
    slots = paired(kind, reception(kind, shared_clock, True), shared_clock)
    quiet = cancelled(kind, shared_clock)
    assert not slots.status.lock_losses and len(slots.X) >= len(quiet.X) - 1
    assert np.allclose(slots.floor_db(), NOISE_DB + 30, atol=0.5)
    # Under two clocks the receivers' image is strong, and the interferer's is at the noise's level.
    assert slots.beam(NULL).floor_db() < quiet.beam(NULL).floor_db() + (0.5 if shared_clock else 2)


@EVERY_KIND
def test_the_clearest_antenna_is_timed(kind):
    """With two clocks, the timing's noise would otherwise spread the strong antenna's leakage."""
    rays = [leaky_room(0)[:2], leaky_room(50)[:2]]
    received = Radio(offset=0.3 / 128).antennas(transmission(kind)[1], rays)
    both = paired(kind, received, False, cancel=False)
    alone = paired(kind, received[:, 1], False, cancel=False)
    assert np.allclose(both.Y[1], alone.Y[0], atol=1e-5)


@EVERY_KIND
def test_timing_stays_on_its_antenna_unless_another_is_clearly_better(kind):
    """Among equals, a change would cost the channel that lets maps span a lost lock."""
    rays = [leaky_room(20)[:2], leaky_room(21)[:2]]
    received = Radio(offset=0.3 / 128).antennas(transmission(kind)[1], rays)
    both = paired(kind, received, False, cancel=False)
    alone = paired(kind, received[:, 0], False, cancel=False)
    assert np.allclose(both.Y[0], alone.Y[0], atol=1e-5)


def test_clutter_that_only_one_antenna_hears_is_cancelled():
    rays = [leaky_room(45), [*leaky_room(30), Ray(90.3, 20)]]
    received = RADIOS[True].antennas(transmission("frames")[1], rays)
    assert paired("frames", received, True).floor_db()[1] < -57


@EVERY_KIND
def test_clipping_on_any_antenna_warns_and_names_it(kind):
    received = reception(kind, True)[:60_000].copy()
    assert paired(kind, received, True, cancel=False).status.warning is None
    received[:, 2] = np.clip(received[:, 2].copy().view("f4"), -0.12, 0.12).view("c8")
    status = paired(kind, received, True, cancel=False).status
    assert status.warning.startswith("at antenna 2 the receiver clips") and status.clipped_samples


@BOTH_CLOCKS
def test_damage_on_one_antenna_marks_the_slot_on_all(shared_clock):
    received = reception("frames", shared_clock).copy()
    received[55_000, 2] = np.nan
    slots = paired("frames", received, shared_clock)
    damaged = np.isnan(slots.Y).any(axis=2)
    assert 1 <= damaged[0].sum() <= 2 and (damaged == damaged[0]).all()


@pytest.mark.parametrize(("antennas", "shape"), [(1, (9, 2)), (2, (9,)), (2, (2, 9)), (1, ())])
def test_samples_of_another_shape_are_refused(antennas, shape):
    with pytest.raises(InputError, match="samples must have the shape"):
        Synchroniser(FRAME, antennas=antennas).feed(np.zeros(shape, np.complex64))


@given(st.integers(2, 4), st.lists(st.integers(0, 40), max_size=20), st.integers(-9, 30))
def test_a_window_keeps_its_antennas_apart(antennas, counts, back):
    stream = gaussian(antennas * (sum(counts) + 1), 1).astype(np.complex64).reshape(-1, antennas)
    window = SampleWindow(30, antennas)
    for count in counts:
        window.drop_before(window.end - count // 3)
        window.append_streams(list(stream[window.end :][:count].T))
    places = window.end - back + np.arange(20)
    is_held = (window.start <= places) & (places < window.end)
    expected = stream.take(places, axis=0, mode="clip") * is_held[:, None]
    assert np.array_equal(window.read(places[0], 20), expected)
    assert np.array_equal(window.antenna(1).read(places[0], 20), expected[:, 1])


@given(st.integers(1, 4), st.integers(2, 12), st.integers(0, 2**16))
def test_bordered_equations_are_solved_as_dense_ones(antennas, size, seed):
    columns = gaussian(40 * (size + 2 * antennas), seed).reshape(-1, 40)
    shared, images, left = np.split(columns, [size, size + antennas])
    own = [np.vstack([shared, image]).conj() for image in images]
    borders = np.array([each @ image for each, image in zip(own, images, strict=True)])
    products = np.array([each @ rest for each, rest in zip(own, left, strict=True)])
    steps = _solve_loaded(np.triu(shared.conj() @ shared.T), 1, products, borders)
    for step, each, rest in zip(steps, own, left, strict=True):
        assert np.allclose(step, np.linalg.lstsq(each.conj().T, rest, rcond=None)[0], atol=1e-4)


def test_a_misfit_on_an_antenna_of_low_gain_is_noticed():
    settings = CancellerSettings()
    margin = terms.margin(settings)
    sent, *noise = gaussian(3 * 8448, 1).astype(np.complex64).reshape(3, -1)
    own = sent[margin:-margin]
    received = (100 * own + np.array(noise)[:, margin:-margin]) * np.float32([[1], [0.03]])
    stretch = Stretch.of(received, sent, settings)
    fit = Fit(settings, stretch)
    for _ in range(2):
        fit.update(fit.trial(stretch), stretch, 0)
    assert not fit.misfits(fit.trial(stretch), stretch)
    changed = replace(stretch, received=received + np.float32([[0], [0.01]]) * own.conj())
    assert fit.misfits(fit.trial(changed), changed)
