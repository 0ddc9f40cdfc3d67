"""The scores of every batch, appended as a run goes.

Searches are deterministic, so a run resumes by starting again and taking its scores from here.
A record that a kill cut short, or that answers another question, ends the replay.
"""

import os
import struct
import zlib
from pathlib import Path

HEADER = struct.Struct("<QII")


class Journal:
    def __init__(self, path: Path) -> None:
        path.touch()
        self.file = path.open("r+b", buffering=0)
        self.size = path.stat().st_size
        self.replaying = True

    def recall(self, question: int) -> bytes | None:
        """The next record, if it is whole and answers the question with this checksum."""
        if not self.replaying:
            return None
        start, header = self.file.tell(), self.file.read(HEADER.size)
        if len(header) == HEADER.size:
            length, asked, checksum = HEADER.unpack(header)
            if asked == question and length <= self.size - self.file.tell():
                answer = self.file.read(length)
                if zlib.crc32(answer, asked) == checksum:
                    return answer
        self.file.truncate(start)
        self.file.seek(start)
        self.replaying = False
        return None

    def append(self, question: int, answer: bytes) -> None:
        record = memoryview(
            HEADER.pack(len(answer), question, zlib.crc32(answer, question)) + answer
        )
        while record:
            record = record[self.file.write(record) :]

    def sync(self) -> None:
        os.fsync(self.file.fileno())

    def close(self) -> None:
        self.file.close()
