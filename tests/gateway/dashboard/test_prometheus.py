import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client import generate_latest

from tests.gateway.dashboard.fakes import AWKWARD_NAME, FakeLink
from xsgate.gateway.dashboard import metrics
from xsgate.gateway.dashboard.watch import Watch

MONITORING = Path(__file__).parents[3] / "configs/monitoring"
RULES = yaml.safe_load((MONITORING / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((MONITORING / "grafana.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]

# For each alert: series that raise it, and the same series when all is well.
CASES = {
    "XsgateDaemonDown": {'up{job="xsgate"}': ("0x60", "1x60")},
    "XsgateLinkDown": {"xsgate_link_up": ("0x60", "1x60")},
    "XsgatePictureDamaged": {
        "xsgate_frames_damaged_total": ("0+1x60", "7x60"),
        "xsgate_frames_lost_total": ("0x60", "0x60"),
    },
    "XsgateFramesDropped": {"xsgate_frames_dropped_total": ("0+1x60", "7x60")},
    "XsgatePathDown": {
        'xsgate_path_packets_total{path="1"}': ("0+9x60", "0+9x60"),
        'xsgate_path_packets_total{path="2"}': ("5x60", "0+9x60"),
    },
    "XsgatePathLossy": {
        "xsgate_path_packets_total": ("0+100000x60", "0+100000x60"),
        "xsgate_path_packets_lost_total": ("0+100x60", "0+1x60"),
    },
    "XsgateLatencyHigh": {
        'xsgate_latency_seconds_bucket{le="0.001"}': ("0+90x60", "0+100x60"),
        'xsgate_latency_seconds_bucket{le="0.1"}': ("0+100x60", "0+100x60"),
        'xsgate_latency_seconds_bucket{le="+Inf"}': ("0+100x60", "0+100x60"),
    },
    "XsgateOverBudget": {"xsgate_budget_fits": ("0x60", "1x60")},
}


def promtool(*arguments, input=None):
    if not shutil.which("promtool"):
        pytest.skip("promtool is missing: install the prometheus package")
    result = subprocess.run(
        ["promtool", *arguments], input=input, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture
def exposition():
    return generate_latest(
        metrics.registry(Watch(lambda: [FakeLink(), FakeLink(AWKWARD_NAME)]).reports)
    ).decode()


def test_the_metrics_follow_the_conventions(exposition):
    promtool("check", "metrics", input=exposition)


def test_alerts_and_panels_use_only_metrics_that_exist(exposition):
    used = set(re.findall(r"xsgate_\w+", " ".join([*QUERIES, *(rule["expr"] for rule in RULES)])))
    assert used <= set(re.findall(r"^xsgate_\w+", exposition, re.MULTILINE))


def test_the_configuration_and_the_panels_queries_parse(tmp_path):
    promtool("check", "config", MONITORING / "prometheus.yml")
    rules = [
        {"record": f"q{n}", "expr": query.replace("$__rate_interval", "1m")}
        for n, query in enumerate(QUERIES)
    ]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


def test_each_alert_fires_when_it_should_and_only_then(tmp_path):
    tests = [
        {
            "interval": "5s",
            "input_series": [
                {"series": name, "values": both[well]} for name, both in CASES[rule["alert"]].items()
            ],
            "promql_expr_test": [
                {
                    "expr": f'count(ALERTS{{alertname="{rule["alert"]}",alertstate="firing"}})',
                    "eval_time": "4m",
                    "exp_samples": [] if well else [{"labels": "{}", "value": 1}],
                }
            ],
        }
        for rule in RULES
        for well in (False, True)
    ]
    content = {"rule_files": [str(MONITORING / "alerts.yml")], "evaluation_interval": "5s", "tests": tests}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(content))
    promtool("test", "rules", tmp_path / "test.yml")
