"""The one place that turns a user's file into text."""

import codecs
import contextlib
import re
from pathlib import Path

from dsac_cli.errors import UserError, require

MAX_TEXT_BYTES = 64 * 2**20

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSED = re.compile(rb"\x1f\x8b|BZh[1-9]1AY&SY|\xfd7zXZ")
_NOT_WESTERN = {
    # Western words have an accent here and there. A run of high bytes is another script, in an unknown code page.
    rb"[\x80-\x9f\xa1-\xff]{4}": "is neither valid Unicode nor Windows-1252",
    rb"[\xc2-\xc5][\x80-\xbf]|[\xe1-\xe3][\x80-\xbf]{2}": "mixes UTF-8 with another encoding",
}
# What editors and web pages put in without showing it, and what it stands for.
_INVISIBLE = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " "}


def expanded(path: str | Path) -> Path:
    """With the home folder for a leading ~, which a shell leaves alone in key=~/file."""
    try:
        return Path(path).expanduser()
    except RuntimeError:  # no such user, so the ~ is part of a name
        return Path(path)


def read_bytes(path: Path, limit: int) -> bytes:
    path = expanded(path)
    try:
        require(not path.is_dir(), f"{path} is a folder. Give the path of a file.")
        require(path.exists(), f"{path} does not exist. Check the path; a relative one starts from {Path.cwd()}.")
        require(path.is_file(), f"{path} is a pipe or a device. Save its content in a file and give that.")
        size = path.stat().st_size
        require(size <= limit, f"{path} has {size:,} bytes, over the limit of {limit:,}. Give a smaller file.")
        return path.read_bytes()
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with no byte-order mark and with every line ending as a line feed."""
    data = read_bytes(path, limit)
    require(not data.startswith(_WORKBOOKS), f"{path} is a workbook or an archive, not text. Save it as CSV.")
    require(not _COMPRESSED.match(data), f"{path} is compressed. Unpack it, and give the file that it holds.")
    binary = f"{path} is binary or damaged, not text. Save it as UTF-8 text."
    try:
        text = _decode(data, path).rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    except UnicodeError:
        raise UserError(binary) from None
    require(not re.search(r"[\x00-\x08\x0e-\x1f]", text), binary)
    for found, meant in _INVISIBLE.items():
        text = text.replace(found, meant)
    return text


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > min(len(data), 4096) / 8:  # UTF-16 pads every ASCII character with a zero
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    with contextlib.suppress(UnicodeError):
        return data.decode("utf-8")
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data):
        with contextlib.suppress(UnicodeError, LookupError):
            return data.decode(declared[1].decode())
    for pattern, problem in _NOT_WESTERN.items():
        if b"\0" not in data and (found := re.search(pattern, data)):
            row = len(data[: found.end()].splitlines())
            raise UserError(f"{path}, row {row}: the text {problem}. Save the file as UTF-8.")
    return data.decode("cp1252")
