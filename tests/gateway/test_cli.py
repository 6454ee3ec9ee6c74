import subprocess
import sys

import pytest

from gateway.cli import COMMANDS
from tests.gateway.run import refusal, xsgate


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_has_an_example(command):
    result = xsgate(*command, "--help")
    assert result.code == 0
    assert "Example" in result.out


def test_bad_usage_is_one_line():
    assert "--help" in refusal("--frobnicate")


def test_help_imports_nothing_heavy():
    script = "import sys, gateway.cli; gateway.cli.execute(['--help']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "av", "aiohttp", "scipy", "gateway.profile"} & set(words.split())
