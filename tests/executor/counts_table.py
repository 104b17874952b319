"""Prints the table of `on-executor --counts` from the report that the executor left."""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import machine_code
import ptxas

FAULT_STATUS = 70
HEADINGS = (
    "kernel",
    "launches",
    "warp instructions",
    "active lanes",
    "barriers",
    "global sectors",
    "bank conflicts",
    "threads",
    "shared bytes",
    "registers",
    "occupancy",
    "load bits",
    "in flight",
    "divisions",
    "instructions a value",
    "spills " + "/".join(f"sm_{architecture}" for architecture in ptxas.ARCHITECTURES),
)


@dataclass
class Kernel:
    name: str
    ptx: Path
    threads: int = 0
    shared_bytes: int = 0
    counts: list[int] = field(default_factory=lambda: [0] * 6)
    resources: dict[int, ptxas.Resources] = field(default_factory=dict)
    loop: machine_code.Loop | None = None

    def resident_warps(self) -> int:
        return self.resources[80].resident_warps(self.threads, self.shared_bytes)

    def loop_cells(self) -> list[str]:
        if self.loop is None:
            return ["-"] * 4
        counts = self.loop.access_bits, self.loop.in_flight, self.loop.divisions
        return [*map(str, counts), f"{self.loop.instructions / self.loop.values:.1f}"]

    def row(self) -> list[str]:
        launches, instructions, lanes, *traffic = self.counts
        on_a100 = self.resources.get(80)
        spills = (self.resources.get(architecture) for architecture in ptxas.ARCHITECTURES)
        return [
            short_name(self.name),
            f"{launches:,}",
            f"{instructions:,}",
            f"{lanes / (32 * instructions):.0%}",
            *(f"{count:,}" for count in (*traffic, self.threads, self.shared_bytes)),
            str(on_a100.registers) if on_a100 else "-",
            f"{self.resident_warps() / 64:.0%}" if on_a100 else "-",
            *self.loop_cells(),
            "/".join(str(each.spilled_bytes) if each else "-" for each in spills),
        ]


def short_name(name: str) -> str:
    name = re.sub(r"\w+::", "", name)
    return name if len(name) <= 56 else name[:53] + "..."


def read_report(folder: Path) -> dict[str, Kernel]:
    """By mangled name, summed over the processes that ran."""
    kernels: dict[str, Kernel] = {}
    for path in sorted(folder.glob("*.counts")):
        for line in path.read_text().splitlines():
            symbol, name, *numbers = line.split("\t")
            threads, shared_bytes, *counts = map(int, numbers)
            kernel = kernels.setdefault(symbol, Kernel(name, path.with_suffix(".ptx")))
            kernel.threads = max(kernel.threads, threads)
            kernel.shared_bytes = max(kernel.shared_bytes, shared_bytes)
            kernel.counts = [a + b for a, b in zip(kernel.counts, counts, strict=True)]
    return kernels


def add_resources(kernels: dict[str, Kernel]) -> None:
    def add(job: tuple[Path, int]) -> None:
        ptx, architecture = job
        symbols = [symbol for symbol, kernel in kernels.items() if kernel.ptx == ptx]
        for symbol, found in ptxas.resources(ptx, symbols, architecture).items():
            kernels[symbol].resources[architecture] = found
        if architecture == 80 and 80 in kernels[symbols[0]].resources:
            loops = machine_code.main_loops(ptxas.cubin_of(ptx, 80))
            for symbol in symbols:
                kernels[symbol].loop = loops.get(symbol)

    jobs = {(kernel.ptx, each) for kernel in kernels.values() for each in ptxas.ARCHITECTURES}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(add, jobs))


def main() -> int:
    kernels = read_report(Path(sys.argv[1]))
    if not kernels:
        print("No kernel ran.")
        return 0
    add_resources(kernels)

    rows = [list(HEADINGS), *sorted(kernel.row() for kernel in kernels.values())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print("\nCounts from the PTX executor, not times. From registers on, they are of sm_80 code.")
    for name, *cells in rows:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")

    too_large = [k for k in kernels.values() if 80 in k.resources and k.resident_warps() == 0]
    for kernel in too_large:
        print(
            f"pith executor: FAULT: launch past the limits: {kernel.threads} threads of "
            f"{kernel.resources[80].registers} registers each\n  in kernel {kernel.name}"
        )
    return FAULT_STATUS if too_large else 0


if __name__ == "__main__":
    sys.exit(main())
