"""xsgate doctor names each lack, and the command that it prints mends it."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.gateway.run import xsgate
from xsgate.gateway import extras
from xsgate.gateway.link.trial import End, Trial

TINY = ["--set=video=64x64p25", "--json"]
needs_namespaces = pytest.mark.skipif(
    not shutil.which("ip") or subprocess.run(["unshare", "-n", "true"], capture_output=True).returncode != 0,
    reason="needs ip, and the right to make a network namespace",
)


def by_check(text):
    return {finding["check"]: finding for finding in json.loads(text)["findings"]}


def test_it_checks_everything_and_fails_only_for_a_lack():
    result = xsgate("doctor", *TINY)
    findings = by_check(result.out)
    assert {
        "SIMD",
        "Cores",
        "Priority",
        "Socket buffers",
        "Route",
        "MTU",
        "Clock",
        "libsrt",
    } <= findings.keys()
    assert [findings[check]["verdict"] for check in ("Cores", "Route", "MTU")] == ["ok"] * 3
    assert result.code == any(finding["verdict"] == "lack" for finding in findings.values())


def test_a_missing_extra_is_a_lack_only_for_a_profile_that_needs_it(monkeypatch):
    monkeypatch.setitem(extras.EXTRAS, "display", extras.Extra(("sys", "no_such_module"), "a screen"))
    for output, verdict in (("display:full", "lack"), ("display.mov", "note")):
        finding = by_check(xsgate("doctor", *TINY, f"--set=output={output}").out)["Extra display"]
        assert finding["verdict"] == verdict
        assert {sys.executable, "install", "xsgate[display]"} <= set(shlex.split(finding["fix"]))


@pytest.mark.parametrize(("level", "verdict"), [("scalar", "note"), ("mmx", "lack")])
def test_a_forced_simd_level_is_named(monkeypatch, level, verdict):
    monkeypatch.setenv("XSGATE_SIMD", level)
    result = subprocess.run([sys.executable, "-m", "xsgate", "doctor", *TINY], capture_output=True, text=True)
    finding = by_check(result.stdout)["SIMD"]
    assert (finding["verdict"], finding["fix"]) == (verdict, "unset XSGATE_SIMD")


def test_its_command_mends_too_few_cores_and_a_cpu_that_is_not_there(monkeypatch):
    def try_host(profile):
        cores = float(profile.video.rate) / 10
        return Trial(64, {"fast": End(cores, cores <= 5)}, End(0.1, True))

    monkeypatch.setattr("xsgate.gateway.doctor.try_host", try_host)
    for check, setting in (("Cores", "video.rate=70"), ("Priority", "daemon.cpus=1000")):
        fix = by_check(xsgate("doctor", *TINY, f"--set={setting}").out)[check]["fix"]
        after = by_check(xsgate(*shlex.split(fix)[1:], "--json").out)[check]
        assert after["verdict"] == "ok" or "prlimit" in after["fix"]


@needs_namespaces
def test_its_commands_mend_a_missing_multicast_route_and_a_small_mtu():
    program = f"""
import json, subprocess, sys
for _ in range(4):
    command = [sys.executable, "-m", "xsgate", "doctor", *{TINY}, "--set=rtp.destination=239.1.1.1:5004"]
    findings = json.loads(subprocess.run(command, capture_output=True).stdout)["findings"]
    lacks = [f for f in findings if (f["fix"] or "").startswith("sudo ip ")]
    print([lack["check"] for lack in lacks])
    for lack in lacks:
        subprocess.run(lack["fix"].split()[1:], check=True)
"""
    setup = "ip link add name va mtu 1300 type bridge && ip addr add 10.0.0.1/24 dev va"
    script = f'{setup} && ip link set va up && exec "$0" -c "$1"'
    result = subprocess.run(
        ["unshare", "-n", "sh", "-c", script, sys.executable, program], capture_output=True
    )
    assert result.stdout.decode().splitlines() == ["['Loopback']", "['Multicast route']", "['MTU']", "[]"], (
        result.stderr
    )


@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("setpriv"), reason="needs root and setpriv")
def test_an_unprivileged_user_is_told_how_to_get_priority():
    command = ["prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice", sys.executable, "-m", "xsgate"]
    result = subprocess.run([*command, "doctor", *TINY], capture_output=True, text=True)
    finding = by_check(result.stdout)["Priority"]
    assert (result.returncode, finding["verdict"]) == (1, "lack")
    assert finding["fix"] == "sudo prlimit --rtprio=11 --pid $$"
