"""The synchroniser's rules, on arrays. Each has a test here that fails without it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amfisac import Frame, InputError, Waveform, db, dsp
from amfisac.radio.clocks import SharedClock
from amfisac.radio.framing import Framer
from amfisac.radio.pairing.synchroniser import Synchroniser
from amfisac.radio.pairing.troubles import Trouble
from amfisac.radio.sync.dc_offset import DcOffset
from amfisac.radio.sync.frames import BATCH_SAMPLES
from amfisac.radio.sync.preambles import PreambleFinder
from flaws import LATENCY, PERFECT, TWO_RADIOS, Radio, Ray, leaky_room
from gnuradio import amfisac
from leakage import FRAME, transmission
from rooms import gaussian
from streams import Sink, feed, transmitted

FRAMES = 24
X = transmitted(FRAME.waveform, 64 * FRAMES)
SENT = Framer(FRAME)(X)


def drain(core):
    return [replace(paired, x=paired.x.copy()) for paired in iter(core.pull, None)]


def pair(core, received, x=X, cuts=()):
    """Feed both as far as they are taken, and return all that comes out."""
    out, stalls = [], 0
    for part in np.split(received, sorted(cuts)):
        while len(part):
            taken, slots = core.feed(part), core.feed_reference(x)
            part, x, stalls = part[taken:], x[slots:], 0 if taken or slots else stalls + 1
            out += drain(core)
            assert stalls < 3
    while slots := core.feed_reference(x):
        x = x[slots:]
        out += drain(core)
    return [*out, *filter(None, [core.flush()])]


def numbers(paired):
    return [each.first_slot + row for each in paired for row in range(len(each.y))]


def frames_from(number, frames, seed=7):
    """Another transmitter's samples, or those of an earlier run."""
    framer = Framer(FRAME)
    framer.slot = 64 * number - 1
    return framer(transmitted(FRAME.waveform, 64 * frames + 1, seed))


def spectra(paired):
    """Of all received slots, and of all sent ones."""
    return (dsp.fft(np.concatenate([getattr(each, name) for each in paired])) for name in "yx")


def left_db(paired):
    """What one standing channel leaves of the slots, over what it explains."""
    Y, sent = spectra(paired)
    model = sent * (sent.conj() * Y).sum(axis=0) / (dsp.power(sent).sum(axis=0) + 1e-3)
    return float(db(dsp.power(Y - model).mean() / dsp.power(model).mean()))


@pytest.mark.parametrize("reference", ["live", "stored"])
@pytest.mark.parametrize(("number", "frames"), [(60_000, 3), (60_000, 70), (100, 3), (5, 3)])
def test_frames_of_another_transmitter_cost_none_of_ours(reference, number, frames):
    core = Synchroniser(FRAME, reference)
    paired = pair(core, np.concatenate([frames_from(number, frames), SENT]))
    assert numbers(paired) == list(range(len(X))) and left_db(paired) < -60
    assert core.status.foreign_frames and not core.status.lock_losses


def test_a_stored_reference_is_kept_for_ours_while_the_other_is_heard():
    core, x = Synchroniser(FRAME, "stored", 0), np.tile(X, (30, 1))
    core.feed(frames_from(700, 20))
    while core.feed_reference(x):
        assert not drain(core)
    assert core.trouble is Trouble.SKIPPING
    assert numbers(pair(core, SENT, x[:0]))[: len(X)] == list(range(len(X)))


def test_a_stored_reference_is_skipped_to_a_transmitter_that_lasts():
    framer, x = Framer(FRAME), np.tile(X, (30, 1))
    framer.slot, frames = 64 * 600, BATCH_SAMPLES // FRAME.length + 14
    paired = pair(Synchroniser(FRAME, "stored", 0), framer(x[framer.slot :][: 64 * frames]), x)
    assert numbers(paired) == list(range(64 * 601, 64 * (600 + frames)))


def test_a_neighbour_in_the_gaps_of_our_frames_does_not_hide_them():
    neighbour = np.zeros(len(SENT), np.complex64)
    for number in range(FRAMES):
        preamble = 2 * FRAME.preamble.samples(90_000 + number) / 10 ** (15 / 20)
        neighbour[number * FRAME.length + 2000 :][: len(preamble)] = preamble
    noise = 0.03 * gaussian(len(SENT), 1) * (neighbour == 0)
    received = np.where(neighbour == 0, SENT, neighbour) + noise
    assert len(numbers(pair(Synchroniser(FRAME), received[1500:]))) >= len(X) - 3 * 64


def test_a_stored_reference_does_not_back_up_in_a_long_fade():
    core, fade = Synchroniser(FRAME, "stored", 0), np.zeros(FRAME.length, np.complex64)
    pair(core, SENT)
    for _ in range(600):
        assert core.feed_reference(X[:64]) == 64 and core.feed(fade) == len(fade)
        assert not drain(core)
    framer = Framer(FRAME)
    framer.slot = 64 * (FRAMES + 600)
    assert len(numbers(pair(core, framer(X)))) == len(X) - 64


@pytest.mark.parametrize("reference", ["live", "stored"])
def test_a_numbered_reference_may_start_late_lose_slots_and_start_again(reference):
    core, out = Synchroniser(FRAME, reference), []
    for run, x in enumerate((X, X[::-1])):
        framer = Framer(FRAME)
        for number, slots in enumerate(np.split(x, FRAMES)):
            if run or number >= 3:
                lossy = number == 10 and not run
                core.feed_reference(np.delete(slots, 5, 0) if lossy else slots, 64 * number)
            core.feed(framer(slots))
            out += drain(core)
    valid = [
        replace(each, y=each.y[kept], x=each.x[kept])
        for each in out
        if (kept := np.isfinite(each.x[:, 0])).any()
    ]
    assert left_db(valid) < -60 and len(numbers(valid)) >= 2 * len(X) - 64 * 7
    assert numbers(out)[-len(X) + 64 :] == list(range(64, len(X)))


def test_a_restarted_reference_is_kept_while_the_old_runs_last_samples_come():
    core = Synchroniser(FRAME)
    pair(core, SENT)
    for number, slots in enumerate(np.split(X, FRAMES)):
        core.feed_reference(slots, 64 * number)
    assert numbers(pair(core, SENT, X[:0]))[-len(X) :] == list(range(len(X)))


def test_a_short_stream_far_into_a_stored_reference_is_paired_after_a_pause():
    framer, x, core = Framer(FRAME), np.tile(X, (30, 1)), Synchroniser(FRAME, "stored", 0)
    framer.slot = 64 * 600
    core.feed(framer(x[framer.slot :][: 64 * 14]))
    x = x[core.feed_reference(x) :]
    assert not drain(core) and core.holds_slots and not core.flush() and not drain(core)
    assert numbers(pair(core, SENT[:0], x)) == list(range(64 * 601, 64 * 614))


def test_a_pause_after_a_few_far_frames_skips_nothing():
    core, x = Synchroniser(FRAME, "stored", 0), np.tile(X, (30, 1))
    core.feed(frames_from(60_000, 3))
    x = x[core.feed_reference(x) :]
    assert not drain(core) and not core.flush() and not drain(core)
    assert not core.feed_reference(x) and not core.waits_for_reference


def test_frames_that_were_not_ours_stop_being_the_trouble():
    core = Synchroniser(FRAME)
    pair(core, frames_from(60_000, 4))
    assert core.trouble is Trouble.AHEAD_OF_REFERENCE
    pair(core, np.zeros(20 * FRAME.length), X[:0])
    assert core.trouble is Trouble.NO_PREAMBLE


def test_a_reference_that_ends_within_a_frame_gives_all_of_its_slots():
    graph = feed(block := amfisac.synchroniser(FRAME, "stored"), SENT, X[:667])
    _, x = Sink(graph, block), Sink(graph, block, 1)
    amfisac.run(graph)
    assert np.array_equal(x.data, X[:667])


def test_slots_without_data_cannot_be_checked_and_pass():
    x = np.tile(X[:1], (64 * 4, 1)) + 1e-3 * gaussian((64 * 4, 128), 1)
    assert (
        len(numbers(pair(Synchroniser(FRAME), PERFECT(Framer(FRAME)(x), [Ray(0, 20)]), x))) == 256
    )


def test_a_reference_that_slips_without_numbers_is_noticed():
    x, sent = transmission(40)
    core = Synchroniser(FRAME, "stored")
    assert numbers(pair(core, sent, np.delete(x, 64 * 20, 0)))[-1] < 64 * 32
    assert core.trouble in (Trouble.OTHER_DATA, Trouble.NO_REFERENCE) and not core.status.locked


def test_the_framer_numbers_its_reference():
    graph = feed(block := amfisac.framer(FRAME, reference_output=True), X[:200])
    samples, reference = Sink(graph, block), Sink(graph, block, 1)
    amfisac.run(graph)
    assert np.array_equal(reference.data, X[:200])
    assert np.array_equal(samples.data, SENT[: len(samples.data)])
    assert reference.tags("amfisac_reference") == [(slot, slot) for slot in (0, 64, 128, 192)]


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "cancelled"])
def drifting(request):
    received = replace(TWO_RADIOS, drift=0.03 / 128, ppm=7)(SENT, leaky_room(40))
    options = {"reference": "stored", "cancel": request.param}
    return received, options, pair(Synchroniser(FRAME, **options), received)


@settings(max_examples=4)
@given(st.integers(3000, 40_000))
def test_under_a_drifting_carrier_the_cut_changes_nothing(drifting, size):
    received, options, whole = drifting
    parts = pair(Synchroniser(FRAME, **options), received, cuts=range(size, len(received), size))
    ours, theirs = (np.concatenate([each.y for each in paired]) for paired in (parts, whole))
    assert len(ours) == len(X) and np.abs(ours - theirs).max() < 1e-4 * np.abs(theirs).max()


@pytest.mark.parametrize("offset", [0, 0.3, -1])
@pytest.mark.parametrize("waveform", [FRAME.waveform, Waveform(guard_carriers=16)], ids=["", "DC"])
def test_a_dc_offset_as_strong_as_the_signal_is_removed(waveform, offset):
    frame = Frame(waveform, 32)
    x, sent = transmission(FRAMES, frame)
    received = Radio(dc=0, offset=offset / 128)(sent, [Ray(0, 30)])
    paired = pair(core := Synchroniser(frame), received, x, range(10_000, 100_000, 10_000))
    assert len(numbers(paired)) == len(x) and left_db(paired[-1:]) < -29.5
    assert core.status.carrier_offset == pytest.approx(offset, abs=1e-3)


def test_a_carrier_that_starts_to_drift_after_a_long_calm_is_followed():
    _, sent = transmission(64)
    late = np.maximum(np.arange(len(sent)) / FRAME.length - 33, 0)
    core, delays = Synchroniser(FRAME, "none"), []
    for part in np.array_split(sent * np.exp(2j * np.pi * 0.2 * late**2), 64):
        core.feed(part)
        delays += [core.status.delay] * len(drain(core))
    assert len(delays) > 60 and np.abs(delays).max() < 0.03 and not core.status.lock_losses


def test_one_noisy_delay_is_no_proof_of_two_clocks():
    clock = SharedClock(128)
    for delay in (0, 0, 0.25):
        assert clock.hold(delay, 0, FRAME.length) == 0
    assert not clock.warning


def test_whole_turns_a_frame_are_no_proof_of_two_clocks():
    clock = SharedClock(128)
    clock.hold(0, 2 * np.pi * 3 / FRAME.length, FRAME.length)
    assert not clock.warning
    clock.hold(0, 2 * np.pi * 30 / FRAME.length, FRAME.length)
    assert clock.warning


def test_the_dc_offset_is_zero_while_it_could_be_noise_and_follows_a_jump():
    offset, values = DcOffset(), []
    for measured in gaussian(200, 1) + 20 * (np.arange(200) >= 100):
        offset.add(measured, 1)
        values.append(offset.value)
    assert not any(values[:100]) and np.allclose(values[100:], 20, atol=3)


def test_a_pilot_with_a_mean_is_no_dc_offset():
    frame = Frame(Waveform(), 32)
    x = transmitted(frame.waveform, 64 * 8, pilot=np.ones(128))
    received = PERFECT(Framer(frame, pilot_power=1)(x), [Ray(0, 40)])
    paired = pair(Synchroniser(frame, shared_clock=True), received, x)
    assert len(numbers(paired)) == len(x) and left_db(paired) < -39.5


def test_a_shared_clock_holds_timing_and_phase_also_across_a_gap():
    used = FRAME.waveform.used
    clean = np.delete(PERFECT(SENT, [Ray(0.41, 90), Ray(0.8, 70, 2e-5)]), np.s_[100_000:100_123])
    ratios = [
        dsp.fft(each.y)[0, used] / dsp.fft(np.roll(clean[start : start + 128], -4))[used]
        for each in pair(
            Synchroniser(FRAME, shared_clock=True), clean, cuts=range(0, 250_000, 9000)
        )
        if (start := _window(each.first_slot))
    ]
    assert len(ratios) > 15 and np.allclose(ratios, ratios[0], atol=1e-3)


def _window(slot):
    start = 1500 + slot // 64 * FRAME.length + FRAME.preamble.length + 32 - 4
    return start - 123 * (start > 100_000)


def test_a_mover_beside_the_direct_path_does_not_pull_the_timing():
    mover = Ray(5.4, 40, 0.004 / FRAME.slot_samples)
    received = Radio(offset=0.2 / 128)(SENT, [Ray(0.41, 40), mover])
    paired = pair(Synchroniser(FRAME), received)
    Y, sent = spectra(paired)
    shapes = dsp.delay_response(128, [-0.2, 0.2, 4.8, 5.2])
    gains = [
        np.linalg.lstsq((x * shapes).T, y, rcond=None)[0] for y, x in zip(Y, sent, strict=True)
    ]
    early, late = np.array(gains).reshape(FRAMES, 64, 4).mean(axis=1).T[:2]
    assert np.std((0.2 * (late - early) / (late + early)).real) < 0.005


def slot_gains(paired):
    """The direct path's gain in each slot, by least squares beside a path at delay 12."""
    Y, sent = spectra(paired)
    shapes = dsp.delay_response(128, [0, 12])
    fits = (np.linalg.lstsq((x * shapes).T, y, rcond=None) for y, x in zip(Y, sent, strict=True))
    return np.array([fit[0][0] for fit in fits])


def test_a_mover_that_comes_within_an_epoch_does_not_pull_the_phase():
    time = np.arange(len(SENT))
    mover = (
        0.8 * np.roll(SENT, 12) * np.exp(2j * np.pi * 1e-5 * time) * (time > 16.5 * FRAME.length)
    )
    gains = slot_gains(pair(Synchroniser(FRAME), SENT + mover))
    assert len(gains) == len(X) and np.ptp(np.angle(gains / gains[0])) < 0.005


def test_the_canceller_gives_each_slot_its_phase_back():
    wander = 0.1 * np.sin(np.arange(len(SENT)) / 500)
    received = SENT * np.exp(1j * wander) + 1e-4 * gaussian(len(SENT), 1)
    plain, cancelled = (
        slot_gains(pair(Synchroniser(FRAME, shared_clock=True, cancel=cancel), received))
        for cancel in (False, True)
    )
    assert np.std(np.angle(cancelled / plain)) < 0.002


def test_the_canceller_needs_a_reference():
    with pytest.raises(InputError, match="cancel needs the sent slots"):
        amfisac.synchroniser(FRAME, "none", cancel=True)


@pytest.mark.parametrize("lost", range(150, 230, 20))
def test_a_lock_on_half_a_preamble_is_no_sign_of_two_clocks(lost):
    received = PERFECT(SENT, leaky_room(40))[: 9 * FRAME.length]
    end = LATENCY + 4 * FRAME.length + lost
    received[end - 15_000 : end] = 0.002 * gaussian(15_000, 1)
    core = Synchroniser(FRAME, shared_clock=True)
    pair(core, received)
    assert core.status.lock_losses == 1 and core.status.warning is None


def test_the_data_are_checked_again_within_a_long_run_of_frames():
    x = transmitted(FRAME.waveform, 64 * 45)
    received, other = PERFECT(Framer(FRAME)(x), leaky_room(30)), x.copy()
    other[64 * 20 :] = x[64 * 20 :][::-1]
    core = Synchroniser(FRAME)
    assert numbers(pair(core, received, other)) == list(range(64 * 32))
    assert core.status.foreign_frames


@pytest.mark.parametrize("cp", [130, 240, 255, 256])
@pytest.mark.parametrize("seed", range(3))
def test_a_prefix_of_a_whole_symbol_is_not_taken_for_the_first_sweep(cp, seed):
    frame = Frame(Waveform(256, guard_carriers=32), cp, 16)
    x, core = transmitted(frame.waveform, 96, seed), Synchroniser(frame)
    paired = pair(core, PERFECT(Framer(frame)(x), [Ray(0.4, 20)], seed), x)
    assert numbers(paired) == list(range(96))
    assert core.status.delay == pytest.approx(LATENCY + 0.4, abs=0.05)


def test_the_rounding_of_a_huge_delay_is_no_drift():
    """As behind a transmitter that has run for days before the receiver started."""
    clock, delay = SharedClock(128), -4.6e13
    for each in [delay, *[np.nextafter(delay, 0)] * 500]:
        clock.hold(each, 0, FRAME.length)
    assert not clock.warning


@pytest.mark.parametrize("cancel", [False, True])
def test_it_gives_the_same_slots_as_spectra(cancel):
    received = np.pad(SENT, (300, 2000)) + 1e-3 * gaussian(len(SENT) + 2300, 1)
    slots, ours = (
        pair(Synchroniser(FRAME, "stored", cancel=cancel, spectra=each), received.astype("c8"))
        for each in (False, True)
    )
    assert numbers(ours) == numbers(slots) == list(range(len(X)))
    for name, expected in zip("yx", spectra(slots), strict=True):
        given = np.concatenate([getattr(each, name) for each in ours])
        assert np.allclose(given, expected, atol=1e-4)


def test_a_rival_is_looked_for_again_before_it_leaves_its_null(monkeypatch):
    def recorded(finder, stream, number, *others):
        tuned.append(number)
        return tune(finder, stream, number, *others)

    tune, tuned, sent = PreambleFinder.tune, [], frames_from(1, 300)
    monkeypatch.setattr(PreambleFinder, "tune", recorded)
    received = sent + 0.5 * np.roll(sent, 6) + 1e-3 * gaussian(len(sent), 1)
    assert len(numbers(pair(Synchroniser(FRAME, "none"), received.astype("c8"), X[:0]))) > 64 * 290
    assert 2**18 < np.diff(tuned).max() * FRAME.length <= 2**19
