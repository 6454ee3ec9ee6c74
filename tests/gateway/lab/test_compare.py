import csv
import json

import bjontegaard
import pytest

from tests.gateway.lab.pictures import save_png, scene
from tests.gateway.run import refusal, xsgate
from xsgate.gateway.lab.compare import workers
from xsgate.gateway.lab.compare.bd import bd_quality, bd_rate

FLAGS = ("--codec", "high,light", "--codec", "vc2", "--bpp", "2,4,6", "--metric", "psnr,vmaf,scielab")


def compare(folder, *arguments):
    result = xsgate("lab", "compare", *arguments, "--output", folder)
    assert result.code == 0, result
    return json.loads((folder / "results.json").read_text())


def test_bd_figures_agree_with_the_bjontegaard_package():
    first = [(1, 30.1), (2, 35.2), (4, 39.0), (8, 44.3)]
    second = [(1.1, 31.9), (1.9, 35.8), (4.2, 41.5), (7.5, 44.9)]
    columns = (*zip(*first, strict=True), *zip(*second, strict=True))
    assert bd_rate(first, second) == pytest.approx(bjontegaard.bd_rate(*columns, method="pchip"))
    assert bd_quality(first, second) == pytest.approx(bjontegaard.bd_psnr(*columns, method="pchip"))
    assert bd_rate(first, [(rate * 0.8, quality) for rate, quality in first]) == pytest.approx(-20)


@pytest.mark.parametrize("other", [[(1, 50), (2, 55)], [(1, 31)], [(1, 34), (2, 33), (3, 36)]])
def test_no_bd_rate_from_curves_that_are_apart_short_or_falling(other):
    assert bd_rate([(1, 30), (2, 35)], other) is None


def test_points_off_target_are_marked_and_left_out(tmp_path, stills):
    results = compare(tmp_path / "out", stills[0], *FLAGS, "--jobs", 1)
    curves = {
        name: [(point["bpp"], point["psnr"]) for point in results["points"] if point["codec"] == name]
        for name in ("high", "vc2")
    }
    assert [(each["codec"], each["target_bpp"]) for each in results["points"] if not each["on_target"]] == [
        ("vc2", 2)
    ]
    [row] = [
        row
        for row in results["bd"]
        if (row["metric"], row["baseline"], row["codec"]) == ("psnr", "high", "vc2")
    ]
    assert row["bd_psnr"] == pytest.approx(bd_quality(curves["high"], curves["vc2"][1:]), abs=0.001)
    with (tmp_path / "out" / "results.csv").open() as file:
        assert [float(row["psnr"]) for row in csv.DictReader(file)] == [
            each["psnr"] for each in results["points"]
        ]


def test_a_run_resumes_and_notices_a_changed_picture(tmp_path, stills, monkeypatch):
    ran, run_job = [], workers.run_job

    def interrupted(content, job):
        ran.append(job.bpp)
        if len(ran) == 3:
            raise KeyboardInterrupt
        return run_job(content, job)

    monkeypatch.setattr(workers, "run_job", interrupted)
    flags = (stills[0], "--codec", "high", "--metric", "psnr", "--jobs", 1)
    assert xsgate("lab", "compare", *flags, "--output", tmp_path / "out").code == 130
    assert len(compare(tmp_path / "out", *flags)["points"]) == 4
    assert ran == [2, 3, 4, 4, 6]
    save_png(stills[0], scene(96, 64, seed=9))
    compare(tmp_path / "out", *flags)
    assert ran[5:] == [2, 3, 4, 6]


def test_processes_and_a_dask_cluster_give_what_one_process_gives(tmp_path, stills):
    from distributed import LocalCluster

    compare(tmp_path / "one", *stills, *FLAGS, "--jobs", 1)
    compare(tmp_path / "two", *stills, *FLAGS, "--jobs", 2)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        compare(tmp_path / "dask", *stills, *FLAGS, "--cluster", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 18
    for name in ("results.json", "results.csv", "report.html"):
        assert len({(tmp_path / run / name).read_text() for run in ("one", "two", "dask")}) == 1


def test_a_failing_codec_does_not_cost_the_rest(tmp_path, stills):
    flags = ("--codec", "high", "--command", "box=false {input}.png {output}.png", "--bpp", 3, "--jobs", 1)
    result = xsgate("lab", "compare", stills[0], *flags, "--output", tmp_path / "out")
    assert result.code == 1 and "box failed on dune" in result.err
    assert len(json.loads((tmp_path / "out" / "results.json").read_text())["points"]) == 1


def test_bad_input_is_refused_before_any_work(tmp_path, stills):
    flags = ("--jobs", 1, "--output", tmp_path / "out")
    assert "absent.png" in refusal("lab", "compare", stills[0], tmp_path / "absent.png", *flags)
    assert "would both be called" in refusal("lab", "compare", stills[0], stills[0], *flags)
    assert '"nan" is no rate' in refusal("lab", "compare", stills[0], "--bpp", "2,nan", *flags)
    assert "--pix-fmt" in refusal("lab", "compare", tmp_path / "bare.yuv", *flags)
    assert "tcp://HOST:8786" in refusal("lab", "compare", stills[0], "--cluster", "127.0.0.1", *flags[2:])
    assert not (tmp_path / "out").exists()


def test_the_report_works_alone_and_keeps_names_as_text(tmp_path, stills, open_page):
    name = "=<!--<script><b id=bold>$results"
    odd = stills[1].rename(tmp_path / f"{name}.png")
    compare(tmp_path / "out", stills[0], odd, *FLAGS, "--generations", 2, "--jobs", 1)
    assert f"\n'{name},high" in (tmp_path / "out" / "results.csv").read_text()
    page = open_page((tmp_path / "out" / "report.html").rename(tmp_path / "alone.html").as_uri())
    assert page.locator("#by-rate circle").count() == 9
    assert page.locator("#by-rate circle[fill='#fff']").count() == 1
    assert page.locator("#by-generation circle").count() == 6
    page.select_option("#picture", label=name)
    page.select_option("#place", "worst")
    page.get_by_label("light").uncheck()
    assert page.locator("#by-rate circle").count() == 6
    page.wait_for_function(
        "() => [...document.images].filter((image) => image.naturalWidth == 96).length == 6"
    )
    assert page.locator("#bold").count() == 0
