import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from confluent_kafka import Consumer, Producer, TopicPartition

from stream_app.local.broker import BrokerUnavailable, LocalBroker, free_port


def gone(processes, seconds=15):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + seconds
    while any(map(alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(alive, processes))


def test_a_transaction_sent_over_an_added_listener_survives_a_restart(kafka_installed, tmp_path):
    port = free_port()
    properties = {
        "listeners": f"SASL_PLAINTEXT://127.0.0.1:{port}",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_plaintext.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
    }
    folder = tmp_path / "meter data \N{HIGH VOLTAGE SIGN}"
    with LocalBroker(0, folder, properties, scram_users={"ami": "secret"}) as kafka:
        producer = Producer(
            {
                "bootstrap.servers": f"127.0.0.1:{port}",
                "security.protocol": "SASL_PLAINTEXT",
                "sasl.mechanism": "SCRAM-SHA-512",
                "sasl.username": "ami",
                "sasl.password": "secret",
                "transactional.id": "kept",
            }
        )
        producer.init_transactions(60)
        producer.begin_transaction()
        producer.produce("kept", b"0.42")
        producer.commit_transaction(60)
        del producer

        with pytest.raises(BrokerUnavailable, match="another broker is using"):
            LocalBroker(0, folder).start()

        kafka.stop()
        kafka.start()
        consumer = Consumer({"bootstrap.servers": kafka.address, "group.id": "kept"})
        consumer.assign([TopicPartition("kept", 0, 0)])
        assert consumer.poll(60).value() == b"0.42"
        consumer.close()
    assert (folder / "kafka" / "data" / "kept-0").is_dir()


def test_the_command_stays_on_loopback_and_kill_9_leaves_nothing(
    kafka_installed, tmp_path, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = [sys.executable, "-m", "stream_app", "broker", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = process.stdout.readline()
            children = psutil.Process(process.pid).children(recursive=True)
            listening = [
                link.laddr
                for child in children
                for link in child.net_connections()
                if link.status == psutil.CONN_LISTEN
            ]
            assert line in [f"ready {host}:{port}\n" for host, port in listening]
            assert {host for host, _ in listening} == {"127.0.0.1"}
            assert list(Path(tmp_path).glob("shapecast-broker-*"))
        finally:
            process.send_signal(signal.SIGKILL)
    assert gone(children)
    assert not list(Path(tmp_path).glob("shapecast-broker-*"))


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        taken = pytest.raises(BrokerUnavailable, match=f"127.0.0.1:{port}: address already in use")
        with taken, LocalBroker(port):
            pass


def test_kafkas_own_reason_for_not_starting_is_passed_on(kafka_installed):
    refused = pytest.raises(BrokerUnavailable, match=r"Invalid value many .* num\.io\.threads")
    with refused, LocalBroker(properties={"num.io.threads": "many"}):
        pass
