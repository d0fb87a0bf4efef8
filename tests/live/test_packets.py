"""Made-up packets whose one value is their true place in time."""

import numpy as np
import pytest

from ictus.live.packets import Counter, Packets

BYTE = Counter(256)


def received(places, arrivals=None, numbers=None, counter=BYTE, rate_hz=250, cuts=()):
    """The value at each place of the output, with NaN for a loss."""
    places = np.asarray(places, float)
    arrivals = np.maximum.accumulate(places) / rate_hz if arrivals is None else arrivals
    table = np.array([places % 256 if numbers is None else numbers, 1e9 + arrivals, places])
    packets, blocks = Packets(rate_hz, counter), []
    for part in np.split(table, cuts, axis=1):
        blocks += packets.add(part[0], part[1], part[2:].T)
    return np.concatenate([*blocks, *packets.flush()]).ravel()


def without(lost, length):
    """The places that are sent, and what should come out."""
    whole = np.arange(float(length))
    whole[list(lost)] = np.nan
    return np.flatnonzero(np.isfinite(whole)), whole


def disturbed(rng, rate_hz):
    """A dozen faults, each with 2 s to itself, and delays that fall anywhere among them."""
    sent, place = [], 0
    for fault in rng.choice(["lose", "outage", "repeat", "swap", "corrupt", "none"], 12):
        sent += [[n, n % 256] for n in range(place, place + 2 * rate_hz)]
        place += 2 * rate_hz
        if fault == "lose":
            place += rng.choice([1, 2, 8, 9, rng.integers(1, 250)])
        elif fault == "outage":
            place += rng.choice([256, 512, rng.integers(256, 2000)])
        elif fault == "repeat":
            sent += sent[-rng.integers(1, 40) :]
        elif fault == "swap":
            other = -rng.integers(2, 4)
            sent[-1], sent[other] = sent[other], sent[-1]
        elif fault == "corrupt":
            sent[-1][1] ^= 1 << rng.integers(8)
    sent += [[n, n % 256] for n in range(place, place + 8 * rate_hz)]
    places, numbers = np.array(sent).T
    due = np.maximum.accumulate(places) / rate_hz * rng.uniform(0.995, 1.005)
    burst_s = rng.choice([0.004, 0.04, 0.5])
    arrivals = np.ceil(due / burst_s) * burst_s + rng.uniform(0, 0.005, len(due))
    for start in rng.uniform(1, due[-1] - 7, 3):
        held = (due >= start) & (due < (end := start + rng.uniform(0.1, 3)))
        arrivals[held] = end
    return places, np.maximum.accumulate(arrivals), numbers


@pytest.mark.parametrize("seed", range(20))
def test_time_and_losses_survive_whatever_befalls_the_packets(seed):
    rng = np.random.default_rng(seed)
    places, arrivals, numbers = disturbed(rng, 250)
    found = received(places, arrivals, numbers, cuts=np.sort(rng.integers(0, len(places), 200)))
    truly_lost = np.cumsum(~np.isin(np.arange(places.max() + 1), places))
    at = np.flatnonzero(np.isfinite(found))
    true_at = found[at].astype(int)
    assert len(found) == places.max() + 1
    assert (abs(at - true_at) <= truly_lost[true_at]).all()
    assert abs(len(found) - len(at) - truly_lost[-1]) <= 2


@pytest.mark.parametrize("count", [1, 9, 128, 250, 254, 255, 256, 257, 511, 700, 2048])
@pytest.mark.parametrize("rate_hz", [250, 1000])
def test_a_loss_of_any_length_lies_where_it_happened(count, rate_hz):
    places, expected = without(range(300, 300 + count), count + 2000)
    np.testing.assert_array_equal(received(places, rate_hz=rate_hz), expected)


@pytest.mark.parametrize("bit", range(8))
@pytest.mark.parametrize("at", [100, 255, 256])
def test_one_wrong_bit_in_a_counter_loses_nothing(bit, at):
    numbers = np.arange(300) % 256
    numbers[at] ^= 1 << bit
    np.testing.assert_array_equal(received(range(300), numbers=numbers), range(300))


@pytest.mark.parametrize(
    ("middle", "lost"),
    [
        ([10, 10, 11, 12, 13, 14, 15], []),
        ([10, 11, 12, 10, 11, 12, 13, 14, 15], []),
        ([11, 10, 13, 12, 15, 14], []),
        ([11, 11, 13, 15], [10, 12, 14]),
        ([11, 12, 13, 14, 15, 10], [10]),  # it comes too late to be put back
    ],
)
def test_faults_that_come_together(middle, lost):
    found = received([*range(10), *middle, *range(16, 30)])
    np.testing.assert_array_equal(found, without(lost, 30)[1])


@pytest.mark.parametrize("speed", [1.2, 1.4, 1000])
@pytest.mark.parametrize("counter", [BYTE, None])
def test_a_backlog_is_no_loss_however_slowly_it_is_made_up(speed, counter):
    """Packets are held from 2 to 5 s. A Cyton's serial line has room for 1.4 times its rate."""
    due = np.arange(6000) / 250
    arrivals = np.where(due < 2, due, np.maximum(due, 5 + (due - 2) / speed))
    np.testing.assert_array_equal(received(range(6000), arrivals, counter=counter), range(6000))


def test_a_buffer_that_overflows_loses_what_came_after_it_was_full():
    places, expected = without(range(600, 1250), 2000)
    arrivals = np.where(places < 500, places / 250, np.maximum(places / 250, 5))
    np.testing.assert_array_equal(received(places, arrivals), expected)


def test_without_a_counter_the_clock_finds_a_loss_of_a_fifth_of_a_second():
    places, expected = without(range(300, 360), 1000)
    np.testing.assert_array_equal(received(places, counter=None), expected)


@pytest.mark.parametrize("counter", [BYTE, None])
@pytest.mark.parametrize("speed", [0.5, 0.98, 4])
def test_a_device_that_is_slow_or_fast_loses_nothing(counter, speed):
    found = received(range(5000), np.arange(5000) / 250 / speed, counter=counter)
    np.testing.assert_array_equal(found, range(5000))


@pytest.mark.parametrize("after", [np.arange(113), np.full(113, 186)])
def test_a_counter_that_restarts_or_sticks_adds_no_time(after):
    found = received(range(300), numbers=np.append(np.arange(187), after))
    np.testing.assert_array_equal(found[:290], range(290))


def test_a_flat_signal_is_no_repeat():
    places, packets = without(range(300, 320), 1000)[0], Packets(250, BYTE)
    found = np.concatenate([*packets.add(places % 256, places / 250, np.ones((980, 1)))])
    assert (len(found), np.isnan(found).sum()) == (1000, 20)


def test_a_daisy_sample_that_bears_the_number_before_it_keeps_its_place():
    """Samples 50 and 51 lack their even packet. So does 120, the first after a loss."""
    places, expected = without(range(100, 120), 200)
    numbers = 2 * places % 256
    numbers[[50, 51]], numbers[100] = numbers[49], numbers[99]
    found = received(places, numbers=numbers, counter=Counter(256, step=2), rate_hz=125)
    np.testing.assert_array_equal(found, expected)
