"""Reads a kernel's main loop from its sm_80 machine code (SASS), through NVIDIA's nvdisasm.

The main loop is the innermost loop that moves the most global memory in one turn; a kernel with
no such loop counts as one turn. Of the paths through a turn, the one that is read moves the most
bytes, in the fewest instructions.
"""

import functools
import os
import re
import shutil
import subprocess
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import ptxas

INSTRUCTION = re.compile(r"\s*/\*[0-9a-f]{4,}\*/\s+(@!?U?P\w+ )?\s*([A-Z0-9_.]+)\s*(.*?)\s*;")
LABEL = re.compile(r"(\.L_\w+):")


@dataclass(frozen=True)
class Instruction:
    conditional: bool
    opcode: tuple[str, ...]
    operands: str

    @functools.cached_property
    def bits(self) -> int:
        """Of a global load or store; 0 for any other instruction."""
        if self.opcode[0] not in ("LDG", "STG", "LD", "ST"):
            return 0
        widths = {"128": 128, "64": 64, "U16": 16, "S16": 16, "U8": 8, "S8": 8}
        return next((widths[word] for word in self.opcode if word in widths), 32)

    @property
    def is_load(self) -> bool:
        return self.bits > 0 and self.opcode[0].startswith("LD")

    def loaded(self) -> set[int]:
        first = re.match(r"R(\d+)", self.operands)
        return {int(first[1]) + i for i in range(max(1, self.bits // 32))} if first else set()

    def read(self) -> set[int]:
        """The registers that it names after its result. Of a wide operand, the first."""
        has_result = not self.opcode[0].startswith(("ST", "RED"))
        sources = self.operands.partition(",")[2] if has_result else self.operands
        return {int(number) for number in re.findall(r"\bR(\d+)", sources)}


@dataclass(frozen=True)
class Loop:
    access_bits: int
    """The width of the loads that carry the most bytes, or of the stores if nothing is loaded."""
    loads: int
    """Of that width, in a turn."""
    in_flight: int
    """The most of those loads that are issued before the result of any is used."""
    divisions: int
    """Integer and IEEE divisions and square roots, on any path."""
    instructions: int
    values: float
    """The 4-byte words that a turn loads and stores."""


@functools.cache
def program() -> str | None:
    """nvdisasm from the toolkit, or from the tests' Python packages."""
    build = Path(os.environ.get("PITH_BUILD_DIR", "build"))
    wheels = build.glob("venv/lib/python*/site-packages/nvidia/cu*/bin")
    folders = [Path(ptxas.program()).resolve().parent, *wheels, os.environ.get("PATH", "")]
    return shutil.which("nvdisasm", path=os.pathsep.join(map(str, folders)))


class Code:
    """One kernel's instructions."""

    def __init__(self, listing: str) -> None:
        self.instructions: list[Instruction] = []
        self.labels: dict[str, int] = {}
        for line in listing.splitlines():
            if label := LABEL.match(line):
                self.labels[label[1]] = len(self.instructions)
            elif found := INSTRUCTION.match(line):
                guarded = bool(found[1] or re.match(r"!?U?P\d|~?UR", found[3]))
                opcode = tuple(found[2].split("."))
                self.instructions.append(Instruction(guarded or "DIV" in opcode, opcode, found[3]))

    def target(self, at: int) -> int | None:
        instruction = self.instructions[at]
        label = re.search(r"\.L_\w+", instruction.operands)
        return self.labels[label[0]] if instruction.opcode[0] == "BRA" and label else None

    def inner_loops(self) -> list[range]:
        """Those that touch global memory, and hold no other loop that does."""
        jumps = ((self.target(at), at) for at in range(len(self.instructions)))
        loops = [range(to, at + 1) for to, at in jumps if to is not None and to <= at]
        loops = [loop for loop in loops if any(self.instructions[at].bits for at in loop)]
        return [
            loop
            for loop in loops
            if not any(other != loop and other[0] in loop and other[-1] in loop for other in loops)
        ]

    def busiest_path(self, span: range) -> list[Instruction]:
        best: dict[int, tuple[int, int, int | None]] = {}  # Bits, minus the length, the next step.
        for at in reversed(span):
            instruction = self.instructions[at]
            ends = instruction.opcode[0] in ("BRA", "EXIT", "RET") and not instruction.conditional
            steps = [self.target(at), None if ends else at + 1]
            onward = [(*best[step][:2], step) for step in steps if step in best]
            bits, length, step = max(onward, default=(0, 0, None))
            best[at] = (bits + instruction.bits, length - 1, step)
        path = []
        place: int | None = span[0]
        while place is not None:
            path.append(self.instructions[place])
            place = best[place][2]
        return path

    def main_loop(self) -> Loop | None:
        """None for a kernel that touches no global memory."""
        spans = self.inner_loops() or [range(len(self.instructions))]
        span = max(spans, key=lambda each: sum(step.bits for step in self.busiest_path(each)))
        path = self.busiest_path(span)
        accesses = [step for step in path if step.is_load] or [step for step in path if step.bits]
        if not accesses:
            return None
        counts = Counter(step.bits for step in accesses)
        bits = max(counts, key=lambda width: (width * counts[width], width))
        return Loop(
            access_bits=bits,
            loads=counts[bits] if accesses[0].is_load else 0,
            in_flight=most_in_flight(path, bits),
            divisions=divisions_in([self.instructions[at] for at in span]),
            instructions=len(path),
            values=sum(step.bits for step in path) / 32,
        )


def most_in_flight(path: list[Instruction], bits: int) -> int:
    """The first use of a load's result waits for it, and is taken to wait for earlier loads too."""
    pending: list[Instruction] = []
    most = 0
    for instruction in path:
        used = [i for i, load in enumerate(pending) if load.loaded() & instruction.read()]
        if used:
            del pending[: used[-1] + 1]
        if instruction.is_load:
            pending.append(instruction)
            most = max(most, sum(load.bits == bits for load in pending))
    return most


def divisions_in(instructions: list[Instruction]) -> int:
    """A float's starts with a range check, and an integer's with a conversion that rounds up.

    A square root, a reciprocal and a 64-bit division show only by the call of their slow path.
    """
    opcodes = [instruction.opcode for instruction in instructions]
    starts = sum(words[0] == "FCHK" or (words[0] == "I2F" and "RP" in words) for words in opcodes)
    calls = [each.operands for each in instructions if each.opcode[0] == "CALL"]
    return max(starts, sum(bool(re.search("_(div|rem|rcp|sqrt)_", name)) for name in calls))


def main_loops(cubin: Path) -> dict[str, Loop]:
    """By mangled name. Empty if there is no nvdisasm."""
    nvdisasm = program()
    if nvdisasm is None:
        return {}
    listing = subprocess.run([nvdisasm, "-c", cubin], capture_output=True, text=True, check=True)
    parts = re.split(r"^\.text\.([\w$]+):$", listing.stdout, flags=re.M)
    loops = {
        name: Code(text).main_loop() for name, text in zip(parts[1::2], parts[2::2], strict=True)
    }
    return {name: loop for name, loop in loops.items() if loop is not None}
