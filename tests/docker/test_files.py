"""The deployment files, as far as tools can judge them with no container engine."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from support.alertmanager import tool

DOCKER = Path(__file__).parents[2] / "docker"
RULES = yaml.safe_load((DOCKER / "prometheus/rules.yml").read_text())["groups"][0]["rules"]

# Half an hour of a healthy job, a sample a minute, in promtool's notation.
HEALTHY = {
    'up{job="hurstwatch"}': "1x30",
    'process_start_time_seconds{job="hurstwatch"}': "1x10 2x19",
    "hurstwatch_kafka_up": "1x28 0 0",
    "hurstwatch_input_stalled_seconds": "60x30",
    "hurstwatch_lag_records": "900000-1000x30",
    "hurstwatch_records_total": "0+6000x30",
    "hurstwatch_samples_total": "0+6000x30",
    'hurstwatch_rejected_total{cause="repeated"}': "0+3000x30",
    'hurstwatch_rejected_total{cause="late"}': "0+5x30",
    'hurstwatch_rejected_total{cause="too_many_series"}': "0x30",
    "hurstwatch_unread_partitions": "0x30",
    "hurstwatch_checkpoint_age_seconds": "59x30",
    "hurstwatch_refused_models_total": "0x30",
    'hurstwatch_alertmanager_up{url="a"}': "1x30",
    'hurstwatch_alertmanager_up{url="b"}': "0x30",
}
FAULTS = {
    "HurstwatchDown": {'up{job="hurstwatch"}': "1x10 stale"},
    "HurstwatchRestarting": {'process_start_time_seconds{job="hurstwatch"}': "0+60x30"},
    "HurstwatchKafkaDown": {"hurstwatch_kafka_up": "0x30"},
    "HurstwatchInputStalled": {"hurstwatch_input_stalled_seconds": "0+60x30"},
    "HurstwatchFallingBehind": {"hurstwatch_lag_records": "900000+1000x30"},
    "HurstwatchPartitionsUnread": {"hurstwatch_unread_partitions": "1x30"},
    "HurstwatchNotifyDown": {'up{job="hurstwatch-notify"}': "0x30"},
    "HurstwatchAlertmanagerUnreachable": {'hurstwatch_alertmanager_up{url="a"}': "0x30"},
    "HurstwatchCheckpointOld": {"hurstwatch_checkpoint_age_seconds": "0+60x30"},
    "HurstwatchRejectingInput": {'hurstwatch_rejected_total{cause="late"}': "0+600x30"},
    "HurstwatchSeriesRefused": {'hurstwatch_rejected_total{cause="too_many_series"}': "0+1x30"},
    "HurstwatchSeriesCollide": {'hurstwatch_rejected_total{cause="conflicting"}': "0+1x30"},
    "HurstwatchModelRefused": {"hurstwatch_refused_models_total": "0x10 1x19"},
}


def check(*command):
    done = subprocess.run(command, cwd=DOCKER, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "check-jsonschema --builtin-schema vendor.compose-spec compose.yaml",
        "kubernetes-validate --strict kubernetes.yaml",
        "promtool check config prometheus/prometheus.yml",
        "amtool check-config alertmanager.yml",
    ],
)
def test_the_file_is_valid(command):
    name, *arguments = command.split()
    check(tool(name, str(Path(sys.executable).with_name(name))), *arguments)


def test_compose_publishes_ports_on_loopback_only():
    services = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"].values()
    assert {port.split(":")[0] for service in services for port in service.get("ports", [])} == {"127.0.0.1"}


def test_each_fault_fires_its_own_alert_and_health_fires_none(tmp_path):
    assert set(FAULTS) == {rule["alert"] for rule in RULES}
    cases = [
        {
            "name": alert or "healthy",
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in (HEALTHY | fault).items()],
            "promql_expr_test": [
                {
                    "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                    "eval_time": "30m",
                    "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
                }
            ],
        }
        for alert, fault in [(None, {}), *FAULTS.items()]
    ]
    suite = {"rule_files": [str(DOCKER / "prometheus/rules.yml")], "tests": cases}
    (tmp_path / "cases.yml").write_text(yaml.safe_dump(suite))
    check(tool("promtool"), "test", "rules", tmp_path / "cases.yml")
