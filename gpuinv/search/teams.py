"""Splits independent runs into two teams, so that one breeds while the other is scored."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gpuinv.search.protocol import Asking, Batch, Context, Result

# Smaller generations are scored before a second thread could help.
WORTHWHILE = 2**14


def in_teams(search: Callable[[Context], Asking[Result]], context: Context) -> Asking[list[Result]]:
    runs = context.settings.runs
    if runs < 2 or context.runs * context.settings.population < WORTHWHILE:
        return [(yield from search(context))]
    sizes, first_runs = (runs // 2, runs - runs // 2), (0, runs // 2 * context.weightings)
    teams = [
        search(replace(context.using(runs=n), random=r))
        for n, r in zip(sizes, context.random.spawn(2))
    ]
    waiting: dict[int, Any] = dict.fromkeys(range(2), lambda: None)
    results: dict[int, Result] = {}
    while waiting:
        for team in list(waiting):
            try:
                batch = teams[team].send(waiting[team]())
            except StopIteration as stop:
                results[team] = stop.value
                del waiting[team]
                continue
            assert isinstance(batch, Batch) and batch.runs is not None
            waiting[team] = yield Batch(batch.points, batch.runs + first_runs[team], deferred=True)
    return [results[0], results[1]]
