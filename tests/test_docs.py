"""The manual and the help pages name only commands, flags, files and headings that exist."""

import re
import shlex
from pathlib import Path

import pytest

from tests.gateway.run import xsgate
from xsgate.gateway.cli import root_command
from xsgate.gateway.profile import load_profile
from xsgate.gateway.profile.loading import parse_profile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    assert len(lines) > 50
    for words in lines:
        parse(words)


def test_the_manuals_profiles_load():
    blocks = [
        block for page in PAGES for block in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)
    ]
    assert len(blocks) > 5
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
