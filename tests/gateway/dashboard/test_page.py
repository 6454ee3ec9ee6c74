"""The page in real Chromium, watching a real receiver. They run in a namespace: browsers chatter."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.gateway.dashboard.fakes import AWKWARD_NAME
from tests.gateway.link.rig import Daemon
from tests.transport.namespaces import two_hosts

LINK = ["1080p50", "--set=video=320x180p25", f"--set=name={AWKWARD_NAME}"]
PATIENCE = 60_000


@pytest.fixture
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is missing: install the chromium package")
    with two_hosts() as (host, _), host.entered(), sync_playwright() as playwright:
        host.ip("route add default dev red")
        expect.set_options(timeout=PATIENCE)
        yield playwright.chromium.launch(executable_path=program)


def changes(page, expression):
    """Waits for something on the page to differ from what it is now."""
    first = page.evaluate(expression)
    for _ in range(PATIENCE // 100):
        page.wait_for_timeout(100)
        if page.evaluate(expression) != first:
            return True
    return False


def test_an_operator_sees_the_link_run_and_fail(browser):
    with (
        Daemon("receive", *LINK, "--dashboard=0") as receiver,
        Daemon("send", *LINK, "--input=pattern") as sender,
    ):
        url = re.search(r"http\S+", receiver.expect("dashboard")["text"])[0]
        page, phone = browser.new_page(), browser.new_page(viewport={"width": 360, "height": 700})
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        phone.route("**/offer*", lambda route: route.abort())
        page.goto(url)
        phone.goto(url)

        expect(page.locator("#preview-kind")).to_have_text("WebRTC")
        assert changes(page, "document.querySelector('video').getVideoPlaybackQuality().totalVideoFrames")
        assert page.evaluate("document.querySelector('video').videoWidth") == 320
        for chart in ("latency", "bandwidth"):
            expect(page.locator(f"#{chart}-chart .u-value").nth(1)).to_have_text(re.compile(r"[1-9]"))
        expect(page.locator("#heat-high")).to_have_text(re.compile(r"[1-9]"))
        assert changes(page, "document.querySelector('#latency-chart canvas').toDataURL()")
        expect(page.locator(".card h2")).to_contain_text(AWKWARD_NAME)
        expect(page.locator("#alarm")).to_be_hidden()

        expect(phone.locator("#preview-kind")).to_have_text("stills")
        expect(phone.locator("#still")).to_have_js_property("naturalWidth", 320)
        assert phone.evaluate("document.documentElement.scrollWidth") <= 360

        sender.finish()
        expect(page.locator("#alarm")).to_contain_text("The stream has stopped")
        assert receiver.finish() == 0
        expect(page.locator("#gone")).to_contain_text("does not answer")
        assert not errors
