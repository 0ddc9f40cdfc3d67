"""What the words of a file say of its waves, velocities and modes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import FileRemarks
from gpuinv.data.dispersion.readers.curves import VELOCITIES, WAVES, Label
from gpuinv.errors import InputError, counted
from gpuinv.formats.headings import normalised
from gpuinv.formats.table import Table

NAMES = {"wave": WAVES, "velocity": VELOCITIES}
WAVE_WORDS = (r"\bray(leigh)?\b|rayleigh", r"\blove?\b")
# Not any group is a velocity: it may be a research group.
VELOCITY_WORDS = tuple(
    rf"\b{name} ?(vel|slow|speed|disp|curve|(and|or) (phase|group)|mode|rayleigh|love)"
    rf"|(rayleigh|love|waves?|type|velocity|slowness|^) ?{name}\b(?! of)"
    for name in VELOCITIES
)
ORDINALS = ("first|1st", "second|2nd", "third|3rd", "fourth|4th", "fifth|5th")
MODE_NUMBER = re.compile(
    r"\b(?:mode|overtone)(?: number| no| index)? ?(\d{1,3})\b|^(?:rayleigh|love) (\d{1,3})$"
)
# Stands for a higher mode whose number is not given.
UNNUMBERED = -1
# Geopsy's and swprepost's lines that stand between a header and its rows.
BLOCK_TITLE = re.compile(r"^#\W*(mode[ :=]+\d+|cpu time.*)\W*$", re.I)
LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Statement:
    """The codes that a line names, as in `CurveFile.rows`."""

    line: int
    text: str
    wave: set[int]
    velocity: set[int]
    mode: set[int]


def statement(text: str, line: int = 0) -> Statement:
    words = normalised(text).replace("_", " ")
    return Statement(
        line, text, _codes(WAVE_WORDS, words), _codes(VELOCITY_WORDS, words), _modes(words)
    )


def _codes(patterns: tuple[str, ...], words: str) -> set[int]:
    return {code for code, pattern in enumerate(patterns) if re.search(pattern, words)}


def _modes(words: str) -> set[int]:
    modes = {int(number or other) for number, other in MODE_NUMBER.findall(words)}
    if "fundamental" in words:
        modes.add(0)
    for number, ordinal in enumerate(ORDINALS, 1):
        if re.search(rf"\b({ordinal}) (higher|overtone)", words):
            modes.add(number)
    if not modes - {0} and re.search(r"higher mode|overtone|(first|second|1st|2nd) mode", words):
        modes.add(UNNUMBERED)
    return modes


def without_block_titles(text: str) -> str:
    """So that the last line above the numbers is the header. The lines keep their numbers."""
    return "\n".join("" if BLOCK_TITLE.match(line) else line for line in text.split("\n"))


def statements_in(text: str, table: Table) -> list[Statement]:
    """One for each line that is not a row."""
    rows = set(table.lines)
    return [
        statement(line, number)
        for number, line in enumerate(text.split("\n"), 1)
        if number not in rows and normalised(line)
    ]


def not_said(path: Path, what: str) -> InputError:
    also = " (and --velocity phase|group, unless it says that)" if what == "wave" else ""
    return InputError(
        f"{path} does not say which {what} it holds. Give --{what} {'|'.join(NAMES[what])}{also}, "
        "or --curve FILE,WAVE,VELOCITY."
    )


def codes_by_row(table: Table, statements: list[Statement], what: str, label: Label) -> Array:
    """The wave, velocity or mode that the lines above each row name; else the user's.

    Lines with no row between them speak together. If they name several, the user chooses.
    """
    named_above: dict[int, set[int]] = {0: set()}
    first_rows = np.searchsorted(table.lines, [said.line for said in statements])
    for said, row in zip(statements, first_rows):
        if row < len(table) and getattr(said, what):
            named_above.setdefault(int(row), set()).update(getattr(said, what))
    codes = [_choose(table, row, named, what, label) for row, named in named_above.items()]
    return np.repeat(codes, np.diff([*named_above, len(table)]))


def _choose(table: Table, row: int, named: set[int], what: str, label: Label) -> int:
    if len(named) == 1 and UNNUMBERED not in named:
        return min(named)
    given = getattr(label, what)
    if what != "mode":
        if given is None:
            raise not_said(table.path, what)
        return NAMES[what].index(given)
    if named and (given is None or (given == 0 and named == {UNNUMBERED})):
        table.fail(
            row,
            "the lines above it leave its mode in doubt. Give --mode N, where 0 is the "
            "fundamental, or put '# Mode N' in their place.",
        )
    return given or 0


def name_unused_lines(statements: list[Statement], header: str, remarks: FileRemarks) -> None:
    idle = [
        said
        for said in statements
        if said.text != header and not (said.wave or said.velocity or said.mode)
    ]
    if idle:
        first = " ".join(idle[0].text.split())[:LONGEST_QUOTE]
        remarks.unused.append(
            f"{counted(len(idle), 'line')} of comment, from line {idle[0].line} ('{first}')"
        )
