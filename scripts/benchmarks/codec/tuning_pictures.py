"""The pictures that the encoder's constants are chosen on: scikit-image's photographs, and drawn desktops."""

import argparse
import codecs
import contextlib
import inspect
import io
from importlib.resources import files

import numpy as np
from matplotlib import font_manager
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from xsgate import codec

Pixels = NDArray[np.uint8]  # rows, columns, RGB

PHOTOGRAPHS = ("astronaut.png", "coffee.png", "chelsea.png", "motorcycle_left.png", "ihc.png", "rocket.jpg")
_TO_YCBCR = np.array([[0.2126, 0.7152, 0.0722], [-0.1146, -0.3854, 0.5], [0.5, -0.4542, -0.0458]])


def photograph(name: str) -> Pixels:
    with (files("skimage") / "data" / name).open("rb") as file:
        pixels = np.asarray(Image.open(file).convert("RGB"))
    return pixels[: len(pixels) // 2 * 2, : pixels.shape[1] // 2 * 2]


def strip(*names: str) -> Pixels:
    """Photographs side by side, as wide as HD, since narrow pictures spend much of their rate on headers."""
    photographs = [photograph(name) for name in names]
    height = min(map(len, photographs))
    return np.tile(np.hstack([each[:height] for each in photographs]), (1, 4, 1))[:, :1920]


def desktop(seed: int, width: int = 1920, height: int = 540) -> Pixels:
    """Overlapping windows of prose, code, charts and photographs; odd seeds have a dark theme."""
    with contextlib.redirect_stdout(io.StringIO()):
        import this
    words = codecs.decode(this.s, "rot13").split()
    random = np.random.default_rng(seed)
    paper, ink = ((30, 31, 36), (215, 215, 210)) if seed % 2 else ((255, 255, 255), (0, 0, 0))

    def colour() -> tuple[int, ...]:
        return tuple(random.integers(30, 240, 3).tolist())

    screen = Image.fromarray(photograph("rocket.jpg")).resize((width, height), Image.Resampling.BICUBIC)
    for index in range(8 * width * height // (1920 * 540)):
        window = Image.new("RGB", (int(random.integers(400, 800)), int(random.integers(200, 500))), paper)
        draw, kind = ImageDraw.Draw(window), ("prose", "code", "chart", "prose", "photograph")[index % 5]
        family = "DejaVu Sans Mono" if kind == "code" else "DejaVu Sans"
        font = ImageFont.truetype(font_manager.findfont(family), int(random.integers(11, 17)))
        if kind == "photograph":
            window.paste(Image.fromarray(photograph(PHOTOGRAPHS[(seed + index) % 5])))
        elif kind == "chart":
            for _ in range(4):
                heights = window.height / 2 + random.normal(0, 9, window.width // 8).cumsum()
                draw.line([(8 * x, y) for x, y in enumerate(heights)], colour(), 2)
        else:
            for y in range(30, window.height, int(font.size * 1.4)):
                line = " ".join(random.choice(words, random.integers(0, 14)))
                draw.text((8, y), line, colour() if kind == "code" else ink, font)
        draw.rectangle((0, 0, window.width, 24), colour())
        draw.text((8, 4), kind, "white", font)
        screen.paste(
            window, (int(random.integers(-50, width - 350)), int(random.integers(-50, height - 150)))
        )
    return np.asarray(screen)


def editor(seed: int, width: int = 1920, height: int = 540) -> Pixels:
    """Three panes of Python's own source, from edge to edge."""
    random = np.random.default_rng(seed)
    screen = Image.new("RGB", (width, height), (24, 26, 32) if seed % 2 else (250, 250, 248))
    draw, source = ImageDraw.Draw(screen), inspect.getsource(argparse).splitlines()
    panes = width // 640
    for pane in range(panes):
        font = ImageFont.truetype(font_manager.findfont("DejaVu Sans Mono"), int(random.integers(11, 15)))
        rows = range(int(random.integers(4, 40)), height, int(font.size * 1.3))
        for y, line in zip(rows, source[random.integers(len(source) - 200) :], strict=False):
            ink = random.integers(120, 256, 3) if seed % 2 else random.integers(0, 130, 3)
            draw.text((640 * pane + 8, y), line[:74], tuple(ink.tolist()), font)
    return np.asarray(screen)


def as_rgb8(pixels: Pixels) -> codec.Picture:
    return codec.Picture(list(np.ascontiguousarray(pixels.transpose(2, 0, 1))), 8, True)


def as_yuv422p10(pixels: Pixels) -> codec.Picture:
    luma, *chroma = np.einsum("ij,yxj->iyx", _TO_YCBCR, pixels / 255)
    planes = [64 + 876 * luma, *(512 + 448 * (each[:, ::2] + each[:, 1::2]) for each in chroma)]
    return codec.Picture([np.rint(plane).astype(np.uint16) for plane in planes], 10, False)


def wide_pictures() -> dict[str, Pixels]:
    return {
        "people": strip("astronaut.png", "motorcycle_left.png", "ihc.png"),
        "things": strip("coffee.png", "rocket.jpg", "hubble_deep_field.jpg"),
        "light-desktop": desktop(2),
        "dark-desktop": desktop(1),
    }
