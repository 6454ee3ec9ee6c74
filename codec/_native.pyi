from collections.abc import Sequence

from xsgate.codec.header import Data
from xsgate.codec.picture import Plane

class Header:
    header_size: int
    codestream_size: int
    profile: int
    level: int
    depth: int
    fraction_bits: int
    levels_x: int
    levels_y: int
    uniform: bool
    separate_signs: bool
    red_column: int
    red_row: int
    colour_transform: int
    non_linearity: int
    columns: int
    slice_lines: int
    slice_count: int
    smallest_size: int
    subsampling: list[tuple[int, int]]
    def shapes(self, reduction: int, /) -> list[tuple[int, int]]: ...

class EncoderOptions:
    thorough: bool
    lookahead_rows: int
    buffer_lines: int
    threads: int
    visual: bool

class Encoder:
    lines_taken: int
    saw_excess_bits: bool
    def __init__(self, header: bytes, options: EncoderOptions, /) -> None: ...
    def push(self, planes: Sequence[Plane], count: int, /) -> bytes: ...
    def reset(self) -> None: ...

class Decoder:
    offset: int
    next_slice: int
    finished: bool
    damaged_slices: list[int]
    def __init__(self, reduction: int, threads: int, keep_damaged_lines: bool, /) -> None: ...
    def begin(self, header: Header, /) -> None: ...
    def rows_within(self, data: Data, /) -> list[int]: ...
    def rows_ready(self, plane: int, /) -> int: ...
    def feed(self, data: Data, planes: Sequence[Plane]) -> int: ...
    def skip_to_slice(self, slice: int, offset: int, planes: Sequence[Plane]) -> None: ...

def parse_header(data: Data, max_side: int, max_pixels: int, /) -> Header | None: ...
def slice_size(header: Header, data: Data, slice: int, offset: int, /) -> int | None: ...
def find_slice(header: Header, data: Data, first_slice: int, /) -> tuple[int, int] | None: ...
def channel_timing(header: bytes, rows: int, buffer_lines: int, /) -> tuple[float, float]: ...
def simd() -> str: ...
def use_simd(name: str, /) -> None: ...
def simd_levels() -> list[str]: ...
