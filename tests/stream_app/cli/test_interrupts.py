import signal
import subprocess
import sys

import pytest

from stream_app.kafka.client import read_topic
from stream_app.local.simulator import simulate, write_csv
from tests.stream_app.site import Site, wait_for


@pytest.mark.parametrize("is_sending", [False, True])
def test_ctrl_c_ends_a_replay_with_one_line(broker, tmp_path, is_sending):
    with (tmp_path / "readings.csv").open("wb") as file:
        write_csv(simulate(1000, 20 if is_sending else 2), file)
    with (
        Site(broker, tmp_path) as site,
        subprocess.Popen(
            [sys.executable, "-m", "stream_app", "replay", file.name, *site.flags],
            stderr=subprocess.PIPE,
            text=True,
            # A test run in the background inherits an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as replay,
    ):
        assert any("Reading files" in line for line in replay.stderr)
        if is_sending:
            wait_for(lambda: next(read_topic(site.kafka, site.topics.readings), None))
        replay.send_signal(signal.SIGINT)
        said = replay.stderr.read()
    assert (replay.returncode, said.splitlines()[-1]) == (1, "Error: interrupted")
    assert "Traceback" not in said
