"""The manual and the help pages name only commands, flags, files and headings that exist."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.gateway.run import xsgate
from tests.library.links import free_address
from xsgate.gateway.cli import root_command
from xsgate.gateway.profile import load_profile
from xsgate.gateway.profile.loading import parse_profile
from xsgate.gateway.profile.schema import key_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = (".py", ".cpp", ".h", ".js", ".yaml")


def commands(command=None, words=()):
    command = command or root_command()
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


def command_lines(text):
    """The arguments of each xsgate command that stands on a line of its own, or in a table."""
    text = text.replace("\\\n", " ")
    for alone, in_table in re.findall(
        r"^ *(?:\$ )?(xsgate [a-z].*)|\| `(xsgate [^`]+)` \|", text, re.MULTILINE
    ):
        if re.match(r"xsgate (is|has|runs|does) ", alone):
            continue
        for part in re.split(r" \| ", alone or in_table):
            words = shlex.split(re.sub(r" (> \S+|&)(?= |$)", "", part), comments=True)
            if words[0] == "xsgate":
                yield words[1:]


def parse(words):
    command = root_command()
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    values = command.make_context("xsgate", list(words)).params
    load_profile("1080p50", values.get("sets"))


@pytest.mark.parametrize("command", list(commands()), ids=" ".join)
def test_help_has_examples_that_parse(command):
    result = xsgate(*command, "--help")
    examples = list(command_lines(result.out.partition("Example")[2].partition("\n\n")[0]))
    assert result.code == 0 and examples
    for words in examples:
        parse(words)


def test_the_manuals_commands_parse():
    lines = [words for page in PAGES for words in command_lines(page.read_text())]
    assert len(lines) > 40
    for words in lines:
        parse(words)


def test_the_manuals_profiles_load():
    blocks = [
        block for page in PAGES for block in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)
    ]
    assert len(blocks) > 3
    for block in blocks:
        parse_profile(block if "video:" in block else f"video: 1080p50\n{block}", "example", None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
    for path in re.findall(r"`((?:codec|transport|gateway|scripts|configs|tests)/[\w./@-]*)", text):
        assert (ROOT / path).exists(), path


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_code_names_only_pages_that_exist():
    folders = ("codec", "transport", "gateway", "scripts", "configs", "examples", "tests")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in SOURCES]
    named = {name for path in files for name in re.findall(r"docs/[\w-]+\.md", path.read_text())}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_the_manual_names_only_keys_that_exist():
    sections = "tracks|video|codec|link|rtp|audio|ancillary|recording|daemon"
    text = " ".join(page.read_text() for page in PAGES if page.stem not in ("codec", "library"))
    named = set(re.findall(rf"`(?:--set )?((?:{sections})\.[a-z_0-9.]+)[`:=]", text))
    keys = {key for key in named if not key.endswith((".sdp", ".py"))}
    assert len(keys) > 20 and [key for key in keys if not re.search(rf"[`*]{key}[`*]", key_table())] == []


def test_the_readmes_python_runs(tmp_path):
    """At a small size, and on a port of its own."""
    program = re.search(r"```python\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[1]
    assert len([line for line in program.splitlines() if line]) == 5
    profile = f"{{video: 128x64p50, rtp: {{destination: '{free_address()}'}}}}"
    (tmp_path / "1080p50").write_text(profile)  # a file comes before the shipped profile of its name
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, check=True)
    assert [64 < mean < 940 for mean in json.loads(result.stdout)] == [True] * 3
