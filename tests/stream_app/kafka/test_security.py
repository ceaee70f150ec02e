"""Every connection, against a listener that demands TLS and a password."""

import os
import shutil
import subprocess
import sys

import pytest

from stream_app.cli.main import main
from stream_app.local.broker import LocalBroker, free_port
from stream_app.local.simulator import simulate, write_csv
from tests.stream_app.site import Site

PASSWORD = "correct-horse"
MODULES = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def secured(kafka_installed, lacking, tmp_path_factory):
    """The broker, and the flags that reach its SASL_SSL listener."""
    if not shutil.which("openssl"):
        lacking("no openssl to make a certificate with")
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    request = (
        "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -days 2 -subj /CN=test"
    )
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        ["openssl", *request.split(), *names], cwd=folder, check=True, capture_output=True
    )
    (folder / "both.pem").write_text(
        "".join((folder / n).read_text() for n in ("key.pem", "cert.pem"))
    )
    properties = {
        "listeners": f"SASL_SSL://127.0.0.1:{port}",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "both.pem",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{MODULES}.plain.PlainLoginModule required user_ami="{PASSWORD}";'
        ),
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
            f"{MODULES}.scram.ScramLoginModule required;"
        ),
    }
    flags = ["--broker", f"127.0.0.1:{port}", "--security-protocol", "SASL_SSL"]
    flags += ["--sasl-username", "ami", "--tls-ca-file", str(folder / "cert.pem")]
    with LocalBroker(properties=properties, scram_users={"ami": PASSWORD}) as broker:
        yield broker, flags


def test_a_worker_and_the_commands_work_over_sasl_ssl(secured, tmp_path):
    broker, flags = secured
    (tmp_path / "password").write_text(PASSWORD + "\n")
    with (tmp_path / "readings.csv").open("wb") as file:
        write_csv(simulate(3, 2), file)
    with Site(broker, tmp_path) as site:
        scram = ["--sasl-mechanism", "SCRAM-SHA-512"]
        worker = site.worker(*flags, *scram, environment={"SHAPECAST_SASL_PASSWORD": PASSWORD})
        plain = [*site.flags, *flags, "--sasl-password-file", str(tmp_path / "password")]
        assert main(["replay", str(tmp_path / "readings.csv"), *plain]) == 0
        assert main(["forget", "SIM0000001", *plain]) == 0
        assert len(site.forecasts()) == 3 * 2
        assert PASSWORD not in worker.process.log.read_text()


@pytest.mark.parametrize(
    ("mechanism", "password", "trusting", "cause"),
    [
        ("PLAIN", "wrong-horse", True, "refused the password of user 'ami'"),
        ("SCRAM-SHA-512", "wrong-horse", True, "refused the password of user 'ami'"),
        ("SCRAM-SHA-256", PASSWORD, True, "does not offer"),
        ("PLAIN", PASSWORD, False, "is not trusted"),
        ("PLAIN", "", True, "SHAPECAST_SASL_PASSWORD"),
    ],
)
def test_a_failed_sign_in_gives_one_clear_message(
    secured, tmp_path, mechanism, password, trusting, cause
):
    flags = secured[1] if trusting else secured[1][:-2]
    done = subprocess.run(
        [sys.executable, "-m", "stream_app", "worker", *flags, "--sasl-mechanism", mechanism],
        env=os.environ | {"SHAPECAST_SASL_PASSWORD": password, "SHAPECAST_DATA_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    [line] = done.stderr.splitlines()
    assert (done.returncode, cause in line, "horse" in line) == (2, True, False)
