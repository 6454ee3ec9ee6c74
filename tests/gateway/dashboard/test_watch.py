import pytest

from tests.gateway.dashboard.fakes import FakeLink
from xsgate.gateway.dashboard.changes import Sample, point
from xsgate.gateway.dashboard.watch import Watch


@pytest.fixture
def link():
    return FakeLink()


@pytest.fixture
def watch(link):
    watch = Watch(lambda: [link])
    watch.sample()
    return watch


def test_a_point_holds_only_what_happened_since_the_last(link):
    link.report["latency"]["histogram"]["counts"] = [9000, 0, 0]
    link.report["bytes"]["wire"] = 1_000_000
    before = Sample(0, 0, link.snapshot())
    link.report["latency"]["histogram"]["counts"] = [9000, 100, 0]
    link.report["bytes"]["wire"] = 2_000_000
    result = point(before, Sample(2, 2, link.snapshot()))
    assert (result["p50_lines"], result["wire_mbps"]) == (1500 / 200, 4)


def test_a_fault_is_named_and_then_forgotten(link, watch):
    assert watch.reports()[0]["health"] == {"status": "healthy", "reasons": []}
    link.report["frames"]["damaged"] = 2
    assert watch.reports()[0]["health"] == {
        "status": "degraded",
        "reasons": ["2 frames damaged in the last 10 s."],
    }
    for _ in range(11):
        watch.sample()
    assert watch.reports()[0]["health"]["status"] == "healthy"


def test_a_dead_path_shows_though_the_picture_is_whole(link, watch):
    link.report["paths"][0]["packets"] = 100
    assert watch.reports()[0]["health"]["reasons"] == ["Path 2 (127.0.0.1:5104) carries no packets."]


def test_another_link_of_the_same_name_has_a_history_of_its_own(link):
    link.report["frames"]["damaged"] = 50
    links = [link]
    watch = Watch(lambda: links)
    watch.sample()
    links[0] = FakeLink()
    assert watch.reports()[0]["health"]["status"] == "healthy"


def test_a_fault_is_named_in_its_own_unit(link, watch):
    link.report["pacing"]["violations"] = 2
    link.report["audio"] = {"packets": {"lost": 1}}
    assert watch.reports()[0]["health"]["reasons"] == [
        "2 pictures beyond the ST 2110-21 model in the last 10 s.",
        "Audio: 1 packet lost in the last 10 s.",
    ]


def test_history_is_bounded(watch):
    for _ in range(720):
        watch.sample()
    assert [len(series.points) for series in watch.histories["studio"].series.values()] == [600, 12]


def test_a_path_is_dead_after_two_samples_without_packets_and_alive_with_the_first(link, watch):
    def reasons_after(*paths):
        watch.sample()
        for index in paths:
            link.report["paths"][index]["packets"] += 100
        return watch.reports()[0]["health"]["reasons"]

    dead = ["Path 2 (127.0.0.1:5104) carries no packets."]
    assert [reasons_after(*paths) for paths in ((0, 1), (0,), (0,), (0, 1))] == [[], [], dead, []]
