"""TLS, logins and ACLs, with both clients on a broker that demands them."""

import logging
import subprocess
from contextlib import contextmanager

import pytest
from confluent_kafka.admin import AclBinding

from hurstwatch.dataflows.kafka.client import DeliveryFailed, KafkaError, MissingTopic, Unreachable
from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection
from hurstwatch.dataflows.notify.backlog import JobOffsets
from hurstwatch.errors import HurstwatchError
from support.proxy import hanging_up_on
from support.reading import read_until
from support.topics import admin_for, create_topic, produce, unique_name
from support.waiting import wait_for

PASSWORD = "right-horse-battery"
KEY_PASSWORD = "key-staple"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """A folder with self-signed certificates and keys for the broker, a client and a stranger."""
    folder = tmp_path_factory.mktemp("pem")
    for name in ("broker", "admin", "stranger"):
        encryption = f"-passout pass:{KEY_PASSWORD}" if name == "admin" else "-nodes"
        command = (
            f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN={name} {encryption} "
            f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    (folder / "broker.pem").write_text((folder / "broker.key").read_text() + (folder / "broker.crt").read_text())
    return folder


@pytest.fixture(scope="module")
def secured(start_broker, pem):
    """`admin` may do anything, as may the plaintext port that sets tests up. `job` may do what its ACLs allow."""
    plain = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_admin="{PASSWORD}";'
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": pem / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": pem / "admin.crt",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:CN=admin",
    }
    for listener in ("sasl_ssl", "sasl_plaintext"):
        for mechanism, module in (("plain", plain), ("scram-sha-256", scram), ("scram-sha-512", scram)):
            settings[f"listener.name.{listener}.{mechanism}.sasl.jaas.config"] = module
    users = {"admin": PASSWORD, "job": PASSWORD}
    broker = start_broker(settings=settings, listeners=("SSL", "SASL_SSL", "SASL_PLAINTEXT"), scram=users)
    yield broker
    broker.kill()


@pytest.fixture
def connection(secured, pem, client_name):
    def make(protocol="SASL_SSL", **changes):
        fields = {"brokers": secured.addresses[protocol], "client": client_name, "security_protocol": protocol}
        if protocol.endswith("SSL"):
            fields["tls_ca_file"] = pem / "broker.crt"
        if protocol.startswith("SASL"):
            fields |= {"username": "admin", "password": PASSWORD}
        return Connection(**fields | changes)

    return make


def assert_round_trip(connection):
    with connect(connection) as client:
        client.ensure_topic(name := unique_name())
        with client.writer() as writer:
            writer.send(name, b"key", b"value")
            writer.flush()
        with client.reader(name, 0, 0) as reader:
            assert read_until(reader, 1) == [b"value"]


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_login_over_tls_and_no_password_in_the_debug_log(connection, mechanism, caplog):
    with caplog.at_level(logging.DEBUG):
        assert_round_trip(connection(sasl_mechanism=mechanism))
    assert PASSWORD not in caplog.text


def test_password_from_a_file(connection, tmp_path):
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    assert_round_trip(connection("SASL_PLAINTEXT", password=None, password_file=tmp_path / "password"))


def test_mutual_tls_with_an_encrypted_key(connection, pem):
    files = {"tls_cert_file": pem / "admin.crt", "tls_key_file": pem / "admin.key"}
    assert_round_trip(connection("SSL", **files, tls_key_password=KEY_PASSWORD))
    with pytest.raises(HurstwatchError, match="tls_key_password"):
        connect(connection("SSL", **files, tls_key_password="another"))


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_a_wrong_password_fails_early_and_is_not_shown(connection, mechanism, caplog):
    with caplog.at_level(logging.DEBUG), pytest.raises(Unreachable, match=r"(?i)authentication") as raised:
        connect(connection(sasl_mechanism=mechanism, password="wrong-horse"))
    assert str(raised.value).startswith("cannot connect")  # Not "cannot reach in 10 s".
    assert "wrong-horse" not in f"{raised.value}{caplog.text}"
    assert "\n" not in str(raised.value)


def test_a_broker_that_hangs_up_on_a_login_has_refused_it(secured, connection):
    """That is all that a busy client may see of a refusal."""
    with hanging_up_on(b"wrong-horse", secured.addresses["SASL_PLAINTEXT"]) as address:
        wrong = connection("SASL_PLAINTEXT", brokers=address, password="wrong-horse")
        with pytest.raises(Unreachable, match=r"^cannot connect.*(?i:authentication)") as raised:
            connect(wrong)
    assert "address" not in str(raised.value)


def test_a_broker_with_an_unknown_certificate_is_refused(connection, pem):
    with pytest.raises(Unreachable, match="certificate verify failed"):
        connect(connection(tls_ca_file=pem / "stranger.crt"))


def test_plaintext_to_a_tls_port_points_to_the_protocol(secured, client_name):
    with pytest.raises(Unreachable, match=r"security.protocol"):
        connect(Connection(brokers=secured.addresses["SSL"], client=client_name, timeout=1))


@contextmanager
def allowed(secured, connection, grants):
    """A client of the user `job`, once it has these grants. The last is on a topic."""
    admin = admin_for(secured.address)
    for kind, name, operation in grants:
        (done,) = admin.create_acls([AclBinding(kind, name, "LITERAL", "User:job", "*", operation, "ALLOW")]).values()
        done.result(60)

    with connect(connection(username="job", sasl_mechanism="SCRAM-SHA-256", timeout=2)) as client:

        def granted():
            try:
                return client.partitions(grants[-1][1])
            except KafkaError:
                return False

        wait_for(granted, "the last ACL")
        yield client


def test_the_documented_acls_let_notify_tell_whether_the_job_has_caught_up(secured, connection):
    source, group = create_topic(secured.address), unique_name()
    produce(secured.address, source, [b"one", b"two"])
    grants = [("GROUP", group, "DESCRIBE"), ("TOPIC", source, "DESCRIBE")]
    with allowed(secured, connection, grants) as client, connect(connection()) as job:
        offsets = JobOffsets(client, group, [source])
        for offset in (1, 2):
            job.commit(group, {(source, 0): offset})
            assert offsets.has_passed(offsets.ends()) is (offset == 2)


def test_the_documented_acls_are_enough_and_a_missing_one_is_named(secured, connection):
    source, sink, group = create_topic(secured.address), create_topic(secured.address), unique_name()
    produce(secured.address, source, [b"sample"])
    absent = unique_name()
    grants = [("TOPIC", source, "READ"), ("TOPIC", absent, "WRITE"), ("GROUP", group, "READ"), ("TOPIC", sink, "WRITE")]
    with allowed(secured, connection, grants) as client:
        client.ensure_topic(sink)
        with client.reader(source, 0, 0) as reader, client.writer() as writer:
            assert read_until(reader, client.offsets(source, 0)[1]) == [b"sample"]
            writer.send(sink, b"key", b"alarm")
            writer.flush()
        client.commit(group, {(source, 0): 1})
        assert client.committed(group, source, 0) == 1

        with pytest.raises(MissingTopic, match=f"cannot create topic '{absent}'.*(?i:authoriz)"):
            client.ensure_topic(absent)
        with pytest.raises(KafkaError, match=r"group 'other'.*(?i:authoriz)"):
            client.commit("other", {(source, 0): 1})
        with client.reader(sink, 0, 0) as reader, pytest.raises(KafkaError, match=f"{sink}.*(?i:authoriz)"):
            wait_for(lambda: reader.poll(1))
        with client.writer() as writer, pytest.raises(DeliveryFailed, match=f"{source}.*(?i:authoriz)"):
            writer.send(source, b"key", b"value")
            writer.flush()
