import asyncio
import shutil
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest

from tests.gateway.lab.pictures import save_png, scene
from xsgate.gateway.lab.coders import parse_coders
from xsgate.gateway.lab.content import Reading
from xsgate.gateway.lab.scielab import Display
from xsgate.gateway.lab.viewing.server import serve
from xsgate.gateway.lab.viewing.stimuli import Recipe, prepare
from xsgate.gateway.lab.viewing.study import load_study


@pytest.fixture
def stills(tmp_path):
    return [
        save_png(tmp_path / f"{name}.png", scene(96, 64, seed)) for seed, name in enumerate(("dune", "reef"))
    ]


@pytest.fixture
def make_study(tmp_path, stills):
    def make(protocol, rates=(2, 12), repeats=1, pictures=2):
        inputs = [str(path) for path in stills[:pictures]]
        rules = replace(protocol, generations=1, repeats=repeats)
        recipe = Recipe(rules, inputs, Reading(), parse_coders(["high"]), rates, (61, 48), Display())
        folder = tmp_path / protocol.name
        return prepare(recipe, folder, lambda: None), folder

    return make


@contextmanager
def _serving(folder, port):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    server = serve(load_study(folder), folder, port)
    try:
        yield asyncio.run_coroutine_threadsafe(server.__aenter__(), loop).result()
        asyncio.run_coroutine_threadsafe(server.__aexit__(None, None, None), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.fixture
def served():
    """Serves a test's folder until the test ends, and gives the address."""
    with ExitStack() as stack:
        yield lambda folder: stack.enter_context(_serving(folder, 0))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is missing: install the chromium package")
    with sync_playwright() as playwright:
        # A real scale, for pages with no viewport of their own: an emulated one is laid out in CSS pixels.
        flags = ["--force-color-profile=srgb", "--force-device-scale-factor=1.5", "--window-size=703,601"]
        chromium = playwright.chromium.launch(executable_path=program, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """Opens an address. A script error on the page fails the test."""
    pages, errors = [], []

    def open_(address, script="", **settings):
        page = browser.new_page(**settings)
        pages.append(page)
        page.on("pageerror", lambda error: errors.append(error))
        page.add_init_script(script)
        page.goto(address)
        return page

    yield open_
    for page in pages:
        page.close()
    assert not errors
