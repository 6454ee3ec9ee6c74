"""Receives a stream, lays a banner over it, and sends it on with its audio.

python examples/overlay.py stream.sdp 127.0.0.1:6004
"""

import argparse
import asyncio

import xsgate


async def main(sdp: str, to: str, frames: int | None = None) -> None:
    async with xsgate.receive(sdp, frames=frames) as receiver:
        incoming = receiver.profile
        audio = incoming.audio and {"channels": incoming.audio.channels}
        async with xsgate.send(
            xsgate.Profile(video=incoming.video), to=to, settings={"audio": audio}
        ) as sender:
            video = incoming.video
            banner, white = slice(video.height * 3 // 4, video.height * 7 // 8), 235 << (video.depth - 8)
            async for frame in receiver:
                luma = frame.planes[0].copy()  # a received frame is read-only
                luma[banner] = luma[banner] // 2 + white // 2
                await sender.write([luma, *frame.planes[1:]], audio=frame.audio)
    print(f"{sender.stats().frames.sent} frames forwarded, {receiver.stats().frames.dropped} dropped")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sdp", metavar="SDP")
    parser.add_argument("to", metavar="HOST:PORT")
    parser.add_argument("--frames", type=int)
    asyncio.run(main(**vars(parser.parse_args())))
