import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from stream_app.local.broker_install import BrokerUnavailable, find_java, find_kafka

MAVEN = """
import pathlib, sys, time
jars = pathlib.Path(sys.argv[sys.argv.index("--file") + 1]).parent / "target" / "dependency"
jars.mkdir(parents=True)
(jars / "first.jar").touch()
with open(sys.argv[0] + ".runs", "a") as runs:
    runs.write("x")
time.sleep(0.2)
{ending}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Empty the machine of Java, Maven and Kafka; the result puts a stand-in program on PATH."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.delenv("KAFKA_HOME", raising=False)

    def program(name, code):
        (tmp_path / name).write_text(f"#!{sys.executable}\n{code}\n")
        (tmp_path / name).chmod(0o755)

    return program


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (None, "no java on PATH"),
        ('java version "1.8.0_392"', "is Java 8;"),
        ('openjdk version "11.0.2" 2019-01-15', "is Java 11;"),
        ("Unable to locate a Java Runtime.", "does not run"),
    ],
)
def test_a_java_that_cannot_run_kafka_is_explained(install, answer, reason):
    if answer:
        install("java", f"raise SystemExit({answer!r})")
    with pytest.raises(BrokerUnavailable, match=f"{reason}.* needs Java 17"):
        find_java()


def test_java_home_outranks_path(install, tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name in ("java", "bin/java"):
        install(name, "print('openjdk version \"25-ea\"')")
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    assert find_java() == str(tmp_path / "bin" / "java")


def test_without_maven_both_ways_out_are_named(install):
    with pytest.raises(BrokerUnavailable, match=r"install Maven.*KAFKA_HOME"):
        find_kafka()


def test_kafka_home_must_hold_a_recent_kafka(install, tmp_path, monkeypatch):
    monkeypatch.setenv("KAFKA_HOME", str(tmp_path))
    with pytest.raises(BrokerUnavailable, match="holds no libs"):
        find_kafka()
    jars = tmp_path / "libs"
    jars.mkdir()
    (jars / "kafka_2.13-3.4.1.jar").touch()
    with pytest.raises(BrokerUnavailable, match="holds Kafka 3"):
        find_kafka()
    (jars / "kafka_2.13-3.4.1.jar").rename(jars / "kafka_2.13-3.5.0.jar")
    assert find_kafka() == jars


def test_a_broken_download_is_not_kept_and_rival_downloads_become_one(install, tmp_path):
    install("mvn", MAVEN.format(ending="sys.exit('[ERROR] connection reset')"))
    with pytest.raises(BrokerUnavailable, match="connection reset"):
        find_kafka()
    assert [path.name for path in (tmp_path / "cache" / "shapecast").iterdir()] == ["lock"]

    install("mvn", MAVEN.format(ending="(jars / 'last.jar').touch()"))
    with ThreadPoolExecutor() as pool:
        (jars,) = set(pool.map(lambda _: find_kafka(), range(3)))
    assert sorted(jar.name for jar in jars.iterdir()) == ["first.jar", "last.jar"]
    assert (tmp_path / "mvn.runs").read_text() == "xx"

    (tmp_path / "mvn").unlink()
    assert find_kafka() == jars
