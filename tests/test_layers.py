"""codec and transport stand alone; only gateway joins them."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"codec", "transport", "gateway"}


def packages_used_by(package):
    used = set()
    for path in (ROOT / package).rglob("*"):
        if path.suffix in (".py", ".pyi"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import):
                    used |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom):
                    used.add((node.module or "").partition(".")[0])
        elif path.suffix in (".cpp", ".h"):
            used |= set(re.findall(r'#include "(?:\.\./)*(\w+)/', path.read_text()))
    return used & PACKAGES


@pytest.mark.parametrize(
    ("package", "uses"), [("codec", {"codec"}), ("transport", {"transport"}), ("gateway", PACKAGES)]
)
def test_packages_import_only_what_they_may(package, uses):
    assert packages_used_by(package) == uses
