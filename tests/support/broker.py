"""Real Apache Kafka as one KRaft node on loopback, from jars that Maven fetches once.

Run it for development with `python tests/support/broker.py [--port N]`.
"""

import argparse
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VERSION = "4.1.2"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hurstwatch"
START_SECONDS = 120

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>hurstwatch</groupId><artifactId>test-broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{VERSION}</version>
    </dependency>
  </dependencies>
</project>"""
# A quick start and a small footprint matter more here than peak speed.
_JAVA = ["java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Djava.net.preferIPv4Stack=true"]
_SETTINGS = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "share.coordinator.state.topic.replication.factor": 1,
    "share.coordinator.state.topic.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "log.retention.ms": -1,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
    "log.index.size.max.bytes": 1 << 20,
    # A killed broker cannot register again until its old session has run out.
    "broker.session.timeout.ms": 3000,
    "broker.heartbeat.interval.ms": 500,
}


class Unavailable(Exception):
    """Java or the jars cannot be had on this machine."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def jars() -> Path:
    """The folder with Kafka's jars, fetched on first use."""
    if not shutil.which("java"):
        raise Unavailable("Apache Kafka needs Java 17 or newer, and there is no `java` on PATH")
    folder = CACHE / f"kafka-{VERSION}"
    if folder.is_dir():
        return folder
    if not shutil.which("mvn"):
        raise Unavailable("the Kafka jars are fetched with Maven, and there is no `mvn` on PATH")
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as work:
        Path(work, "pom.xml").write_text(_POM)
        command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
        maven = subprocess.run(command, cwd=work, capture_output=True, text=True)
        if maven.returncode:
            raise Unavailable(f"Maven could not fetch Kafka {VERSION}: {(maven.stdout or maven.stderr)[:300]}")
        if not folder.is_dir():
            Path(work, "jars").rename(folder)
    return folder


class Broker:
    """A broker that keeps its data and its address across `kill` and `start`.

    `listeners` adds a port for each further security protocol, and `scram` holds user names and passwords.
    """

    def __init__(self, folder: Path, port=None, *, settings=None, listeners=(), scram=None):
        self._classpath = f"{jars()}/*"
        self._folder, self._scram = folder, scram or {}
        self.data = folder / "data"
        self._process: subprocess.Popen | None = None
        ports = {"PLAINTEXT": port or free_port()} | {protocol: free_port() for protocol in listeners}
        self.addresses = {protocol: f"127.0.0.1:{number}" for protocol, number in ports.items()}
        self.address = self.addresses["PLAINTEXT"]
        controller = f"127.0.0.1:{free_port()}"
        advertised = ",".join(f"{protocol}://{address}" for protocol, address in self.addresses.items())
        own = {
            "listeners": f"{advertised},CONTROLLER://{controller}",
            "advertised.listeners": advertised,
            "listener.security.protocol.map": ",".join(["CONTROLLER:PLAINTEXT", *(f"{p}:{p}" for p in ports)]),
            "controller.quorum.voters": f"1@{controller}",
            "log.dirs": self.data,
        }
        folder.mkdir(parents=True, exist_ok=True)
        self._config = folder / "server.properties"
        self._config.write_text("".join(f"{k}={v}\n" for k, v in (_SETTINGS | own | (settings or {})).items()))

    def start(self) -> None:
        """Start the broker, and wait until it answers."""
        if not self.data.exists():
            self._format()
        log = self._folder / "broker.log"
        with log.open("a") as output:
            self._process = subprocess.Popen(
                self._java("kafka.Kafka", self._config), stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        deadline = time.monotonic() + START_SECONDS
        while not self._answers():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"Kafka did not start at {self.address}:\n{log.read_text()[-2000:]}")
            time.sleep(0.1)

    def kill(self) -> None:
        """End the broker with SIGKILL."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def restart(self) -> None:
        self.kill()
        self.start()

    def wait(self) -> None:
        assert self._process is not None
        self._process.wait()

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def _java(self, *arguments) -> list[str]:
        return [*_JAVA, "-cp", self._classpath, *map(str, arguments)]

    def _format(self) -> None:
        users = [
            f"--add-scram=SCRAM-SHA-{bits}=[name={name},password={password}]"
            for name, password in self._scram.items()
            for bits in (256, 512)
        ]
        command = self._java("kafka.tools.StorageTool", "format", "-t", "hurstwatchTestClusterA", "-c", self._config)
        done = subprocess.run([*command, *users], capture_output=True, text=True)
        if "UnsupportedClassVersionError" in done.stderr:
            raise Unavailable("Apache Kafka needs Java 17 or newer, and `java` is older")
        if done.returncode:
            raise RuntimeError(f"Kafka could not format its storage:\n{done.stdout}{done.stderr}")

    def _answers(self) -> bool:
        # The port opens early, but a request is answered only once the broker serves. This one is ApiVersions v0.
        request = bytes.fromhex("0000000a 0012 0000 00000001 0000")
        host, port = self.address.split(":")
        try:
            with socket.create_connection((host, int(port)), timeout=1) as connection:
                connection.sendall(request)
                return bool(connection.recv(4))
        except OSError:
            return False


def main() -> None:
    parser = argparse.ArgumentParser(description="Run Apache Kafka on loopback until Ctrl-C. Its data is not kept.")
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            sys.exit(f"port {port} is in use: choose another with --port")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="hurstwatch-kafka-") as folder, Broker(Path(folder), port) as broker:
            print(f"Apache Kafka {VERSION} is ready: export KAFKA_BROKERS={broker.address}", flush=True)
            broker.wait()
            sys.exit("Kafka has stopped")
    except Unavailable as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
