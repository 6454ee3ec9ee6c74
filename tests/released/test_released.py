"""Each folder here holds a release's public names, files that it stored, and what those files hold."""

import asyncio
import hashlib
import importlib
import inspect
import json
import re
from pathlib import Path

import aiohttp
import pytest

from tests.gateway.link.rig import Daemon, flags
from tests.gateway.run import xsgate
from xsgate.gateway.cli import root_command

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interfaces.txt"))
NAMES = {name for release in RELEASES for name in (release / "interfaces.txt").read_text().splitlines()}
STORED = [
    pytest.param(release / "files" / name, expected, id=f"{release.name}/{name}")
    for release in RELEASES
    for name, expected in json.loads((release / "contents.json").read_text()).items()
]


def promised(prefix):
    names = {name for name in NAMES if name.startswith(prefix)}
    assert names
    return names


def places(value, name):
    yield name
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from places(inner, f"{name}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from places(inner, f"{name}[]")


def facts(value, name=""):
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from facts(inner, f"{name}.{key}")
    else:
        yield f"{name}={round(value, 6) if isinstance(value, float) else value}"


@pytest.mark.parametrize("module", ["codec", "xsgate.codec"])
def test_python_names_and_arguments(module):
    codec = importlib.import_module(module)
    for name in promised("codec."):
        path, _, argument = name.removesuffix(")").partition("(")
        thing = codec
        assert path.split(".")[1] in codec.__all__
        for part in path.split(".")[1:]:
            thing = getattr(thing, part)
        assert not argument or argument in inspect.signature(thing).parameters, name


def test_commands_and_flags():
    for name in promised("xsgate "):
        _, *words, flag = name.split()
        command = root_command()
        for word in words:
            command = command.commands[word]
        assert flag in {"--help", *(option for parameter in command.params for option in parameter.opts)}, (
            name
        )


def test_the_report_the_routes_and_the_metrics(tmp_path):
    async def visit(url):
        async with aiohttp.ClientSession(url) as session:
            while True:
                links = await (await session.get("/api/links")).json()
                if links["links"] and links["links"][0]["recent"]["p50_lines"]:
                    return links, await (await session.get("/metrics")).text()
                await asyncio.sleep(0.05)

    report = tmp_path / "report.json"
    with Daemon("loopback", "1080p50", *flags(), "--dashboard", "127.0.0.1:0", "--report", report) as daemon:
        links, metrics = asyncio.run(visit(daemon.expect("The dashboard is at")["text"].split()[-1]))
        assert daemon.finish() == 0
    found = {
        *places(links, "/api/links"),
        *places(json.loads(report.read_text()), "report"),
        *(f"metric {name}" for name in re.findall(r"^xsgate_\w+", metrics, re.MULTILINE)),
    }
    assert promised(("/api/", "report", "metric ")) - found == set()


def test_every_kind_of_name_is_checked():
    assert promised(("codec.", "xsgate ", "/api/", "report", "metric ")) == NAMES


@pytest.mark.parametrize(("file", "expected"), STORED)
def test_a_stored_file_opens_whole(tmp_path, file, expected):
    if not expected[0].startswith("."):
        assert xsgate("decode", file, tmp_path / "samples.raw").code == 0
        assert [hashlib.md5((tmp_path / "samples.raw").read_bytes()).hexdigest()] == expected
        return
    if file.suffix == ".csv":
        pytest.importorskip("scipy")
    result = xsgate(*(["lab", "analyze"] if file.suffix == ".csv" else ["info"]), file, "--json")
    assert set(expected) - set(facts(json.loads(result.out))) == set()


def test_no_release_is_missing_here(shared):
    for file in (shared / "released").rglob("*.*"):
        copy = Path(__file__).parent / file.relative_to(shared / "released")
        assert copy.read_bytes() == file.read_bytes()
