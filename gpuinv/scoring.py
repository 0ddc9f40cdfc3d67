"""Answers the searches' requests, from the journal where it can and else from the devices."""

import struct
import zlib
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gpuinv.arrays import Array, offsets_of
from gpuinv.backends.device import TILE, padded
from gpuinv.backends.engine import Sifted
from gpuinv.journal import Journal
from gpuinv.ledger import Ledger
from gpuinv.search.protocol import Batch, Sweep


class Workers(Protocol):
    """An engine, or several behind one face."""

    def score_points(self, points: Array, members: Array | int = 0) -> Array: ...

    def sweep(
        self, start: int, count: int, limits: Array, member: int = 0, abandon: bool = True
    ) -> Sifted: ...


@dataclass
class Ticket:
    """One launch, shared by the batches of several stations."""

    requests: Sequence[tuple[Ledger, Batch]]
    starts: Array
    question: int
    recalled: bool
    wait: Callable[[], Array]
    replies: list[Array] = field(default_factory=list)


class Scoring:
    def __init__(self, workers: Workers, journal: Journal | None = None, identity: int = 0) -> None:
        self.workers, self.journal, self.identity = workers, journal, identity
        self.open: deque[Ticket] = deque()
        self.background = ThreadPoolExecutor(1, "gpuinv-scoring")

    def submit(self, requests: Sequence[tuple[Ledger, Batch]]) -> Ticket:
        sizes = np.array([padded(len(batch.points)) for _, batch in requests])
        members = np.repeat([ledger.member for ledger, _ in requests], sizes // TILE)
        if len(requests) == 1:
            points = np.ascontiguousarray(requests[0][1].points, np.int32)
        else:
            # Each station's models start a new tile.
            points = np.concatenate(
                [np.resize(b.points, (n, b.points.shape[1])) for (_, b), n in zip(requests, sizes)],
                dtype=np.int32,
            )
        question = (
            zlib.crc32(points.data, zlib.crc32(members.data, self.identity)) if self.journal else 0
        )
        answer = self.journal.recall(question) if self.journal else None

        def scores() -> Array:
            if answer is not None:
                return np.frombuffer(answer, np.float32).reshape(len(points), -1)
            return self.workers.score_points(points, members)

        # Once one launch is in the background, later ones must queue behind it.
        deferred = self.open or any(batch.deferred for _, batch in requests)
        wait = self.background.submit(scores).result if deferred else scores
        self.open.append(Ticket(requests, offsets_of(sizes), question, answer is not None, wait))
        return self.open[-1]

    def reply(self, ticket: Ticket, number: int) -> Array:
        while not ticket.replies:
            self._settle(self.open.popleft())
        return ticket.replies[number]

    def sweep(self, ledger: Ledger, sweep: Sweep, abandon: bool) -> None:
        asked = (
            struct.pack("<3q", ledger.member, sweep.start, sweep.count) + ledger.limits.tobytes()
        )
        question = zlib.crc32(asked, self.identity)
        answer = self.journal.recall(question) if self.journal else None
        if answer is None:
            found = self.workers.sweep(
                sweep.start, sweep.count, ledger.limits, ledger.member, abandon
            )
            if self.journal:
                offsets = (found.numbers - sweep.start).astype(np.int32)
                self.journal.append(
                    question,
                    struct.pack("<2q", len(offsets), found.failures)
                    + offsets.tobytes()
                    + found.scores.tobytes(),
                )
        else:
            count, failures = struct.unpack_from("<2q", answer)
            numbers = np.frombuffer(answer, np.int32, count, 16).astype(np.int64) + sweep.start
            scores = np.frombuffer(answer[16 + 4 * count :], np.float32).reshape(
                count, len(ledger.limits)
            )
            found = Sifted(numbers, scores, failures)
        ledger.add(ledger.lattice.points(found.numbers), found.scores, sweep.count, found.failures)

    def close(self) -> None:
        self.background.shutdown(cancel_futures=True)

    def _settle(self, ticket: Ticket) -> None:
        scores = ticket.wait()
        if self.journal and not ticket.recalled:
            self.journal.append(ticket.question, scores.tobytes())
        for (ledger, batch), start in zip(ticket.requests, ticket.starts):
            own = scores[start : start + len(batch.points)]
            scored = np.isfinite(own[:, 0])
            ledger.add(
                batch.points, own, len(own), len(own) - int(np.count_nonzero(scored)), batch.runs
            )
            weightings = ledger.problem.weightings
            if batch.judged:
                misfits = np.where(ledger.selected(own), own[:, 0], np.inf)
            elif batch.runs is None or own.shape[1] == 1:
                misfits = own[:, 0].copy()
            else:
                weighted = np.einsum(
                    "ij,ij->i",
                    np.where(scored[:, None], own, 0),
                    weightings[batch.runs % len(weightings)],
                )
                misfits = np.where(scored, weighted, np.inf)
            ticket.replies.append(misfits)
