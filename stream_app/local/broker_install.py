"""Finds Java, and Apache Kafka's jars: in KAFKA_HOME, or resolved once with Maven."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from core.errors import OperationError
from core.progress import Progress, no_progress
from stream_app.folder_lock import locked_folder
from stream_app.local.child_process import ChildProcess

KAFKA_VERSION = "4.1.1"
LOGGER_ARTIFACT = "org.slf4j:slf4j-simple:1.7.36"
MIN_JAVA = 17

_COPY_DEPENDENCIES = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_POM = """<project><modelVersion>4.0.0</modelVersion>
<groupId>shapecast</groupId><artifactId>jars</artifactId><version>1</version>
<dependencies>{}</dependencies></project>"""
_DEPENDENCY = (
    "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"
)


class BrokerUnavailable(OperationError):
    """No local broker can be started here. The message says why, and what would mend it."""


def find_java() -> str:
    """The Java of JAVA_HOME, or else of PATH, provided that it can run Kafka."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    advice = f"Apache Kafka needs Java {MIN_JAVA} or later (on Debian: default-jre-headless)"
    if java is None:
        where = f"JAVA_HOME ({home}) has no bin/java" if home else "there is no java on PATH"
        raise BrokerUnavailable(f"{where}; {advice}")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace")
    version = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if version is None:
        raise BrokerUnavailable(f"{java} does not run; {advice}")
    if int(version[1]) < MIN_JAVA:
        raise BrokerUnavailable(f"{java} is Java {version[1]}; {advice}")
    return java


def find_kafka(progress: Progress = no_progress) -> Path:
    """The folder of Kafka's jars."""
    home = os.environ.get("KAFKA_HOME")
    if not home:
        artifacts = [f"org.apache.kafka:kafka_2.13:{KAFKA_VERSION}", LOGGER_ARTIFACT]
        return resolve_jars(f"kafka-{KAFKA_VERSION}", artifacts, progress)
    jars = Path(home, "libs").absolute()
    names = (re.match(r"kafka_[\d.]+-(\d+)\.(\d+)", jar.name) for jar in jars.glob("kafka_*.jar"))
    version = max(((int(name[1]), int(name[2])) for name in names if name), default=None)
    if version is None or version < (3, 5):
        found = "no libs/kafka_*.jar" if version is None else "Kafka {}.{}".format(*version)
        raise BrokerUnavailable(
            f"KAFKA_HOME ({home}) holds {found}; point it at Kafka 3.5 or later, or unset it"
        )
    return jars


def resolve_jars(name: str, artifacts: Sequence[str], progress: Progress = no_progress) -> Path:
    """A folder in the user's cache that holds `group:artifact:version`s and all they need.

    The folder appears whole or not at all, so an interrupted download is simply done again.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "shapecast").absolute()
    jars = cache / f"{name}-{hashlib.sha256(' '.join(artifacts).encode()).hexdigest()[:8]}"
    if any(jars.glob("*.jar")):
        return jars
    maven = shutil.which("mvn")
    if maven is None:
        raise BrokerUnavailable(
            f"there is no mvn on PATH to download {name}; install Maven (on Debian: maven), "
            "or set KAFKA_HOME to an unpacked Apache Kafka 4"
        )
    stage = f"Downloading {name} with Maven, once"
    progress(stage, 0, 0)
    try:
        with locked_folder(cache):
            if not any(jars.glob("*.jar")):
                _download(maven, artifacts, jars)
    except OSError as error:
        raise BrokerUnavailable(
            f"cannot download {name} to {cache}: {error.strerror}; XDG_CACHE_HOME moves that folder"
        ) from None
    progress(stage, 1, 1)
    return jars


def _download(maven: str, artifacts: Sequence[str], jars: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="download-", dir=jars.parent) as folder:
        draft = Path(folder)
        dependencies = "".join(_DEPENDENCY.format(*artifact.split(":")) for artifact in artifacts)
        (draft / "pom.xml").write_text(_POM.format(dependencies))
        # Without --update-snapshots, Maven remembers a failed download for a day.
        command = [maven, "--batch-mode", "--quiet", "--update-snapshots", "--strict-checksums"]
        command += ["--file", str(draft / "pom.xml"), "-DincludeScope=runtime", _COPY_DEPENDENCIES]
        download = ChildProcess(command, draft / "maven.log", scratch=draft)
        if download.wait() != 0:
            raise BrokerUnavailable(
                f"Maven could not download {artifacts[0]}; check the network, or set KAFKA_HOME "
                f"to an unpacked Apache Kafka 4. Maven said:\n{download.last_words()}"
            )
        shutil.rmtree(jars, ignore_errors=True)
        (draft / "target" / "dependency").rename(jars)
