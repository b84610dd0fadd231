"""From a path to text: the size limit, byte-order marks and encodings."""

from __future__ import annotations

import codecs
import os
from os import PathLike

from ovs.errors import InputError

FilePath = str | PathLike[str]

MOST_BYTES = 100_000_000

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def check_size(what: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {MOST_BYTES / 1e6:g} MB. Export only the columns "
            "you need and one row for each replication, or split it into several files."
        )


def read_bytes(path: FilePath) -> bytes:
    if os.path.isdir(path):
        raise InputError(f"Cannot read {path}: it is a folder. Name the files in it.")
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            check_size(str(path), size)
            data = file.read(size or MOST_BYTES + 1)
    except PermissionError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. If Excel or another program has it open, "
            "close it there, or give a copy."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    check_size(str(path), len(data))
    return data


def decode(data: bytes, path: FilePath, encoding: str | None) -> str:
    """The text of a file's `data`, without a byte-order mark and with every line ending as "\\n".

    A byte-order mark decides, then `encoding`; failing both, the file is UTF-16 if its zero bytes
    say so, UTF-8 if it is valid as that, and otherwise Windows-1252.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _detect(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the bytes {data[error.start : error.end]!r} are not {encoding} "
            "text. Save the file as UTF-8, or name its encoding with --encoding."
        ) from error
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"--encoding {encoding} is not a known text encoding. Try utf-8, cp1252 or shift_jis."
        ) from error
    if "\0" in text:
        raise InputError(
            f"{path} is not a text file in {encoding}. If it is text, save it as UTF-8 or name its "
            "encoding with --encoding."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")  # left by joined files, and by DOS tools
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _detect(data: bytes) -> str:
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "windows-1252"
    return "utf-8"
