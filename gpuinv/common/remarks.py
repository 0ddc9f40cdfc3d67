"""What a reader or a measurement tells the user: notes, warnings, and what it set aside.

These go into run files and reports, so they name a file by the last part of its path.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.common.trees import plain
from gpuinv.errors import counted, examples

# The most names that a diagnostic lists as what it concerns.
MOST_NAMED = 20


class Reason(NamedTuple):
    """Why something is set aside or doubted: the code of its diagnostic, and a clause."""

    code: str
    text: str

    def __str__(self) -> str:
        return self.text


class Unusable(Exception):
    """Sets a file or a trace aside. `detail` is what differs between those of one reason."""

    def __init__(self, code: str, text: str, detail: str = "") -> None:
        super().__init__(f"{text} ({detail})" if detail else text)
        self.reason = Reason(code, text)


class NamesByReason(dict[Reason, list[str]]):
    """The names of the files, traces or sensors that each reason applies to."""

    def __init__(self, pairs: Iterable[tuple[Reason, str]] = ()) -> None:
        super().__init__()
        for reason, name in pairs:
            self[reason].append(name)

    def __missing__(self, reason: Reason) -> list[str]:
        return self.setdefault(reason, [])

    def only(self, wanted: Callable[[Reason], bool]) -> "NamesByReason":
        return NamesByReason((why, name) for why in filter(wanted, self) for name in self[why])

    def summary(self, most: int | None = None) -> str:
        """The `most` commonest reasons, each with its count and a few names."""
        commonest = sorted(self.items(), key=lambda item: -len(item[1]))[:most]
        return "; ".join(f"{len(own):,} {why} ({examples(own, 3)})" for why, own in commonest)

    def warnings(self, template: str = "{names}: {reason}.", noun: str = "") -> list[Diagnostic]:
        """One for each reason. The template may also hold {counted}, as in "3 traces"."""
        return [
            diagnostic(
                reason.code,
                template.replace("{counted}", counted(len(names), noun)),
                tuple(dict.fromkeys(map(str, names)))[:MOST_NAMED],
                reason=reason.text,
                names=examples(names),
                count=len(names),
            )
            for reason, names in self.items()
        ]


@dataclass(kw_only=True)
class Remarks:
    """Notes on what was recognised, and warnings of what may be wrong."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)

    def warn(self, code: str, template: str, about: tuple[str, ...] = (), **values: Any) -> None:
        """Takes the arguments of `diagnostic`. A value named `file` is also what it concerns."""
        about = (values["file"], *about) if "file" in values else about
        self.include(Remarks(warnings=[diagnostic(code, template, about, **values)]))

    def include(self, other: "Remarks") -> None:
        """Adds another's remarks. A file may be read twice, but is warned of once."""
        self.notes += other.notes
        self.warnings += [each for each in other.warnings if each not in self.warnings]

    def as_json(self) -> dict[str, Any]:
        """Its fields, with `warnings` as sentences and `diagnostics` beside them."""
        diagnostics = plain([warning.as_json() for warning in self.warnings])
        return plain(self) | {"warnings": list(map(str, self.warnings)), "diagnostics": diagnostics}


@dataclass(kw_only=True)
class FileRemarks(Remarks):
    """The remarks on one file of curves, with the clauses that end its note."""

    set_aside: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)

    def count(self, number: int, noun: str, why: str) -> None:
        if number:
            self.set_aside.append(f"{counted(int(number), noun)} {why}")

    def note(self, start: str) -> str:
        lists = {"set aside": self.set_aside, "not used": self.unused}
        return start + "".join(f"; {how}: {', '.join(own)}" for how, own in lists.items() if own)
