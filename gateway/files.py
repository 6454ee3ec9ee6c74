"""Finds and reads text files as people save them, and writes files without putting good ones at risk."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from xsgate.gateway.errors import UserError

TEXT_LIMIT = 1 << 20

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def from_home(name: str) -> Path:
    """Expands ~ as a shell does, which leaves that of an unknown user as it is."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def read_text(path: str | Path, limit: int = TEXT_LIMIT) -> str:
    """The text of a file of at most `limit` bytes, with plain newlines."""
    try:
        with Path(path).open("rb") as file:
            return read_file(file, str(path), limit)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None


def read_file(file: BinaryIO, name: str, limit: int = TEXT_LIMIT) -> str:
    data = file.read(limit + 1)
    check_size(len(data), name, limit)
    return decode_text(data, name)


def check_size(size: int, name: str, limit: int) -> None:
    if size > limit:
        stated = f"{limit >> 10} KiB" if limit % (1 << 20) else f"{limit >> 20} MiB"
        raise UserError(f"{name} is larger than the limit of {stated}. Is it the right file?")


def decode_text(data: bytes, name: str) -> str:
    """Decodes UTF-8, UTF-16 or UTF-32. Code pages cannot be told apart, so they are refused."""
    encoding = _encoding(data)
    try:
        text = _plain_newlines(data.decode(encoding)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = _plain_newlines(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise UserError(
            f"{name}, line {line}: byte 0x{data[error.start]:02X} is not {encoding.upper()}. "
            "Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise UserError(f"{name} is not a text file. Is it the right file?")
    return text.removesuffix("\x1a")  # the end mark that "copy" adds on Windows


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of its first character.
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _plain_newlines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_output(path: str | Path, overwrite: bool = True) -> None:
    """Refuses, before any work is done, a file that cannot or may not be written."""
    path = Path(path)
    if path.is_dir():
        raise UserError(f"Cannot write {path}: it is a folder. Name a file.")
    if not path.parent.is_dir():
        raise UserError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UserError(f"Cannot write {path}: permission denied. Choose another place.")
    if not overwrite and path.is_file() and path.stat().st_size:
        raise UserError(f"{path} exists. Choose another name, or add --overwrite.")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Gives a path to write, with the same suffix, that takes the place of `path` if the block ends well."""
    check_output(path)
    if Path(path).exists() and not Path(path).is_file():
        yield Path(path)  # a pipe or a device must stay what it is
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".{target.stem[:40]}-{secrets.token_hex(4)}{Path(path).suffix}")
    try:
        yield temporary
        with temporary.open("rb") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.filename == str(temporary):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Writes UTF-8, whole or not at all, with the newlines as they are."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())


def shipped_profiles() -> dict[str, Path]:
    """The profiles that come with xsgate, by name."""
    package = Path(__file__).resolve().parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
