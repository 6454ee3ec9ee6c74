"""The programs in examples/, run from their command lines, and the manual's."""

import ast
import asyncio
import itertools
import runpy
import sys
from pathlib import Path

import av
import numpy as np
import pytest

import xsgate
from tests.library.links import address_of, all_frames, camera, free_address, more_frames, receiver

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    async def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        await asyncio.to_thread(runpy.run_path, str(ROOT / "examples" / name), run_name="__main__")

    return run


async def test_numpy_frames_go_into_a_link(run):
    Path("small.yaml").write_text("video: {size: 128x64, rate: 25}")
    async with receiver(frames=5) as taker:
        await run("send_frames.py", address_of(taker), "--profile", "small.yaml", "--frames", 5)
        edges = [int(frame.planes[0][10].argmin()) async for frame in taker]
    assert edges == pytest.approx([0, 4, 8, 12, 16], abs=1)


async def test_a_receiver_feeds_an_aiortc_track(run):
    async with camera(free_address(), [512]) as sender:
        await run("aiortc_track.py", sender.sdp, "preview.mp4", "--frames", 5)
    with av.open("preview.mp4") as file:
        pictures = [frame.to_ndarray() for frame in file.decode()]
    assert pictures and np.mean(pictures) == pytest.approx(128, abs=2)


async def test_an_overlay_stands_between_two_links(run):
    async with camera(free_address(), [200]) as sender, receiver() as taker:
        await run("overlay.py", sender.sdp, address_of(taker), "--frames", 8)
        luma = (await all_frames(taker))[0].planes[0]
    assert (luma[10].mean(), luma[52].mean()) == pytest.approx((200, 570), abs=4)


async def test_a_receiver_switches_between_two_senders(run, capsys):
    async with camera(free_address(), [200]) as dark, camera(free_address(), [800]) as bright:
        await more_frames(bright, 1)
        await run("switcher.py", dark.sdp, bright.sdp, "--output", "out.jxs", "--seconds", 0.4, "--cuts", 2)
    levels = [
        xsgate.codec.decode(data).planes[0].mean()
        for data in xsgate.codec.split(Path("out.jxs").read_bytes())
    ]
    assert [level for level, _ in itertools.groupby(round(level, -2) for level in levels)] == [200, 800, 200]
    assert capsys.readouterr().out == f"{len(levels)} frames, 0 damaged\n"


def test_the_examples_and_the_manual_use_public_names_only_and_the_manual_has_them_all():
    manual = (ROOT / "docs/library.md").read_text()
    programs = [path.read_text() for path in (ROOT / "examples").glob("*.py")]
    programs += [block.partition("```")[0] for block in manual.split("```python\n")[1:]]
    nodes = [node for program in programs for node in ast.walk(ast.parse(program))]
    used = {n.attr for n in nodes if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") == "xsgate"}
    assert {"send", "receive", "Gateway"} <= used <= set(xsgate.__all__)
    assert not [n for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("xsgate")]
    assert [name for name in xsgate.__all__ if f"xsgate.{name}" not in manual] == []
