"""What the three methods share while they run."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gpuinv.common.remarks import Remarks
from gpuinv.measure.options import MeasureSettings
from gpuinv.measure.surface_waves.cycles import Expected

Item = TypeVar("Item")
Done = TypeVar("Done")
# So few are under way at once that Ctrl-C need not wait.
AT_ONCE = 32


@dataclass
class Session(Remarks):
    settings: MeasureSettings
    reference: dict[str, Expected]
    threads: int
    progress: Callable[[int, int | None, float], None] | None = None
    done: int = 0

    def each(
        self, work: Callable[[Item], Done], items: Sequence[Item], together: bool = True
    ) -> list[Done]:
        """In order. `together` is for work that threads may share."""
        found: list[Done] = []
        total = self.done + len(items)
        with ThreadPoolExecutor(self.threads) as pool:
            for first in range(0, len(items), AT_ONCE):
                for one in (pool.map if together else map)(work, items[first : first + AT_ONCE]):
                    found.append(one)
                    self.done += 1
                    if self.progress:
                        self.progress(self.done, total, np.inf)
        return found
