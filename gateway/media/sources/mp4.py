"""Reads JPEG XS from MP4 and QuickTime files, with PyAV."""

from collections.abc import Generator
from pathlib import Path

import av
from av.container import InputContainer

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import Options
from xsgate.gateway.media.sources import demux, endings
from xsgate.gateway.media.sources.packets import AudioPacket
from xsgate.gateway.media.sources.rates import frame_rate
from xsgate.gateway.media.sources.recording import RecordedSource, Stored
from xsgate.transport import mp4
from xsgate.transport.boxes import Boxes

MAX_INDEX_ENTRIES, _LEAST_BYTES_AN_ENTRY = 1 << 20, 16
_SOC = b"\xff\x10"


def _track(name: str, index: int = 0) -> mp4.Track | None:
    if not Path(name).is_file():
        return None
    with byte_files.open_input(name) as file:
        entries, size = mp4.index_entries(file), file.seek(0, 2)
        if entries > (limit := max(MAX_INDEX_ENTRIES, size // _LEAST_BYTES_AN_ENTRY)):
            raise UserError(
                f"{name} lists {entries} samples, and the limit for its size is {limit}. Is it damaged?"
            )
        return mp4.find_track(file, index)


def _open(name: str) -> InputContainer:
    """FFmpeg refuses the whole of a file that ends within a fragment's header, as after a full disk."""
    try:
        return av.open(f"file:{name}", "r", format="mp4", metadata_errors="replace")
    except (av.InvalidDataError, EOFError):
        with byte_files.open_input(name) as file:
            if not (end := mp4.torn_fragment(file)):
                raise
    return av.open(f"subfile,,start,0,end,{end},,:file:{name}", "r", format="mp4", metadata_errors="replace")


def holds_jpeg_xs(name: str, options: Options) -> bool:
    return _track(name) is not None


class Mp4Source(RecordedSource):
    def _demux(self) -> Generator[Stored | AudioPacket, None, None]:
        try:
            with _open(self._name) as container:
                if not (videos := demux.jpeg_xs_streams(container)):
                    return
                self._selection.programme(None, [])
                chosen = self._selection.video(len(videos))
                video, track = videos[chosen], _track(self._name, chosen) or mp4.Track(Boxes(), b"")
                self._tell_shape(video.sample_aspect_ratio, track.upright)
                audio = demux.audio_streams(list(container.streams), self._selection)
                for item in demux.interleaved(container, video, audio):
                    if isinstance(item, AudioPacket):
                        yield item
                    elif item.size:
                        if item.duration and not self._rate and not track.boxes.rate:
                            self._rate = frame_rate(video) or 1 / (item.duration * item.time_base)
                        data = bytes(item)
                        time = None if item.pts is None else item.pts * item.time_base
                        yield Stored(
                            time, data if data.startswith(_SOC) else track.header + data, track.boxes
                        )
            if endings.is_cut_short(self._name, "mov"):
                self._tell_damage()
        except (av.InvalidDataError, EOFError):
            self._tell_damage()
        except av.FFmpegError as error:
            raise UserError(f"Cannot read {self._name}: {error.strerror}.") from None
