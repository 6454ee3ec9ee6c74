"""The codecs that JPEG XS is measured against: FFmpeg's encoders and decoders, through PyAV."""

from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import av

from xsgate import codec
from xsgate.gateway.lab.coders.base import Coded, CodingError, FrameCoder, nearest_format
from xsgate.gateway.lab.coders.search import search
from xsgate.gateway.media import Frame
from xsgate.gateway.profile import Video

_LAMBDA_PER_Q = 118  # FFmpeg's unit of global_quality


@dataclass(frozen=True)
class Anchor(FrameCoder):
    encoder: ClassVar[str]
    decoder: ClassVar[str]
    samplings: ClassVar[tuple[str, ...]] = ("4:2:0", "4:2:2", "4:4:4")
    depths: ClassVar[tuple[int, ...]] = (8, 10, 12)

    @abstractmethod
    def guesses(self, video: Video, bpp: float) -> dict[float, float]:
        """Every setting, with a rough rate for it."""

    @abstractmethod
    def options(self, video: Video, setting: float) -> dict[str, object]: ...

    def working_format(self, video: Video) -> Video:
        return nearest_format(video, self.samplings, self.depths)

    def code(self, frame: Frame, bpp: float, setting: float | None = None) -> Coded:
        video = frame.video

        def attempt(setting: float) -> tuple[float, bytes]:
            data = self._encode(frame, setting)
            return 8 * len(data) / (video.width * video.height), data

        try:
            setting, data = search(attempt, self.guesses(video, bpp), bpp, setting)
            return Coded(self._decode(data, video), 8 * len(data), setting)
        except (av.FFmpegError, av.codec.codec.UnknownCodecError) as error:
            reason = getattr(error, "strerror", "it is not in this PyAV")
            raise CodingError(f"FFmpeg's {self.encoder} cannot code {video.size} here: {reason}.") from None

    def _encode(self, frame: Frame, setting: float) -> bytes:
        picture = codec.to_video_frame(codec.Picture(list(frame.planes), frame.video.depth, False))
        encoder = self._context(self.encoder, "w", frame.video)
        encoder.pix_fmt = picture.format.name
        encoder.time_base = encoder.framerate = Fraction(1)
        encoder.options = {key: str(value) for key, value in self.options(frame.video, setting).items()}
        return b"".join(map(bytes, encoder.encode(picture) + encoder.encode(None)))

    def _decode(self, data: bytes, video: Video) -> Frame:
        decoder = self._context(self.decoder, "r", video)
        picture = codec.from_video_frame((decoder.decode(av.Packet(data)) + decoder.decode(None))[0])
        shapes = zip(picture.planes, video.format.shapes, strict=False)
        return Frame(
            video.replace(depth=picture.depth), [plane[:rows, :columns] for plane, (rows, columns) in shapes]
        )

    @staticmethod
    def _context(name: str, mode: str, video: Video) -> av.VideoCodecContext:
        context = av.CodecContext.create(name, "w" if mode == "w" else "r")
        assert isinstance(context, av.VideoCodecContext)
        context.width, context.height, context.thread_count = video.width, video.height, 1
        return context


class Jpeg(Anchor):
    encoder = decoder = "mjpeg"
    depths = (8,)

    def working_format(self, video: Video) -> Video:
        return super().working_format(video).replace(range="full")

    def guesses(self, video: Video, bpp: float) -> dict[float, float]:
        return {q: 5 * q**-0.6 for q in range(1, 32)}

    def options(self, video: Video, setting: float) -> dict[str, object]:
        return {"qmin": setting, "qmax": setting, "color_range": "pc", "flags": "+bitexact"}


class Jpeg2000(Anchor):
    """The 9/7 wavelet, with the rate allocated over the whole picture."""

    encoder = decoder = "jpeg2000"
    depths = (8, 10, 12, 14, 16)

    def guesses(self, video: Video, bpp: float) -> dict[float, float]:
        # The encoder takes whole ratios only, of a size that counts three components for each plane.
        planes = {"4:2:0": 1.5, "4:2:2": 1.5, "4:4:4": 3}[video.sampling]
        return {ratio: 3 * planes * video.depth / ratio for ratio in range(2, 2000)}

    def options(self, video: Video, setting: float) -> dict[str, object]:
        return {"format": "j2k", "layer_rates": setting, "tile_width": 1 << 15, "tile_height": 1 << 15}


@dataclass(frozen=True)
class Jpeg2000Stripes(Jpeg2000):
    """Low latency: each stripe is coded alone, and gets the same number of bytes."""

    lines: int = 16

    def options(self, video: Video, setting: float) -> dict[str, object]:
        return super().options(video, setting) | {"tile_height": self.lines}


class Vc2(Anchor):
    """Three levels of the 5/3 wavelet in 8-line slices, as wide as can be, which is their best case."""

    encoder, decoder = "vc2", "dirac"

    def guesses(self, video: Video, bpp: float) -> dict[float, float]:
        # This encoder spends a bit on every coefficient, even a zero, and near that floor gives no picture.
        bpp = max(bpp, 1.25 * video.format.bits_per_pixel / video.depth)
        return {round(bpp * video.width * video.height): bpp}

    def options(self, video: Video, setting: float) -> dict[str, object]:
        width = min(1024, 1 << (video.width.bit_length() - 1))
        slices = {"slice_width": width, "slice_height": 8}
        return {"b": setting, "wavelet_type": "5_3", "wavelet_depth": 3, "strict": -1, **slices}


class ProRes(Anchor):
    """One quantiser for the whole picture."""

    encoder, decoder = "prores_ks", "prores"
    samplings = ("4:2:2", "4:4:4")
    depths = (10,)

    def guesses(self, video: Video, bpp: float) -> dict[float, float]:
        return {q: 12 * q**-0.55 for q in range(1, 65)}

    def options(self, video: Video, setting: float) -> dict[str, object]:
        profile = "hq" if video.sampling == "4:2:2" else "4444"
        return {"profile": profile, "flags": "+qscale", "global_quality": _LAMBDA_PER_Q * setting}


class Hevc(Anchor):
    """x265, one intra picture at a time, tuned for PSNR."""

    encoder, decoder = "libx265", "hevc"

    def guesses(self, video: Video, bpp: float) -> dict[float, float]:
        return {qp: 9 * 0.92**qp for qp in range(52)}

    def options(self, video: Video, setting: float) -> dict[str, object]:
        quiet_and_serial = "log-level=none:info=0:pools=none:frame-threads=1"
        return {"tune": "psnr", "x265-params": f"qp={setting}:ipratio=1:keyint=1:{quiet_and_serial}"}


class WebP(Anchor):
    encoder, decoder = "libwebp", "webp"
    samplings = ("4:2:0",)
    depths = (8,)

    def guesses(self, video: Video, bpp: float) -> dict[float, float]:
        return {quality: 12 * (104 - quality) ** -0.7 for quality in range(101)}

    def options(self, video: Video, setting: float) -> dict[str, object]:
        return {"quality": setting}


ANCHORS: dict[str, type[Anchor]] = {
    "jpeg": Jpeg,
    "jpeg2000": Jpeg2000,
    "jpeg2000-stripes": Jpeg2000Stripes,
    "vc2": Vc2,
    "prores": ProRes,
    "hevc": Hevc,
    "webp": WebP,
}
