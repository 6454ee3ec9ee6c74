"""Records two senders in turn, cutting between them at a frame boundary.

python examples/switcher.py camera-1.sdp camera-2.sdp --output programme.mov
"""

import argparse
import asyncio

import xsgate


async def main(senders: list[str], output: str, seconds: float, cuts: int) -> None:
    async with xsgate.receive(senders[0], output=output) as receiver:
        while receiver.state != "running":
            await asyncio.sleep(0.05)
        start = xsgate.now_ns()
        for cut in range(1, cuts + 1):
            await receiver.switch(senders[cut % 2], at_ns=start + round(cut * seconds * 1e9))
        await asyncio.sleep(seconds)
    frames = receiver.stats().frames
    print(f"{frames.received} frames, {frames.damaged} damaged")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("senders", metavar="SDP", nargs=2)
    parser.add_argument("--output", required=True)
    parser.add_argument("--seconds", type=float, default=2, help="between cuts")
    parser.add_argument("--cuts", type=int, default=5)
    asyncio.run(main(**vars(parser.parse_args())))
