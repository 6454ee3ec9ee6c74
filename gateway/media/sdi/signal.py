"""What both kinds of sdi: source know of their signal's health."""

from collections import Counter
from typing import Any

from xsgate import codec
from xsgate.gateway import _native, sdi
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.sdi.diagnosis import diagnose
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.raster import raster_name

_PATIENCE_SECONDS = 2  # of the raster, for a first picture


class Signal:
    def __init__(self, name: str, raster: Video, demapper: _native.SdiInput | _native.SdiPictures) -> None:
        self._name, self._raster, self._demapper = name, raster, demapper
        self._causes: Counter[str] = Counter()
        self._diagnosed = 0  # damaged lines when it was last done

    def hopeless(self) -> bool:
        return bool(
            self._demapper.counters()["lines"] > _PATIENCE_SECONDS * self._raster.rate * self._raster.height
        )

    def refusal(self) -> UserError:
        """Why no picture has come."""
        counters = self._demapper.counters()
        if 2 * counters["damaged_lines"] > counters["lines"]:
            cause = diagnose(self._demapper.evidence(), self._raster)
        else:
            cause = "It holds no whole picture." if counters["lines"] else "It is empty."
        return UserError(f"No JPEG XS can be taken from {self._name}. {cause}")

    def video(self, format: _native.SdiFormat, codestream: bytes) -> Video:
        try:
            return sdi.video_of(format, codec.info(codestream).format)
        except ValueError:
            raise UserError(f"{self._name} holds pictures of no supported video format.") from None

    def faults(self) -> dict[str, int]:
        counters, raster = self._demapper.counters(), self._raster
        damaged = counters["damaged_lines"]
        if counters["failing"] >= raster.height // 2 and damaged - self._diagnosed >= raster.height // 2:
            self._diagnosed = damaged
            self._causes[f"The SDI input is unusable. {diagnose(self._demapper.evidence(), raster)}"] += 1
        stated = counters["raster_rate"]
        other_rate = stated not in (0, int(100 * raster.rate))
        return dict(self._causes) | {
            "{} lines of the SDI input were damaged, and their slices concealed.": damaged,
            "{} frames of the SDI input were dropped by the path.": counters["lost_frames"],
            "{} lines of the SDI input were repeats, and were discarded.": counters["repeated_lines"],
            "The SDI input has been switched to another stream.": counters["switches"],
            f"The SDI input is not {raster_name(raster)}: it has {stated / 100:g} frames/s.": other_rate,
        }

    def report(self) -> dict[str, Any]:
        counters = self._demapper.counters()
        kept = {
            name: counters[name] for name in ("pictures", "damaged_lines", "repeated_lines", "lost_frames")
        }
        return {"input": kept | {"damaged": counters["damaged_pictures"]}}
