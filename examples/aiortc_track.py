"""Makes an aiortc video track of a receiver, and records that track as H.264.

python examples/aiortc_track.py stream.sdp preview.mp4

RTCPeerConnection.addTrack() takes the same track, to play it in a browser.
"""

import argparse
import asyncio

import av
from aiortc.contrib.media import MediaRecorder
from aiortc.mediastreams import VIDEO_CLOCK_RATE, VIDEO_TIME_BASE, MediaStreamError, MediaStreamTrack

import xsgate


class ReceiverTrack(MediaStreamTrack):
    kind = "video"

    def __init__(self, receiver: xsgate.Link, width: int = 640) -> None:
        super().__init__()
        self._frames, self._width = aiter(receiver), width

    async def recv(self) -> av.VideoFrame:
        # If the consumer is slow, this is one of the newest frames, so no delay builds up.
        if (frame := await anext(self._frames, None)) is None:
            self.stop()
            raise MediaStreamError
        return await asyncio.to_thread(self._convert, frame)

    def _convert(self, frame: xsgate.ReceivedFrame) -> av.VideoFrame:
        height = self._width * frame.video.height // frame.video.width // 2 * 2
        picture = frame.to_av().reformat(self._width, height, "yuv420p")
        picture.pts = round(frame.index * VIDEO_CLOCK_RATE / frame.video.rate)
        picture.time_base = VIDEO_TIME_BASE
        return picture


async def main(sdp: str, output: str, frames: int) -> None:
    async with xsgate.receive(sdp, frames=frames) as receiver:
        track, ended, recorder = ReceiverTrack(receiver), asyncio.Event(), MediaRecorder(output)
        track.on("ended", ended.set)
        recorder.addTrack(track)
        await recorder.start()
        await ended.wait()
        await recorder.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sdp", metavar="SDP")
    parser.add_argument("output")
    parser.add_argument("--frames", type=int, default=250)
    asyncio.run(main(**vars(parser.parse_args())))
