import subprocess
import sys
from pathlib import Path

import pytest

from tests.gateway.run import refusal, xsgate
from xsgate import gateway

COMMANDS = ["compare a", "metrics a b", "flicker a", "dsis a", "analyze a", "tune a --threshold 1"]


@pytest.mark.parametrize("words", COMMANDS)
def test_a_missing_extra_is_one_line_and_help_needs_none(words, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert "'xsgate[lab]'" in refusal("lab", *words.split())
    command = words.split()[0]
    assert f"    xsgate lab {command} " in xsgate("lab", command, "--help").out.partition("Example")[2]


def test_nothing_else_imports_the_lab():
    files = Path(gateway.__file__).parent.rglob("*.py")
    assert not [
        file for file in files if "lab" not in file.parts[-3:-1] and "xsgate.gateway.lab" in file.read_text()
    ]
    script = (
        "import sys, tests.gateway.run as run; run.xsgate('--help');"
        "sys.exit('xsgate.gateway.lab' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[3]).returncode == 0
