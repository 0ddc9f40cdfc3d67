"""Text files in any common encoding and line end, and the numbers in their fixed columns."""

import codecs
import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from gpuinv.errors import InputError
from gpuinv.limits import check_limit

log = logging.getLogger("gpuinv")
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
TYPOGRAPHY = str.maketrans(
    {
        "\u00a0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "\u2212": "-",
        "\u2013": "-",
        "\ufeff": None,
        "\u200b": None,
    }
)


def read_bytes(path: Path, count: int = -1) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file.")
        if count < 0:
            check_limit("bytes in a text file", path.stat().st_size, path)
        with path.open("rb") as file:
            return file.read(count if count >= 0 else 2**30)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name.") from None


def read_text(path: Path) -> str:
    raw = read_bytes(path)
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or an archive. Save it as CSV, or unpack it.")
    text = _decode(raw, path).rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise InputError(f"{path} is a binary file, where text is expected. Check the name.")
    if not text.isascii():
        text = text.translate(TYPOGRAPHY)
    if not text.strip():
        raise InputError(f"{path} is empty. Give a file with data.")
    return re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text


def _decode(raw: bytes, path: Path) -> str:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if raw[start:200:2].count(0) > 0.4 * len(raw[:200]) and 0 not in raw[1 - start : 200 : 2]:
            return raw.decode(encoding, "replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Which code page it is cannot be told, and matters only to names.
        if b"\0" not in raw:
            log.warning(
                "%s is not UTF-8, so accented names in it are read as Western European.", path
            )
        escaped = raw.decode("utf-8", "surrogateescape")
        return re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) & 255]).decode("cp1252", "replace"),
            escaped,
        )


@dataclass(frozen=True, slots=True)
class Line:
    path: Path
    number: int
    text: str

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.number}: {message}")

    def columns(self, first: int, last: int | None = None) -> str:
        """Counted from 1, both ends included, without blanks at the ends."""
        return self.text[first - 1 : last or first].strip()

    def field(
        self, first: int, last: int, what: str, blank: float | None = None, decimals: int = 0
    ) -> float:
        """A Fortran number. Without a point, its last `decimals` digits are decimals."""
        word = self.columns(first, last)
        if not word and blank is not None:
            return blank
        value = self.value(word, f"{what} in columns {first}-{last}")
        return value if "." in word else value / 10**decimals

    def value(self, word: str, what: str) -> float:
        try:
            value = float(word.replace(",", ".").replace("D", "E"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15 or "_" in word:
            self.fail(f"the {what} is '{word[:40]}', which is not a number. Correct the line.")
        return value

    def words(self, least: int, layout: str) -> list[str]:
        words = self.text.split()
        if len(words) < least:
            self.fail(f"it has too few fields. Write: {layout}.")
        return words


def numbered(path: Path, text: str) -> Iterator[Line]:
    return (Line(path, number, line) for number, line in enumerate(text.split("\n"), 1))
