"""Fails if a kernel that is bound by memory bandwidth could not keep memory busy.

In its sm_80 machine code, each such kernel's main loop must have 128-bit loads, four of them in
flight before the first is used, and no division; and the kernel must fill half of a multiprocessor.
Every kernel in the given libraries is taken to be one, unless it is listed here with the reason.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import machine_code
import ptxas

NOT_BOUND_BY_BANDWIDTH = {
    "bound by arithmetic in shared memory": "attend_clusters.*|bisect_groups",
    "a recurrence, bound by its exponentials": "scan|scan_backward",
    "integer sorts of the indices": "init_order|count_and_place|list_slots|mark_runs",
    "on partial sums or on weights, a small share of the data": (
        "record_.*|merge_chunks|add_slices|add_tiles|transpose_weights"
    ),
    "on values for each tree or column, or on indices": (
        "each_element<(Store<.*|ClampIndices|CrossEntropy|RebalanceLosses|RowDotProducts"
        "|RunningMoments|SharedMoments|SoftmaxWeights.*)>"
    ),
    "bound by latency: the sums of a cloud too large for shared memory": (
        "sum_channel_gradients<true, false>"
    ),
}

# A narrow kernel serves rows that do not divide into aligned vectors. It passes if its wide form
# exists, which is then checked.
WIDE_FORMS = (
    (r"(\w+)<1[,>].*", r"\1<4[,>].*"),
    (r"(pool_chunks|pool_backward|sum_channel_gradients)<false.*", r"\1<true.*"),
    (r"each_element<(\w+)>", r"each_vector<(\1Vectors|InRegisters<\1> )>"),
)

# Threads and dynamic shared memory for clouds of 1,024 points.
LAUNCHES = {"gather_channels": (256, 16384), "sum_channel_gradients": (128, 16384)}

# The most instructions for an element, with a rectifier and with a smooth activation: half of what
# the kernels with a thread for each column took (docs/results.md).
INSTRUCTIONS = {
    "sum_moments": (7.4,),
    "transform_groups": (22.9, 30.9),
    "pool_groups": (17.0,),
    "sum_gradients": (21.9, 35.4),
    "transform_groups_backward": (36.7, 51.0),
}


@dataclass(frozen=True)
class Kernel:
    name: str
    loop: machine_code.Loop
    occupancy: float

    def instructions_per_element(self) -> tuple[float, float] | None:
        """Of a normalise kernel, and their limit. Its flags are smooth, residual and pooled."""
        family, _, *flags = re.findall(r"\w+", self.name + " 4")
        if family not in INSTRUCTIONS:
            return None
        smooth, residual, pooled = (flag == "true" for flag in (*flags, "", "", "")[:3])
        reads_dy = family in ("sum_gradients", "transform_groups_backward") and not pooled
        elements = self.loop.loads * self.loop.access_bits / 32 / (1 + residual + reads_dy)
        return self.loop.instructions / elements, INSTRUCTIONS[family][smooth]

    def faults(self) -> list[str]:
        loop = self.loop
        spent, limit = self.instructions_per_element() or (0, 0)
        checks = (
            (loop.access_bits == 128, f"moves {loop.access_bits} bits at a time"),
            (loop.loads == 0 or loop.in_flight >= 4, f"has {loop.in_flight} loads in flight"),
            (loop.divisions == 0, "divides in its main loop"),
            (self.occupancy >= 0.5, f"has {self.occupancy:.0%} occupancy"),
            (spent <= limit, f"takes {spent:.1f} instructions an element, and may take {limit}"),
        )
        return [fault for holds, fault in checks if not holds]

    def row(self) -> str:
        spent = self.instructions_per_element()
        per_element = f"{spent[0]:.1f}" if spent else ""
        return (
            f"{self.name:52}{self.loop.access_bits:10}{self.loop.in_flight:11}"
            f"{self.loop.divisions:11}{self.occupancy:11.0%}{per_element:>25}"
        )


def plain_names(symbols: list[str]) -> list[str]:
    names = subprocess.run(["c++filt", "-p", *symbols], capture_output=True, text=True, check=True)
    return re.sub(r"(\w+|\(anonymous namespace\))::", "", names.stdout).splitlines()


def is_checked(name: str, names: list[str]) -> bool:
    if any(re.fullmatch(pattern, name) for pattern in NOT_BOUND_BY_BANDWIDTH.values()):
        return False
    for narrow, wide in WIDE_FORMS:
        if found := re.fullmatch(narrow, name):
            return not any(re.fullmatch(found.expand(wide), other) for other in names)
    return True


def kernels_of(ptx: Path) -> list[Kernel]:
    text = ptx.read_text()
    symbols = ptxas.OWN_KERNEL.findall(text)
    names = plain_names(symbols) if symbols else []
    checked = {s: name for s, name in zip(symbols, names, strict=True) if is_checked(name, names)}
    if not checked:
        return []
    resources = ptxas.resources(ptx, checked, 80)
    loops = machine_code.main_loops(ptxas.cubin_of(ptx, 80))
    kernels = []
    for symbol, name in checked.items():
        bound = re.search(rf"\.entry {re.escape(symbol)}\([^{{]*?\.maxntid (\d+)", text)
        threads, shared = LAUNCHES.get(name.partition("<")[0], (int(bound[1]) if bound else 256, 0))
        used = resources[symbol]
        warps = used.resident_warps(threads, used.static_shared_bytes + shared)
        kernels.append(Kernel(name, loops[symbol], warps / 64))
    return kernels


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="libraries with uncompressed PTX")
    files = parser.parse_args().files
    if machine_code.program() is None:
        sys.exit("nvdisasm not found; `tools/run tests` installs it")
    images = {image for file in files for image in ptxas.MODULE.findall(file.read_bytes())}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        paths = [Path(folder, f"{number}.ptx") for number in range(len(images))]
        for path, image in zip(paths, sorted(images, key=len, reverse=True), strict=True):
            path.write_bytes(image)
        kernels = [kernel for some in pool.map(kernels_of, paths) for kernel in some]

    kernels.sort(key=lambda kernel: kernel.name)
    print(f"{'kernel':52} load bits  in flight  divisions  occupancy  instructions an element")
    print(*(kernel.row().rstrip() for kernel in kernels), sep="\n")
    faults = [f"{kernel.name} {fault}" for kernel in kernels for fault in kernel.faults()]
    print(*faults, f"{len(kernels)} kernels: {len(faults)} faults", sep="\n")
    return 1 if faults or not kernels else 0


if __name__ == "__main__":
    sys.exit(main())
