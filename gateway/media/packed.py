"""What the source and the sink of v210 and UYVY have in common."""

from pathlib import Path

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.names import file_of, scheme
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.values import Size

DEPTHS = {"v210": 10, "uyvy": 8}


def packing_of(name: str) -> str | None:
    """ "v210" or "uyvy", as the name's scheme or else its suffix says."""
    named = scheme(name) if ":" in name else None
    return next((each for each in (named, Path(name).suffix[1:].lower()) if each in DEPTHS), None)


def locate(name: str) -> tuple[_native.Packing, str]:
    """The packing, and the file or "-"."""
    if not (path := file_of(name)):
        raise UserError(f"{name} names no file. Write {name}- for a pipe.")
    return _native.Packing[packing_of(name) or ""], path


def frame_bytes(name: str, packing: _native.Packing, size: Size) -> int:
    if size.width % 2:
        raise UserError(f"{name}: {packing.name} needs an even width, and the pictures are {size}.")
    return _native.packed_row_bytes(packing, size.width) * size.height


def as_422(video: Video, packing: _native.Packing) -> Video:
    """The video as it lies in the packing. 4:2:2 keeps its depth, which the packer changes itself."""
    if video.sampling == "4:2:2":
        return video
    keys = {"range": "narrow"} if video.rgb else {}
    return video.replace(sampling="4:2:2", depth=DEPTHS[packing.name], **keys)
