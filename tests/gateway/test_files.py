import codecs

import pytest

from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_output, decode_text, read_text, replacing, write_text

TEXT = "name: Zürich\nversion: 1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_is_the_same_however_it_was_saved(encoding, newline):
    assert decode_text(TEXT.replace("\n", newline).encode(encoding), "a") == TEXT


def test_a_code_page_is_refused_with_its_line():
    with pytest.raises(UserError, match=r"a, line 2: byte 0xFC .* UTF-8"):
        decode_text(codecs.BOM_UTF8 + "\r\nZürich".encode("cp1252"), "a")


def test_an_endless_file_is_refused():
    with pytest.raises(UserError, match="larger than"):
        read_text("/dev/zero")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "report.json"
    write_text(path, "good")
    with pytest.raises(RuntimeError), replacing(path) as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["good"]


def test_writing_through_a_link_keeps_the_link_and_the_mode(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_outputs_are_checked(tmp_path):
    (tmp_path / "kept").write_text("x")
    for name, cause in [("kept", "--overwrite"), ("no/file", "no folder"), (".", "a folder")]:
        with pytest.raises(UserError, match=cause):
            check_output(tmp_path / name, overwrite=False)
