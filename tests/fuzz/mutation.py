"""Seeded changes to an input, aimed at what parsers get wrong: lengths, counts, and words of another type."""

import re

_WORD = re.compile(rb'"[^"\n]*"|[\w.+-]+')
_WORDS = [
    *b"0 -1 1 2 3 7 255 256 65535 65536 4294967296 1e999 1e-999 nan inf NaN 0.0 0/0 1/0 1/9999999999".split(),
    *rb'null true [] {} [[]] [{}] {"":0} "" "auto" "\ud800" "\u0000" "\n" *a &a !!x ~ - % ::'.split(),
    *(text.encode() for text in ("\u00b2", "\u0663", "\u0130", "\u2028", "\ufeff", "0.0.0.0", "fe80::1%a")),
    *(b"9" * 20, b"9" * 400, b"9" * 4400, b"0." + b"0" * 400 + b"1", b"[" * 1100, b"a" * 300, b""),
]


def mutate(data, random, others=()):
    """`others` are inputs to take pieces from."""
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 1, 2, 3, 6))):
        is_text = data[1:200].isascii() and b"\0" not in data[1:200]
        change = random.choice(_FOR_TEXT if is_text else _FOR_BINARY)
        change(data, random.randrange(len(data) + 1), random, random.choice([bytes(data), *others]))
    return bytes(data)


def _flip(data, at, random, other):
    if at < len(data):
        data[at] ^= 1 << random.randrange(8)


def _number(data, at, random, other):
    size, order = random.choice((1, 2, 2, 4, 4, 8)), random.choice(("big", "big", "little"))
    old, top = int.from_bytes(data[at : at + size], order), 1 << 8 * size
    new = random.choice((0, 1, top - 1, top // 2, top // 2 - 1, old + random.randint(-16, 16), 2 * old))
    data[at : at + size] = (new % top).to_bytes(size, order)


def _overwrite(data, at, random, other):
    start = random.choice((at, random.randrange(len(other) + 1)))
    piece = other[start : start + (1 << random.randrange(10))]
    data[at : at + len(piece)] = piece


def _resize(data, at, random, other):
    size = random.choice((1, 4, 16, 188, len(data)))
    data[at : at + size] = data[at : at + size] * random.choice((0, 2))


def _word(data, at, random, other):
    if found := _WORD.search(data, at):
        start, end = found.span()
        data[start:end] = random.choice(random.choice((_WORDS, _WORD.findall(other) or _WORDS)))


def _line(data, at, random, other):
    lines = data.split(b"\n")
    at = random.randrange(len(lines))
    lines[at : at + random.randrange(2)] = [random.choice(other.split(b"\n"))] * random.randrange(2)
    data[:] = b"\n".join(lines)


_FOR_BINARY = (_flip, _flip, _number, _number, _number, _number, _overwrite, _resize)
_FOR_TEXT = (_word, _word, _word, _word, _line, _line, _flip, _resize)
