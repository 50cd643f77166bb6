import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu.errors import UserError
from edu.text import decode, read_tail, read_text

TEXT = "unit: °C\nname: Café – 1\n"  # noqa: RUF001


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_reads_alike(tmp_path, encoding, line_end):
    (tmp_path / "file").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "file") == TEXT


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf"]), st.binary())
def test_decoding_loses_nothing(mark, rest):
    text, encoding = decode(mark + rest)
    assert text.encode(encoding) == mark + rest


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "does not exist"), (".", "folder"), ("big", "limit"), ("binary", "not a text")],
)
def test_what_cannot_be_read_is_named(tmp_path, name, cause):
    (tmp_path / "big").write_text("x" * 1001)
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    with pytest.raises(UserError, match=cause):
        read_text(tmp_path / name, limit_bytes=1000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_tail_of_a_long_log(tmp_path, encoding):
    (tmp_path / "log").write_text("step\n" * 1000 + "done\n", encoding=encoding)
    assert read_tail(tmp_path / "log", 101).endswith("step\ndone\n")
