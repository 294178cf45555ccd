"""Connection settings: mistakes are named, and secrets are not."""

import re
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from hurstwatch.dataflows.kafka.client_log import ClientLog
from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection
from hurstwatch.dataflows.settings import load_settings
from hurstwatch.errors import HurstwatchError

LOGIN = {"security_protocol": "sasl_ssl", "username": "job"}


def test_secrets_stay_out_of_reprs_dumps_and_client_messages():
    properties = {"sasl.oauthbearer.client.secret": "s3cret-two", "client.id": "billing"}
    connection = Connection(**LOGIN, password="s3cret-one", tls_key_password="s3cret-three", properties=properties)
    assert "s3cret" not in f"{connection!r} {connection} {connection.model_dump()} {connection.model_dump_json()}"
    cleaned = ClientLog(connection.secrets()).clean("billing sent s3cret-one,\ns3cret-two and s3cret-three")
    assert cleaned == "billing sent ***, *** and ***"


def test_every_spelling_of_a_property_is_the_same():
    table = tomllib.loads('linger.ms = 5\n"check.crcs" = true\nCLIENT_ID = "a"')
    properties = Connection(properties=table).properties
    plain = {name: value.get_secret_value() for name, value in properties.items()}
    assert plain == {"linger.ms": "5", "check.crcs": "true", "client.id": "a"}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"username": "job", "password": "s3cret"}, "needs security_protocol SASL_SSL"),
        (LOGIN, "needs a username, and a password"),
        (LOGIN | {"password": "s3cret", "password_file": "file"}, "not both"),
        ({"tls_ca_file": "ca.pem"}, "TLS files need security_protocol"),
        ({"security_protocol": "SSL", "tls_cert_file": "our.pem"}, "go together"),
        ({"properties": {"auto_offset_reset": "latest"}}, "auto.offset.reset is set by Hurstwatch"),
        ({"pasword": "s3cret"}, "pasword"),
    ],
)
def test_settings_at_odds_are_refused(fields, cause):
    with pytest.raises(ValidationError, match=cause) as raised:
        Connection(**fields)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"brokers": " "}, "no Kafka brokers"),
        ({"brokers": "http://127.0.0.1:9092"}, "HOST:PORT"),
        ({"brokers": "127.0.0.1:99999"}, "HOST:PORT"),
        ({"brokers": "job:s3cret@127.0.0.1:9092"}, "HOST:PORT"),
        ({"security_protocol": "SSL", "tls_ca_file": "missing.pem"}, "tls_ca_file missing.pem is not a file"),
        (LOGIN | {"password_file": "missing"}, "cannot read password_file missing"),
    ],
)
def test_mistakes_are_caught_before_connecting(fields, cause, client_name):
    with pytest.raises(HurstwatchError, match=cause) as raised:
        connect(Connection(**{"brokers": "127.0.0.1:1", "client": client_name} | fields))
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_secret_made_from_a_file_loses_its_last_line_break(monkeypatch, ending):
    monkeypatch.setenv("HURSTWATCH_KAFKA__PASSWORD", f" s3cret {ending}")
    monkeypatch.setenv("HURSTWATCH_KAFKA__USERNAME", f"job{ending}")
    connection = load_settings(None, {"kafka.security_protocol": "SASL_SSL"}).kafka
    assert (connection.username, connection.read_password()) == ("job", " s3cret ")


def test_the_manual_has_every_key_and_valid_examples():
    page = (Path(__file__).parents[3] / "docs/kafka.md").read_text()
    assert [name for name in Connection.model_fields if f"`{name}`" not in page] == []
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert Connection(**tomllib.loads("".join(examples))["kafka"]).properties
