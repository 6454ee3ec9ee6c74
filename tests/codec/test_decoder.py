"""Output buffers, proxies, damaged pictures and hostile data."""

import io
import pickle
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.codec.pictures import encode, picture, psnr, same
from xsgate import codec
from xsgate.codec import CodestreamError, Format

FORMAT = Format(256, 100)
DATA = codec.encode(picture(FORMAT))
WHOLE = codec.decode(DATA).planes
LCOD, WIDTH = 10, 18  # offsets in the header


def patched(data, offset, new):
    return data[:offset] + new + data[offset + len(new) :]


def test_out_is_reused_whatever_its_strides():
    for arrange in (lambda a: a[3:-3, 3:-3], lambda a: a[-4:2:-1, 3:-3], lambda a: a[3:-3, -4:2:-1]):
        backing = [np.full(np.add(shape, 6), 7777, "u2") for shape in FORMAT.shapes]
        out = codec.Picture([arrange(array) for array in backing], 0)
        assert codec.decode(DATA, out=out) is out
        assert same(out.planes, WHOLE) and out.depth == 10
        assert all(
            (array == 7777).sum() == array.size - plane.size
            for array, plane in zip(backing, WHOLE, strict=True)
        )


def test_out_of_another_format_is_refused():
    with pytest.raises(ValueError, match="out does not match"):
        codec.decode(DATA, out=codec.Picture(Format(256, 98).empty(), 10))


@pytest.mark.parametrize("wrap", [bytearray, memoryview, lambda data: np.frombuffer(data, "u1")])
def test_any_buffer(wrap):
    assert same(codec.decode(wrap(DATA)).planes, WHOLE)


@pytest.mark.parametrize("scale", [2, 4])
@pytest.mark.parametrize(
    ("format", "levels"),
    [
        (FORMAT, (5, 2)),
        (FORMAT, (5, 1)),
        (FORMAT, (1, 0)),
        (Format(250, 102, "4:2:0"), (5, 2)),
        (Format(251, 99, "4:4:4", rgb=True), (5, 2)),
    ],
)
def test_proxy_is_the_picture_made_smaller(format, levels, scale):
    planes = []
    for index, shape in enumerate(format.shapes):
        y, x = np.indices(shape)
        planes.append((500 + 300 * np.sin(x / 30 + index) * np.cos(y / 25)).astype("u2"))
    proxy = codec.decode(encode(format, planes, bpp=8, levels=levels), scale=scale)
    assert psnr([plane[::scale, ::scale] for plane in planes], proxy.planes, 10) > 45


@pytest.mark.parametrize("damage", ["removed", "overwritten", "bad length"])
@pytest.mark.parametrize("lost", [0, 3, 6])
@pytest.mark.parametrize("threads", [1, 2])
def test_damage_stays_near_its_slice(damage, lost, threads):
    bounds = [codec.info(DATA).header_size, *codec.slice_ends(DATA)]
    start, end = bounds[lost] + 6, bounds[lost + 1]
    data = {
        "removed": DATA[:start] + DATA[end:],
        "overwritten": patched(DATA, start, b"\xff" * (end - start)),
        "bad length": patched(DATA, start, b"\x00\x20\x00\x77"),
    }[damage]
    with pytest.raises(CodestreamError):
        codec.decode(data, threads=threads)
    previous = codec.Picture([np.full(shape, 2000, "u2") for shape in FORMAT.shapes], 10)
    for result in (
        codec.decode(data, partial=True),
        codec.decode(data, partial=True, out=previous, threads=threads),
    ):
        assert result.damaged_slices == (lost,)
        spoilt = slice(max(16 * lost - 3, 0), 16 * lost + 20)
        assert same(
            [np.delete(p, spoilt, 0) for p in result.planes], [np.delete(p, spoilt, 0) for p in WHOLE]
        )
    assert all((plane[spoilt] == 2000).all() for plane in previous.planes)


def test_cut_off_picture_keeps_its_top():
    cut = DATA[: codec.slice_ends(DATA)[3] + 20]
    with pytest.raises(CodestreamError, match=f"byte {len(cut)}: the data ends inside slice 4 of 7"):
        codec.decode(cut)
    result = codec.decode(cut, partial=True)
    assert result.damaged_slices == (4, 5, 6)
    assert same([plane[:61] for plane in result.planes], [plane[:61] for plane in WHOLE])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "byte 0: the data ends inside the header"),
        (b"\x89PNG\r\n", "byte 0: not a JPEG XS codestream"),
        (DATA[:50], "byte 50: the data ends inside the header"),
        (DATA[:-1], "before the end marker"),
        (patched(DATA, WIDTH, b"\xff\xfe"), "65534x100 is past the limits of 16384"),
        (patched(DATA, WIDTH, struct.pack(">HH", 16384, 16384)), "past the limits"),
        (patched(DATA, WIDTH, struct.pack(">HH", 8000, 8000)), "bytes cannot hold a picture of 8000x8000"),
        (patched(patched(DATA, LCOD, bytes(4)), WIDTH, struct.pack(">HH", 8000, 8000)), "far too soon"),
        (patched(DATA, 34, b"\xff\x1c"), "byte 34: unknown marker FF1C"),
        (b"\xff\x10\xff\x50\x00\x03\x01" + DATA[6:], "unknown capability 7"),
        (patched(DATA, 38, b"\x20"), "byte 38: component table: the bit depth is 32"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_gives_the_offset_and_the_cause(data, message):
    with pytest.raises(CodestreamError, match=message) as caught:
        codec.decode(data)
    assert 0 <= pickle.loads(pickle.dumps(caught.value)).offset <= len(data)


def test_limits_are_adjustable():
    wide = codec.encode([np.zeros((4, 20000), "u1")])
    assert codec.decode(wide, limits=codec.Limits(max_side=20000)).format.width == 20000
    for decode in (
        lambda: codec.decode(wide),
        lambda: codec.Decoder(limits=codec.Limits(max_pixels=999)).feed(DATA),
    ):
        with pytest.raises(CodestreamError, match="past the limits"):
            decode()


@given(
    st.lists(
        st.tuples(st.integers(0, 200) | st.integers(0, len(DATA) - 1), st.binary(min_size=1, max_size=3)),
        min_size=1,
        max_size=4,
    )
)
def test_any_damage_gives_a_picture_or_a_codestream_error(hits):
    data = DATA
    for offset, new in hits:
        data = patched(data, offset, new)
    for use in (
        codec.decode,
        codec.info,
        codec.slice_ends,
        codec.Decoder().feed,
        lambda d: list(codec.split(d)),
        lambda d: codec.decode(d, partial=True),
    ):
        try:
            assert use(data) is not None
        except CodestreamError as error:
            assert 0 <= error.offset <= len(data)


def test_streaming_across_format_changes_and_errors():
    other = codec.encode(picture(Format(64, 40, "4:4:4", 8)), rgb=True, bpp=6)
    decoder = codec.Decoder()
    with pytest.raises(CodestreamError):
        decoder.feed(patched(DATA, 3000, b"\xff" * 2000))
    lines = [part for byte in other + DATA for part in decoder.feed(bytes([byte]))]
    assert [str(part.info.format) for part in lines if part.last] == [
        "64x40 RGB 8-bit",
        "256x100 4:2:2 10-bit",
    ]
    assert [part.first for part in lines[:4]] == [0, 1, 5, 9]


@pytest.mark.parametrize("stated", [True, False])
def test_markers_inside_the_data_do_not_split_it(stated):
    flat = codec.encode(picture(FORMAT, "flat"))
    first = patched(flat, len(flat) - 40, bytes.fromhex("ff11 ff10 ff50"))  # in the padding
    first = first if stated else patched(first, LCOD, bytes(4))
    for source in (first + DATA, io.BytesIO(first + bytes(9) + DATA)):
        assert list(codec.split(source)) == [first, DATA]


@pytest.mark.parametrize(
    "data", [patched(DATA, LCOD, (4).to_bytes(4)) + DATA, DATA + DATA[:999]], ids=["Lcod 4", "cut off"]
)
def test_split_refuses_bad_lengths(data):
    with pytest.raises(CodestreamError):
        list(codec.split(data))


def test_boxed_file():
    boxed = b"\0\0\0\x0cJXS \r\n\x87\n" + b"\0\0\0\x0cftypjxs " + b"\0\0\0\0jp2c" + DATA
    assert same(codec.decode(boxed).planes, WHOLE)
    assert list(codec.split(io.BytesIO(boxed))) == [DATA]
