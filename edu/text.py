"""Text files as people save them: any byte-order mark, UTF-16, a Windows code page, CRLF."""

import codecs
import re
from pathlib import Path

from edu.errors import UserError

BOM = "\ufeff"
MB = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_SAMPLE = 8192


def decode(raw: bytes) -> tuple[str, str]:
    """The text and its encoding, such that `text.encode(encoding) == raw`.

    Nothing is lost, so line ends stay as they are and a byte-order mark stays as U+FEFF.
    """
    for encoding in (*_wide_encoding(raw), "utf-8", "cp1252"):
        try:
            return raw.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1"), "latin-1"


def _wide_encoding(raw: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    # Without a mark, mostly-ASCII UTF-16 has a zero in every other byte.
    even, odd = raw[0:_SAMPLE:2].count(0), raw[1:_SAMPLE:2].count(0)
    if max(even, odd) > 0.4 * len(raw[:_SAMPLE]) and min(even, odd) < 0.02 * max(even, odd):
        return ["utf-16-le" if odd > even else "utf-16-be"]
    return []


def is_binary(text: str) -> bool:
    """Whether what `decode` gave was never text."""
    sample = text[:_SAMPLE]
    return "\0" in text or len(_CONTROL.findall(sample)) > 1 + len(sample) // 50


def plain(text: str) -> str:
    """Without a byte-order mark or DOS's end-of-file mark, and with Unix line ends."""
    return text.lstrip(BOM).removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str | Path, limit_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the read is bounded too.
            too_large = Path(path).stat().st_size > limit_bytes
            raw = b"" if too_large else file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise UserError(f"{path} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise UserError(f"{path} is a folder. Give the path of a file.") from None
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror}.") from None
    if too_large or len(raw) > limit_bytes:
        raise UserError(
            f"{path} is larger than the limit of {limit_bytes / MB:.3g} MB. "
            "Check that it is the right file."
        )
    return raw


def read_text(path: str | Path, limit_bytes: int = 20 * MB) -> str:
    """A user's text file, as if it had been saved as plain UTF-8 on Unix."""
    text, _ = decode(read_bytes(path, limit_bytes))
    if is_binary(text):
        raise UserError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    return plain(text)


def read_tail(path: Path, size: int = MB) -> str:
    """The end of a log, which may be huge, damaged or missing."""
    try:
        with path.open("rb") as file:
            start = max(0, path.stat().st_size - size)
            file.seek(start - start % 4)
            return plain(decode(file.read())[0])
    except FileNotFoundError:
        return ""


def printable(text: str) -> str:
    """Another program's words, without the codes that would colour or command a terminal."""
    text = re.sub(r"\x1b(\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(\x07|\x1b\\)?|[ -/]*[0-~])", "", text)
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", re.sub(r"\r\n?", "\n", text))
