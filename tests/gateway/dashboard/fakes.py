"""A link whose counters the test sets."""

import copy

from xsgate import codec
from xsgate.gateway.figures import build
from xsgate.gateway.link import report
from xsgate.gateway.media import open_source
from xsgate.gateway.profile import make_profile
from xsgate.gateway.stats import Stats

AWKWARD_NAME = 'a/b "<img src=x onerror=alert(1)>" \\'


class FakeLink:
    def __init__(self, name="studio", video="100x100p50"):
        self.name, self.sdp, self.asked = name, "v=0\r\ns=<script>alert(1)</script>\r\n", 0
        self.profile = make_profile({"name": name, "video": video})
        blank = build(Stats, report.of_format(self.profile) | {"name": name, "role": "receive"}).report()
        self.report = blank | {"state": "running"}
        for section in ("frames", "packets", "slices", "bytes"):
            self.report[section] = dict.fromkeys(self.report[section], 0)
        self.report["paths"] = [{"address": f"127.0.0.1:{n}", "packets": 0, "lost": 0} for n in (5004, 5104)]
        self.report["latency"] |= {
            "design_lines": 30,
            "histogram": {"bounds_us": [1000, 2000], "counts": [0, 0, 0], "sum_us": 0},
            "stages": {"decode": {"sum_us": 0, "count": 0}},
        }

    def snapshot(self):
        return copy.deepcopy(self.report)

    def latest_codestream(self):
        self.asked += 1
        return codec.encode(open_source("pattern", self.profile).read().planes, bpp=6)
