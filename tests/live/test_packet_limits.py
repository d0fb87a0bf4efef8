"""When late and stray packets are held, given up or taken for a loss. The rate is 100 Hz."""

from types import SimpleNamespace

import numpy as np
import pytest

from ictus.live import sources
from ictus.live.packets import Counter, Packets

BYTE = Counter(256)


def send(packets, places, arrivals_s=None, numbers=None):
    """What comes out. Each sample's value is its true place, and a loss is -1."""
    places = np.array(places, float)
    arrivals_s = np.maximum.accumulate(places) / 100 if arrivals_s is None else arrivals_s
    numbers = places % 256 if numbers is None else numbers
    return values(packets.add(np.array(numbers), np.array(arrivals_s), places[:, None]))


def values(blocks):
    return np.nan_to_num(np.concatenate([np.zeros((0, 1)), *blocks]), nan=-1).ravel().tolist()


def test_a_jump_is_held_until_five_packets_have_voted_for_it():
    packets = Packets(100, BYTE)
    assert (send(packets, range(20)), packets.holding) == ([*range(20)], False)
    assert (send(packets, range(23, 27)), packets.holding) == ([], True)
    assert (send(packets, [27]), packets.holding) == ([-1, -1, -1, *range(23, 28)], False)


def test_a_lone_packet_after_a_jump_is_given_when_nothing_more_comes():
    packets = Packets(100, BYTE)
    send(packets, [*range(20), 22])
    assert values(packets.flush()) == [-1, -1, 22]


def test_a_stuck_counter_is_waited_for_through_16_packets():
    packets = Packets(100, BYTE)
    send(packets, range(20))
    assert send(packets, range(20, 35), numbers=[19] * 15) == []
    assert send(packets, [35], numbers=[19]) == [*range(20, 36)]


@pytest.mark.parametrize(("later", "given"), [(15, []), (16, None)])
def test_a_packet_that_was_given_up_is_dropped_if_it_comes_within_16(later, given):
    packets = Packets(100, BYTE)
    send(packets, [*range(20), *range(21, 21 + later)])
    assert send(packets, [20], [(21 + later) / 100]) == []
    assert packets.holding == (given is None)


def test_late_samples_are_held_for_1_2_s_to_see_whether_their_delay_lasts():
    packets = Packets(100, None)
    send(packets, range(100))
    assert (send(packets, range(150, 269)), packets.holding) == ([], True)
    assert send(packets, range(269, 273)) == [*[-1] * 50, *range(150, 273)]


@pytest.mark.parametrize(("lost", "noticed"), [(19, 0), (21, 21)])
def test_without_a_counter_a_loss_under_a_fifth_of_a_second_goes_unnoticed(lost, noticed):
    assert send(Packets(100, None), [*range(100), *range(100 + lost, 400)]).count(-1) == noticed


@pytest.mark.parametrize(("delay_s", "lost"), [(1.9, 0), (1.95, 256)])
def test_a_lasting_delay_of_three_quarters_of_a_round_is_a_whole_round(delay_s, lost):
    places = np.arange(500)
    found = send(Packets(100, BYTE), places, places / 100 + delay_s * (places >= 100))
    assert found == [*range(100), *[-1] * lost, *range(100, 500)]


@pytest.mark.parametrize(("jump", "lost"), [(49, 49), (51, 0)])
def test_a_jump_is_a_loss_if_the_clock_allows_half_of_it_and_else_a_restart(jump, lost):
    """The delay is 0.2 s. Twice that and 0.1 s of jitter allow a jump of 50 samples."""
    places = np.arange(120)
    after, votes = places >= 100, places.clip(100, 104) - 100
    arrivals_s = (places - votes) / 100 + 0.2 * after
    found = send(Packets(100, BYTE), places, arrivals_s, places + jump * after)
    assert found.count(-1) == lost


def test_a_stream_that_is_played_faster_than_its_rate_is_placed_by_its_counter_alone():
    places = [*range(100), *range(200, 210)]
    assert send(Packets(100, BYTE), places, np.zeros(110)).count(-1) == 100


def test_a_packet_of_twelve_samples_is_lost_whole_and_needs_sixteen_votes():
    packets, places = Packets(100, Counter(2**16, samples=12)), np.r_[0:24, 36:51]
    assert send(packets, places, numbers=places // 12) == [*range(24)]
    assert send(packets, [51], numbers=[4]) == [*[-1] * 12, *range(36, 52)]


@pytest.mark.parametrize(
    ("device", "counter"),
    [
        ("cyton", (256, 1, 1)),
        ("cyton_daisy", (256, 2, 1)),
        ("muse_2", (65_536, 1, 12)),
        ("ant_neuro_ee_211", (4_294_967_296, 1, 1)),
    ],
)
def test_each_device_is_counted_as_its_driver_numbers_its_packets(monkeypatch, device, counter):
    pytest.importorskip("brainflow")
    given = []
    monkeypatch.setattr(sources, "Packets", lambda rate_hz, counter: given.append(counter))
    source = sources.open_source(device, SimpleNamespace(channels=()), sources.Settings())
    assert (given, source.remove_offset, source.short_filter) == ([counter], True, True)


def test_silence_is_told_only_while_nothing_is_held_and_what_is_held_comes_after_1_2_s():
    def tables():
        yield np.zeros((3, 0))
        yield np.array([[0, 1, 3], [0, 0.01, 0.03], [10, 11, 13]])
        for _ in range(40):
            polls.append(None)
            yield np.zeros((3, 0))

    polls, rows = [], {"package_num_channel": 0, "timestamp_channel": 1, "eeg_channels": [2]}
    blocks = sources._in_time(tables(), rows, 2, Packets(100, BYTE))
    assert [values([next(blocks)]) for _ in range(5)] == [[], [20, 22], [-1], [26], []]
    assert len(polls) * sources.POLL_S == pytest.approx(1.2 + 0.06, abs=0.03)
