"""Imports go one way, as docs/architecture.md shows."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"codec", "transport", "gateway"}
GATEWAY_LAYERS = [
    {"cli"},
    {"nmos", "lab", "analysis", "describe", "doctor"},
    {"dashboard"},
    {"daemon"},
    {"link"},
    {"media", "budget"},
    {"capacity"},
    {"planning", "scheduling", "declarations", "colour_labels"},
    {"host_clock"},
    {"sdi"},
    {"profile"},
    {"files", "stats"},
    {"errors", "extras", "figures", "_native", "__init__"},
    {"redaction"},
]


def imports_of(path):
    """The names below xsgate that a file imports, as lists of their parts."""
    return [name[1:] for name in all_imports_of(path) if name[0] == "xsgate" and name[1:]]


def all_imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def packages_used_by(package):
    used = set()
    for path in (ROOT / package).rglob("*"):
        if path.suffix in (".py", ".pyi"):
            used |= {name[0] for name in imports_of(path)}
        elif path.suffix in (".cpp", ".h"):
            used |= set(re.findall(r'#include "(?:\.\./)*(\w+)/', path.read_text()))
    return used & PACKAGES


@pytest.mark.parametrize(
    ("package", "uses"), [("codec", {"codec"}), ("transport", {"transport"}), ("gateway", PACKAGES)]
)
def test_packages_import_only_what_they_may(package, uses):
    assert packages_used_by(package) == uses


def test_the_gateways_parts_import_only_those_below_them():
    depth = {part: index for index, layer in enumerate(GATEWAY_LAYERS) for part in layer}
    uses = {
        (path.relative_to(ROOT).parts[1].removesuffix(".py"), name[1])
        for path in (ROOT / "gateway").rglob("*.py")
        for name in imports_of(path)
        if name[0] == "gateway"
    }
    assert ("daemon", "link") in uses
    assert [(user, used) for user, used in uses if user != used and depth[user] >= depth[used]] == []


def test_only_the_codec_promises_python_names():
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    assert [path for path in files if "__all__" in path.read_text()] == [ROOT / "codec/__init__.py"]


@pytest.mark.parametrize("name", ["Link", "Job", "StreamFormat"])
def test_a_central_name_means_one_thing(name):
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    assert sum(len(re.findall(rf"^class {name}\b", path.read_text(), re.MULTILINE)) for path in files) == 1
