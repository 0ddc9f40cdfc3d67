"""The scores of every batch, appended as a run goes.

Searches are deterministic, so a run resumes by starting again and taking its scores from here.
A record that a kill cut short, or that answers another question, ends the replay.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from gpuinv.common.files import open_to_append

# Before each answer: its length, the checksum of its question, and a checksum of both.
HEADER = struct.Struct("<QII")


def read_journal(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each whole record's question and answer. It changes nothing, so the run may be going on."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        while record := _read_record(file):
            yield record


def _read_record(file: IO[bytes]) -> tuple[int, bytes] | None:
    header = file.read(HEADER.size)
    if len(header) < HEADER.size:
        return None
    length, question, checksum = HEADER.unpack(header)
    if length > os.fstat(file.fileno()).st_size - file.tell():
        return None
    answer = file.read(length)
    return (question, answer) if zlib.crc32(answer, question) == checksum else None


class Journal:
    def __init__(self, path: Path) -> None:
        self.file = open_to_append(path, buffering=0)
        self.file.seek(0)
        self.replaying = True

    def recall(self, question: int) -> bytes | None:
        """The next record, if it is whole and answers the question with this checksum."""
        if not self.replaying:
            return None
        start = self.file.tell()
        record = _read_record(self.file)
        if record and record[0] == question:
            return record[1]
        # New records take the place of this one and all after it.
        self.file.truncate(start)
        self.replaying = False
        return None

    def append(self, question: int, answer: bytes) -> None:
        header = HEADER.pack(len(answer), question, zlib.crc32(answer, question))
        unwritten = memoryview(header + answer)
        # An unbuffered write may take only a part.
        while unwritten:
            written = self.file.write(unwritten)
            unwritten = unwritten[written:]

    def sync(self) -> None:
        os.fsync(self.file.fileno())

    def close(self) -> None:
        self.file.close()
