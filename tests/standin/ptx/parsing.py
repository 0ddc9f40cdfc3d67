"""Reads one entry of a PTX module as basic blocks."""

import re
from dataclasses import dataclass, field

INSTRUCTION = re.compile(r"(?:@(!?%\w+)\s+)?([a-z][\w.]*)\s*(.*);")
# An operand is a list in braces, or runs to the next comma.
OPERAND = re.compile(r"\{[^}]*\}|[^,\s][^,]*")
REGISTERS = re.compile(r"\.reg \.(?:pred|[bsu](?:16|32|64)|f32)\s+%(\w+)(?:<(\d+)>)?;")
LOCAL_MEMORY = re.compile(r"\.local \.align \d+ \.b8\s+__local_depot\d+\[(\d+)\];")
PARAMETER = re.compile(r"\.param \.[bsuf](32|64)(?: \.ptr)?(?: \.global)?(?: \.align \d+)? (\w+)")
# Advice to the assembler, which changes no result.
ADVICE = re.compile(r'\.pragma "(nounroll|used_bytes_mask \d+)";')


class UnknownPtx(NotImplementedError):
    pass


@dataclass(frozen=True)
class Instruction:
    text: str
    # The predicate that it depends on, such as %p1 or !%p1, if any.
    guard: str | None
    opcode: str
    operands: tuple[str, ...]

    @property
    def ends_block(self):
        return self.opcode in ("bra", "bra.uni", "ret")


@dataclass
class Block:
    label: str = ""
    instructions: list[Instruction] = field(default_factory=list)


@dataclass
class Entry:
    # The bits of each, by name and in order.
    parameters: dict[str, int]
    registers: list[str] = field(default_factory=list)
    local_bytes: int = 0
    blocks: list[Block] = field(default_factory=lambda: [Block()])


def read_entry(ptx, name):
    found = re.search(rf"\.entry {name}\((.*?)\)\s*\{{\n(.*?)\n\}}", ptx, re.DOTALL)
    if found is None:
        raise UnknownPtx(f"there is no plain entry {name}")
    head, body = found.groups()
    entry = Entry(dict(map(_parameter, head.split(","))))
    for line in body.splitlines():
        statement = line.partition("//")[0].strip()
        if statement and not ADVICE.fullmatch(statement):
            _add_statement(entry, statement)
    return entry


def _parameter(declaration):
    found = PARAMETER.fullmatch(declaration.strip())
    if found is None:
        raise UnknownPtx(declaration.strip())
    bits, name = found.groups()
    return name, int(bits)


def _add_statement(entry, statement):
    if found := REGISTERS.fullmatch(statement):
        prefix, count = found.groups()
        numbers = range(int(count)) if count else [""]
        entry.registers += [f"%{prefix}{number}" for number in numbers]
    elif (found := LOCAL_MEMORY.fullmatch(statement)) and not entry.local_bytes:
        entry.local_bytes = int(found[1])
    elif re.fullmatch(r"\$\w+:", statement):
        entry.blocks.append(Block(statement.removesuffix(":")))
    elif found := INSTRUCTION.fullmatch(statement):
        guard, opcode, operands = found.groups()
        text = " ".join(statement.split())
        instruction = Instruction(text, guard, opcode, tuple(OPERAND.findall(operands)))
        so_far = entry.blocks[-1].instructions
        if so_far and so_far[-1].ends_block:
            entry.blocks.append(Block())
        entry.blocks[-1].instructions.append(instruction)
    else:
        raise UnknownPtx(statement)
