import os

import pytest

from stochnet_pyomo.errors import InputError, LimitError
from stochnet_pyomo.files.atomic import check_writable, write_atomically
from stochnet_pyomo.files.text import MAX_FILE_BYTES, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "t").write_bytes("São Paulo\r\n5 €\rend\n".encode(encoding))
    assert read_text(tmp_path / "t") == "São Paulo\n5 €\nend\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("\n Жизнь".encode("cp1251"), "line 2: .*Save the file as UTF-8"),
        ("é\n".encode("cp1252") + "é".encode(), "line 1: .*Save the file as UTF-8"),
    ],
)
def test_what_cannot_be_decoded_with_certainty_is_refused(tmp_path, content, message):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "t")


def test_missing_files_folders_and_huge_files(tmp_path):
    with (tmp_path / "case.dat").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(LimitError, match="512 MiB"):
        read_text(tmp_path / "case.dat")
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'case\.dat'"):
        read_text(tmp_path / "cas.dat")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_a_written_file_has_normal_permissions_and_leaves_no_draft(tmp_path):
    (tmp_path / "plain").touch()
    check_writable(tmp_path / "out")
    write_atomically(tmp_path / "out", "é\n")
    assert (tmp_path / "out").read_bytes() == "é\n".encode()
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "plain"]


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "out", b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "out", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(("name", "cause"), [("absent/out", "does not exist"), (".", "is a folder")])
def test_unwritable_places(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_writable(tmp_path / name)
    with pytest.raises(InputError, match=cause):
        write_atomically(tmp_path / name, "")
