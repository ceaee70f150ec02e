import re
from pathlib import Path

import pytest

from stream_app.kafka.catalog import USAGE, TopicSettings
from stream_app.kafka.checks import check_settings
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import TopicState

KAFKA = Kafka()
WEEK = "604800000"


def findings(topic, changes, in_sync=3):
    config = KAFKA.topics.specs()[topic].config(TopicSettings(), 3) | changes
    state = TopicState(topic, partitions=1, replicas=3, in_sync=in_sync, config=config)
    return check_settings(KAFKA, [state])


@pytest.mark.parametrize("topic", KAFKA.topics.specs())
def test_the_topics_that_we_create_pass(topic):
    assert findings(topic, {}) == []


@pytest.mark.parametrize(
    ("topic", "changes", "loses_data"),
    [
        ("ami-state-changelog", {"cleanup.policy": "compact,delete", "retention.ms": WEEK}, True),
        ("ami.models", {"cleanup.policy": "delete", "retention.bytes": "1000000"}, True),
        ("ami.events", {"cleanup.policy": "delete", "retention.ms": "-1"}, False),
        ("ami.readings", {"cleanup.policy": "compact"}, True),
        ("ami.weather", {"cleanup.policy": "compact,delete"}, True),
        ("ami.forecasts", {"cleanup.policy": "compact"}, False),
        ("ami.days", {"cleanup.policy": "delete"}, False),
        ("ami.readings", {"retention.ms": "3600000"}, False),
        ("ami.readings", {"retention.bytes": "1000000"}, False),
        ("ami.days", {"min.insync.replicas": "1"}, False),
        ("ami.days", {"min.insync.replicas": "3"}, False),
        ("ami.days", {"unclean.leader.election.enable": "true"}, False),
        ("ami.days", {"max.message.bytes": "262144"}, False),
    ],
)
def test_a_bad_setting_is_named(topic, changes, loses_data):
    [finding] = findings(topic, changes)
    assert (finding.topics, finding.loses_data) == ((topic,), loses_data)
    assert next(iter(changes)) in finding.mend


def test_too_few_replicas_in_sync_are_reported():
    [finding] = findings("ami.days", {}, in_sync=1)
    assert "nothing can be written" in finding.problem


def test_the_manual_gives_each_commands_rights():
    page = (Path(__file__).parents[3] / "docs" / "security.md").read_text()
    rows = re.findall(r"^\| `([a-z-]+)` \|(.*)\|(.*)\|$", page, re.MULTILINE)

    def roles(cell):
        return " ".join(name.strip().replace(" ", "_") for name in cell.split(","))

    listed = {command: (roles(reads), roles(writes)) for command, reads, writes in rows}
    assert listed == {command: (usage.reads, usage.writes) for command, usage in USAGE.items()}
