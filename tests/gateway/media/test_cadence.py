import numpy as np
import pytest

from xsgate.gateway.media.sources.cadence import Cadence

PERIOD = 0.02


def released(arrivals, decoding=0.004, paced=True):
    cadence, now, times = Cadence(PERIOD, 0.5, 0.0), 0.0, []
    for arrival in arrivals:
        now = max(now, arrival) + decoding
        now += cadence.delay(now, now - decoding - arrival if paced else None)
        times.append(now)
    return np.array(times)


def test_bursts_come_out_evenly():
    arrivals = (np.arange(1200) // 12 + 1) * 12 * PERIOD
    assert np.diff(released(arrivals)) == pytest.approx(PERIOD, abs=0.0003)


def test_an_even_input_is_not_delayed():
    arrivals = np.arange(500) * PERIOD
    assert released(arrivals) - arrivals == pytest.approx(0.004)


def test_an_input_that_comes_all_at_once_keeps_its_rate():
    assert released(np.zeros(501), paced=False)[-1] == pytest.approx(10, abs=0.02)


@pytest.mark.parametrize("decoding", [0.001, 0.015])
def test_a_long_stall_leaves_no_latency(decoding):
    made = np.arange(1000) * PERIOD
    arrivals = np.where((made > 1) & (made < 4), 4, made)
    assert released(arrivals, decoding)[-1] - made[-1] < PERIOD


def test_bursts_are_even_again_after_a_pause():
    arrivals = (np.arange(1200) // 12 + 1) * 12 * PERIOD
    arrivals[120:] += 5
    assert np.diff(released(arrivals))[300:] == pytest.approx(PERIOD, abs=0.0003)


@pytest.mark.parametrize(("faster", "most_late"), [(0.0005, PERIOD), (0.01, 0.25)])
def test_a_faster_sender_builds_no_backlog(faster, most_late):
    arrivals = np.arange(20000) * PERIOD * (1 - faster)
    assert (released(arrivals) - arrivals)[-5000:].max() < most_late + 0.004


def test_the_delay_that_one_burst_needed_is_given_up():
    made = np.arange(6000) * PERIOD
    arrivals = np.where((made > 1) & (made < 1.3), 1.3, made)
    times = released(arrivals)
    assert np.diff(times)[70:].min() > 0.97 * PERIOD
    assert times[-1] - made[-1] < PERIOD
