"""The viewing tests in Chromium. Every observer here is simulated."""

import base64
import csv
from itertools import groupby

import numpy as np
import pytest

from xsgate.gateway.lab import png
from xsgate.gateway.lab.analysis import analyze
from xsgate.gateway.lab.protocols import DSIS, FORCED_CHOICE, THREE_WAY
from xsgate.gateway.lab.viewing.schedule import schedule
from xsgate.gateway.lab.viewing.study import phases, side_by_side

# A display whose refreshes come when the test says, so that nothing here depends on the machine's load.
VIRTUAL_DISPLAY = """
let now = 0, waiting = [];
const later = setTimeout;
window.setTimeout = (callback) => later(callback);
window.refresh = (periods = 1) => {
  now += (periods * 1000) / HERTZ;
  for (const callback of waiting.splice(0)) callback(now + Math.sin(now));  // with a millisecond of jitter
};
window.requestAnimationFrame = (callback) => {
  waiting.push(callback);
  if (document.querySelector("canvas").hidden) queueMicrotask(refresh);
};
window.look = () => {
  const canvas = document.querySelector("canvas");
  return canvas.hidden ? null : canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
};
// The mean change on each side over a quarter of a second.
window.flicker = () => {
  const first = look(), sums = [0, 0];
  for (let n = 0; n < HERTZ / 4; n++) {
    refresh();
    look().data.forEach((value, at) => {
      sums[Number((at >> 2) % first.width > first.width / 2)] += Math.abs(value - first.data[at]);
    });
  }
  return sums.map((sum) => sum / first.data.length / (HERTZ / 4));
};
window.tones = 0;
OscillatorNode.prototype.start = () => tones++;
OscillatorNode.prototype.stop = () => {};
"""


def display(hertz=60):
    return VIRTUAL_DISPLAY.replace("HERTZ", str(hertz))


def start(page):
    page.fill("#observer", "simulated")
    if page.is_visible("#consent"):
        page.check("#consent")
    page.click("#start")


def await_trial(page, number):
    shown = f"/(^| ){number} of/.test(progress.textContent) && !answers.firstChild.disabled"
    page.wait_for_function(f"() => {shown}", polling=5)


def votes(folder):
    with (folder / "votes.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("protocol", [THREE_WAY, FORCED_CHOICE], ids=lambda protocol: protocol.name)
def test_a_flicker_test_runs_through_a_reload(make_study, served, open_page, protocol):
    _, folder = make_study(protocol, pictures=1)
    page = open_page(served(folder), display())
    assert "flashing pictures" in page.inner_text("#flashing")
    page.fill("#observer", "simulated")
    page.click("#start")
    assert page.is_hidden("#trial"), "the warning must be accepted first"
    assert "only 8-bit" in page.inner_text("#display")
    start(page)
    for number in range(1, 12):
        if number == 3:
            await_trial(page, number)
            page.reload()
            start(page)
        await_trial(page, number)
        assert len(votes(folder)) == number - 1
        left, right = page.evaluate("flicker()")
        assert min(left, right) == 0 < max(left, right)
        seen, unseen = ("ArrowLeft", "ArrowRight") if left else ("ArrowRight", "ArrowLeft")
        page.keyboard.press(seen if left + right > 0.3 else unseen if protocol.feedback else "ArrowDown")
    page.wait_for_selector("#finished")
    results = analyze([folder])
    assert [row["score"] for row in results["conditions"]] == [0, 2 if protocol.feedback else 1]
    assert (results["rejected"], page.evaluate("tones")) == ([], int(protocol.feedback))


@pytest.mark.parametrize(("protocol", "hertz", "runs"), [(THREE_WAY, 60, {7, 8}), (FORCED_CHOICE, 50, {5})])
def test_pictures_change_on_the_refresh_and_missed_ones_are_recorded(
    make_study, served, open_page, protocol, hertz, runs
):
    _, folder = make_study(protocol)
    page = open_page(served(folder), display(hertz).replace("Math.sin(now)", "Math.sin(now) / 10"))
    start(page)
    await_trial(page, 1)
    sums = page.evaluate(
        "const sums = []; for (; look(); refresh()) sums.push(look().data.reduce((a, b) => a + b)); sums"
    )
    lengths = [len(list(run)) for _, run in groupby(sums)]
    assert (len(sums), len(set(sums))) == (hertz * protocol.seconds, 2)
    assert (len(lengths), set(lengths)) == (2 * protocol.hertz * protocol.seconds, runs)
    page.keyboard.press("ArrowLeft")
    await_trial(page, 2)
    page.evaluate("refresh(); refresh(3); refresh()")
    page.keyboard.press("ArrowLeft")
    await_trial(page, 3)
    timings = [
        (round(float(vote["refresh_hz"])), vote["frames"], vote["missed_frames"]) for vote in votes(folder)
    ]
    assert timings == [(hertz, str(len(sums)), "0"), (hertz, "5", "2")]


@pytest.mark.parametrize("colour_depth", [24, 30])
def test_one_sample_is_one_device_pixel_on_a_scaled_display(make_study, served, open_page, colour_depth):
    study, folder = make_study(DSIS)
    script = f"Object.defineProperty(screen, 'colorDepth', {{value: {colour_depth}}})"
    page = open_page(served(folder), script, no_viewport=True)
    start(page)
    assert ("only 8-bit" in page.text_content("#display")) == (colour_depth == 24)
    await_trial(page, 1)
    assert page.evaluate("devicePixelRatio") == 1.5
    [sides] = phases(folder, schedule(study, "simulated", "left")[0].stimulus, "left", flickers=False)
    expected = np.rint(255 * side_by_side(*sides, 128 / 255))
    shot = page.context.new_cdp_session(page).send("Page.captureScreenshot")["data"]
    middle = np.rint(255 * png.decode(base64.b64decode(shot))[:3, 100:-100])
    rows, columns = np.nonzero((middle != 128).any(axis=0))
    assert np.array_equal(middle[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1], expected)


def test_the_impairment_test_runs_through_a_pause(make_study, served, open_page):
    _, folder = make_study(DSIS, pictures=1)
    page = open_page(served(folder), viewport={"width": 800, "height": 140})
    start(page)
    assert "never scaled" in page.inner_text("#problem")
    page.set_viewport_size({"width": 800, "height": 600})
    page.wait_for_function("() => innerHeight == 600")
    page.screenshot()  # waits for a frame, and so for the resize event
    start(page)
    for number in range(1, 8):
        await_trial(page, number)
        if number == 5:
            page.keyboard.press("Escape")
            page.click("text=Continue")
            await_trial(page, number)
        assert (page.inner_text("#left-label"), page.inner_text("#right-label")) == (
            "Grade this one",
            "Original",
        )
        samples = page.evaluate(
            "[...document.querySelector('canvas').getContext('2d').getImageData(0, 9, 142, 1).data]"
        )
        row = np.reshape(samples, (-1, 4))
        page.click(f"button[value='{5 if abs(row[:61] - row[-61:]).mean() < 2 else 2}']")
    page.wait_for_selector("#finished")
    assert [(row["bpp"], row["mos"]) for row in analyze([folder])["conditions"]] == [(2, 2), (12, 5)]
