"""Draws frames with numpy and sends them.

python examples/send_frames.py 127.0.0.1:5004 --sdp stream.sdp
"""

import argparse
import asyncio

import numpy as np

import xsgate


async def main(profile: str, to: str, frames: int, sdp: str | None = None) -> None:
    async with xsgate.send(profile, to=to, sdp=sdp) as sender:
        video = sender.profile.video
        scale = 1 << (video.depth - 8)
        luma, *chroma = planes = video.format.empty()
        for plane in chroma:
            plane[:] = 128 * scale
        ramp = np.linspace(16 * scale, 235 * scale, video.width).astype(luma.dtype)
        for index in range(frames):
            luma[:] = np.roll(ramp, 4 * index)
            await sender.write(planes)  # waits for room, so the link sets the pace
    print(f"{sender.stats().frames.sent} frames sent")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("to", metavar="HOST:PORT")
    parser.add_argument("--profile", default="1080p50")
    parser.add_argument("--frames", type=int, default=500)
    parser.add_argument("--sdp", help="write the stream's SDP here")
    asyncio.run(main(**vars(parser.parse_args())))
