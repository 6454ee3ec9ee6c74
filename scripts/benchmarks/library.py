"""What `write` and `async for` cost: a program at each end of a link, each in a process of its own."""

import argparse
import asyncio
import multiprocessing
import time
from pathlib import Path

import numpy as np

import xsgate
from benchmarks.harness import HOST, free_port, heading, row

_SCROLL = 4  # lines a frame


async def write(options: argparse.Namespace, address: str) -> None:
    async with xsgate.send(xsgate.Profile(video=options.video), to=address) as sender:
        video = sender.profile.video
        samples = np.fromfile(options.picture, video.format.dtype)
        ends = np.cumsum([rows * columns for rows, columns in video.format.shapes])
        planes = [
            np.tile(plane.reshape(shape), (2, 1))
            for plane, shape in zip(np.split(samples, ends), video.format.shapes, strict=False)
        ]
        began, used = time.monotonic(), time.process_time()
        for index in range(round(options.seconds * video.rate)):
            top = index * _SCROLL % video.height
            await sender.write([plane[top : top + video.height] for plane in planes])
    seconds, stats = time.monotonic() - began, sender.stats()
    cores = (time.process_time() - used) / seconds
    row("`write`", stats.frames.sent, stats.frames.dropped, "", f"{seconds:.2f}", f"{cores:.2f}")


def writer(options: argparse.Namespace, address: str) -> None:
    asyncio.run(write(options, address))


async def read(options: argparse.Namespace) -> None:
    address, count = f"{HOST}:{free_port()}", 0
    async with xsgate.receive(xsgate.Profile(video=options.video), listen=address) as receiver:
        process = multiprocessing.get_context("spawn").Process(target=writer, args=(options, address))
        process.start()
        asyncio.ensure_future(asyncio.to_thread(process.join)).add_done_callback(lambda _: receiver.stop())
        async for _ in receiver:
            if not count:
                began, used = time.monotonic(), time.process_time()
            count += 1
            seconds, cpu = time.monotonic() - began, time.process_time() - used
    frames = receiver.stats().frames
    row("`async for`", count, frames.dropped, frames.damaged, f"{seconds:.2f}", f"{cpu / seconds:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="one raw frame in that format; it is scrolled")
    parser.add_argument("--video", default="1080p60")
    parser.add_argument("--seconds", type=float, default=10)
    heading("End", "Frames", "Dropped", "Damaged", "Seconds", "Cores")
    asyncio.run(read(parser.parse_args()))
