import pytest

from stream_app.worker.pace import MOST_BYTES, TARGET_SECONDS, CommitPace


@pytest.mark.parametrize("rate", [2e5, 1e6, 5e6, 1e8])
def test_full_commits_settle_at_what_the_broker_takes(rate):
    pace = CommitPace()
    for _ in range(6):
        pace.observe(pace.budget, pace.budget / rate)
    assert min(MOST_BYTES, rate * TARGET_SECONDS / 2) <= pace.budget <= rate * TARGET_SECONDS


@pytest.mark.parametrize("seconds", [0.001, 50])
def test_a_small_commit_says_nothing_about_throughput(seconds):
    pace = CommitPace()
    pace.observe(10_000, seconds)
    assert pace.budget == CommitPace().budget
