"""A host that lags behind its radio, and streams that outlast their counters."""

import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import radio_endurance
import stand_in
from amfisac import MapLayout, MapSettings, SensingChain, Tracker, TrackerSettings, dsp
from amfisac.radio.framing import Framer
from amfisac.radio.pairing.shedding import Shedder
from amfisac.radio.pairing.synchroniser import Synchroniser
from amfisac.sensing.detection import Detection
from amfisac.sensing.settings import ClutterSettings
from amfisac.signal.frame import FRAME_NUMBERS
from flaws import PERFECT, TWO_RADIOS, TYPICAL, leaky_room
from gnuradio.amfisac._console_state import ConsoleState
from leakage import FRAME, MOVER, sort_out
from rooms import ROOM, WAVEFORM, WEAK, observe
from test_blocks import wait_for
from test_live_radio import DELAY, DOPPLER, RATE, assert_only_the_mover, one_host, running
from test_synchroniser import FRAMES, SENT, X, drain, numbers, pair, spectra
from test_tracker import AXES, SLOTS

# At 1 MS/s: nothing waits, more than 0.3 s does, and the buffer is nearly full.
EMPTY, LAGGING, FULL = 0, 400_000, 2_000_000


def shedder_of(slots, overlap=0.0):
    return Shedder(MapLayout.plan(128, MapSettings(slots, overlap=overlap)), 1e6)


def verdicts(shedder, waiting, first_frame=0):
    found = []
    for number, shedder.waiting in enumerate(waiting, first_frame):
        found.append(shedder.wants(64 * number, 64 * number + 64))
    return found


def test_a_host_that_keeps_up_skips_nothing_wherever_it_starts():
    shedder = shedder_of(256)
    assert all(verdicts(shedder, [100_000] * 20, first_frame=2)) and shedder.share == 1


def test_a_map_under_way_is_finished_and_work_resumes_where_one_starts():
    waiting = [EMPTY] + [LAGGING] * 5 + [EMPTY] * 6
    assert verdicts(shedder_of(256), waiting) == [True] * 4 + [False] * 4 + [True] * 4


@given(
    st.integers(4, 700),
    st.sampled_from([0, 0.5, 0.75]),
    st.lists(st.sampled_from([EMPTY, LAGGING]), min_size=30, max_size=60),
)
def test_every_frame_that_is_worked_on_lies_in_a_whole_map(slots, overlap, waiting):
    hop = MapLayout.plan(128, MapSettings(slots, overlap=overlap)).hop_slots
    kept = verdicts(shedder_of(slots, overlap), [EMPTY, *waiting, *[LAGGING] * 12])
    by_slot, in_maps = np.repeat(kept, 64), np.zeros(64 * len(kept), bool)
    for start in range(0, len(by_slot) - slots, hop):
        in_maps[start : start + slots] |= by_slot[start : start + slots].all()
    assert in_maps.reshape(-1, 64).any(axis=1).tolist() == kept


def test_a_full_buffer_gives_up_the_map_and_says_so_if_that_goes_on():
    shedder = shedder_of(256)
    assert verdicts(shedder, [EMPTY, LAGGING, FULL, LAGGING] * 2) == [True, True, False, False] * 2
    assert shedder.warning is None
    verdicts(shedder, [EMPTY, FULL, FULL, FULL], first_frame=8)
    assert "too slow to finish a map" in shedder.warning
    verdicts(shedder, [EMPTY] * 4, first_frame=12)
    assert shedder.warning is None


def test_a_frame_that_is_asked_about_again_keeps_its_answer_and_counts_once():
    shedder = shedder_of(64)
    verdicts(shedder, [EMPTY, LAGGING])
    share = shedder.share
    assert verdicts(shedder, [EMPTY], first_frame=1) == [False] and shedder.share == share < 1


def test_a_restart_forgets_the_map_under_way():
    shedder = shedder_of(256)
    verdicts(shedder, [EMPTY], first_frame=1000)
    assert verdicts(shedder, [LAGGING]) == [False]


def test_the_share_is_that_of_the_latest_slots_and_the_console_tells_it():
    shedder, state = shedder_of(64), ConsoleState(20)
    verdicts(shedder, [EMPTY] * 1000 + [EMPTY, LAGGING, LAGGING, LAGGING] * 500)
    assert shedder.share == pytest.approx(0.25, abs=0.004)
    state.add_status({"locked": True, "processed_share": shedder.share})
    assert state.headline().details == ["processing 25% of the stream"]


@pytest.mark.parametrize("radio", [TYPICAL, TWO_RADIOS], ids=["one clock", "two clocks"])
def test_skipped_frames_cost_no_lock_and_leave_the_others_as_clean(radio):
    received, left = radio(SENT, leaky_room(45)), []
    lagging = [range(5, 9), range(12, 13), range(15, 21)]

    class Scripted(Shedder):
        def wants(self, first, end):
            return not any(first // 64 in each for each in lagging)

    for shedder in (None, Scripted(MapLayout.plain(128, 64), 1e6)):
        core = Synchroniser(FRAME, shared_clock=radio is TYPICAL, cancel=True, shedder=shedder)
        paired = pair(core, received)
        Y, sent = (each[-3 * 64 :].reshape(3, 64, -1) for each in spectra(paired))
        left.append(dsp.db(np.mean(list(map(dsp.power, map(dsp.without_channel, Y, sent))))))
    kept = [k for k in range(64 * FRAMES) if not any(k // 64 in each for each in lagging)]
    assert numbers(paired) == kept and sum(each.gap for each in paired) == 11 * 64
    status = core.status
    assert (status.skipped_slots, status.lost_slots, status.lock_losses) == (11 * 64, 0, 0)
    assert left[1] < left[0] + 0.5


def test_a_new_lock_is_checked_though_no_map_starts():
    core = Synchroniser(FRAME, shedder=shedder_of(256))
    verdicts(core.shedder, [LAGGING])
    core.shedder.waiting = EMPTY
    pair(core, PERFECT(SENT, leaky_room(30))[FRAME.length :], X[::-1])
    assert core.status.foreign_frames and not core.status.skipped_slots


def test_without_a_lock_old_samples_are_not_searched():
    core = Synchroniser(FRAME, shedder=shedder_of(64))
    old, new = np.split(PERFECT(SENT, leaky_room(30)), [round(9.5 * FRAME.length)])
    core.shedder.waiting = LAGGING
    assert not pair(core, old)
    core.shedder.waiting = EMPTY
    assert numbers(pair(core, new, X[:0])) == list(range(640, len(X)))


def tracks_with_gaps(gaps, is_told=True, missed=()):
    """A target in maps of 0.1 s, of which so many are never made before each one."""
    layout = MapLayout.plan(128, MapSettings(SLOTS, **AXES))
    tracker, found = Tracker(layout, TrackerSettings(coast=3)), []
    for count, (gap, index) in enumerate(zip(gaps, np.cumsum(np.add(gaps, 1)), strict=True)):
        tracker.pass_over(gap * is_told)
        seen = [Detection(SLOTS * index, 100 - 0.5 * index, 25, 0.1)] * (count not in missed)
        found.append([(each.track, each.missed_maps) for each in tracker(SLOTS * index, seen)])
    return found


def test_maps_that_were_never_made_are_no_misses():
    assert tracks_with_gaps([14] * 6, missed=[4])[2:] == [[(1, 0)], [(1, 0)], [(1, 1)], [(1, 0)]]
    assert not any(tracks_with_gaps([14] * 6, is_told=False))


def test_a_track_still_ends_after_its_misses_or_a_gap_beyond_the_coast():
    assert not tracks_with_gaps([0] * 3 + [9] * 5, missed=range(3, 8))[-1]
    assert tracks_with_gaps([0, 0, 0, 31])[2:] == [[(1, 0)], []]


def test_the_chain_tracks_with_one_map_in_six():
    y, x = observe([*ROOM, WEAK], 30)
    chain = SensingChain(WAVEFORM, ClutterSettings("static"))
    for first in range(0, 30 * 64, 6 * 64):
        sensed = chain.process(y[first : first + 64], x[first : first + 64], first)
    assert [each.track for each in sensed[-1].tracks] == [1]


@pytest.mark.long
def test_a_slow_host_on_a_live_radio_keeps_its_lock_and_its_track(monkeypatch):
    def slowly(chain, y, *others, **options):
        time.sleep(3 * y.size / RATE)
        return process(chain, y, *others, **options)

    process = SensingChain.process
    monkeypatch.setattr(SensingChain, "process", slowly)
    air = stand_in.Air(RATE, DELAY, DOPPLER / FRAME.slot_samples, fifo=RATE)
    with running(one_host(air, real_time=True, cancel=False, coast=10)) as graph:
        radar = graph.radar
        wait_for(lambda: radar.status.skipped_slots)
        losses, maps = radar.status.lock_losses, radar.sensing_status.maps
        wait_for(lambda: radar.status.processed_share < 0.6)
        wait_for(lambda: radar.sensing_status.maps > maps + 100)
    assert radar.status.lock_losses == losses and not air.overflows
    assert radar.sensing_status.tracks == 1 and graph.told.values[-1]["processed_share"] < 1
    assert_only_the_mover(graph)


@pytest.mark.parametrize("reference", ["live", "none"])
@pytest.mark.parametrize("limit", [2**32 // 64, FRAME_NUMBERS], ids=["slots", "frames"])
def test_numbers_pass_their_32_bits_and_a_lock_is_found_again_beyond(limit, reference):
    def sensed(first_frame):
        framer, first = Framer(FRAME), 64 * first_frame
        framer.restart(first_frame)
        received = PERFECT(framer(X), [*leaky_room(60), MOVER])
        received = np.delete(received, np.s_[150_000:150_300])
        core = Synchroniser(FRAME, reference, shared_clock=True, cancel=reference == "live")
        core.feed_reference(X[:0], first)
        if reference == "live":
            paired = pair(core, received)
        else:
            paired = []
            for part in np.array_split(received, 10):
                core.feed(part)
                paired += drain(core)
        slots = np.subtract(numbers(paired), first)
        chain, y = SensingChain(FRAME.waveform, ClutterSettings("static")), spectra(paired)
        y = dsp.ifft(next(y))
        found = [
            vars(each)
            for row in range(0, len(y), 64)
            for done in chain.process(
                y[row : row + 64], X[slots[row : row + 64]], first + int(slots[row])
            )
            for each in done.detections
        ]
        return slots.tolist(), [each["scnr_db"] for each in sort_out(found, MOVER)[0]]

    (slots, scnrs), (late_slots, late_scnrs) = sensed(0), sensed(limit - 5)
    assert late_slots == slots and len(slots) == 64 * (FRAMES - 1)
    assert reference == "none" or late_scnrs == pytest.approx(scnrs, abs=1) != []


@pytest.mark.long
def test_the_endurance_benchmark_accounts_for_every_slot_and_packet():
    outcome = radio_endurance.endure(2, frames_to_wrap=20, pause=0.5)
    # The stream's last slot is still in the air at the end, and takes its packet along.
    assert outcome.paired_slots + outcome.lost_slots == outcome.sent_slots - 1
    assert outcome.right_packets + outcome.lost_packets == outcome.sent_slots // 64
    assert outcome.lost_packets - 1 == outcome.missing_packets > 0 == outcome.wrong_packets
