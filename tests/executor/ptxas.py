"""Asks ptxas what kernels need on a real card."""

import functools
import math
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

ARCHITECTURES = (80, 90, 120)
MODULE = re.compile(rb"\.version \d+\.\d+\s+\.target sm_[^\0]+")
OWN_KERNEL = re.compile(r"\.entry (?!_ZN3cub|_ZN6thrust)([\w$]+)")


@dataclass(frozen=True)
class Resources:
    registers: int
    spilled_bytes: int
    static_shared_bytes: int

    def resident_warps(self, threads: int, shared_bytes: int) -> int:
        """On one multiprocessor of an A100, which has room for 64."""
        warps = math.ceil(threads / 32)
        registers_per_warp = math.ceil(self.registers / 8) * 256
        by_registers = 4 * (16384 // registers_per_warp) // warps
        by_shared = 164 * 1024 // (math.ceil(shared_bytes / 128) * 128 + 1024)
        return warps * min(32, 64 // warps, by_registers, by_shared)


@functools.cache
def program() -> str:
    """The ptxas beside the build's nvcc, or else the one on the PATH."""
    folders = [os.environ.get("PATH", ""), "/usr/local/cuda/bin"]
    cache = Path(os.environ.get("PITH_BUILD_DIR", "build"), "CMakeCache.txt")
    if cache.exists():
        compilers = re.findall(
            r"^(?:CMAKE_CUDA_COMPILER|PITH_NVCC):\w+=(.+)", cache.read_text(), re.M
        )
        folders[:0] = (str(Path(compiler).parent) for compiler in compilers)
    return shutil.which("ptxas", path=os.pathsep.join(folders)) or sys.exit("ptxas not found")


@functools.cache
def known_architectures() -> set[int]:
    usage = subprocess.run([program(), "--help"], capture_output=True, text=True, check=True)
    return {int(number) for number in re.findall(r"'sm_(\d+)'", usage.stdout)}


def cubin_of(ptx: Path, architecture: int) -> Path:
    """Where resources() leaves the machine code."""
    return ptx.with_suffix(f".{architecture}.cubin")


def resources(ptx: Path, kernels: Iterable[str], architecture: int) -> dict[str, Resources]:
    """By mangled name. Empty if the architecture is too new for ptxas or too old for the PTX."""
    target = re.search(r"\.target sm_(\d+)", ptx.read_text())
    if architecture not in known_architectures() or (target and int(target[1]) > architecture):
        return {}
    command = [program(), "-v", f"-arch=sm_{architecture}", "-e", ",".join(kernels), str(ptx)]
    command += ["-o", str(cubin_of(ptx, architecture))]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    log = result.stdout + result.stderr
    if result.returncode != 0:
        sys.exit(f"ptxas failed for sm_{architecture}:\n{log}")

    found = {}
    for section in log.split("Compiling entry function '")[1:]:
        registers = int(re.findall(r"Used (\d+) registers", section)[0])
        spills = sum(map(int, re.findall(r"(\d+) bytes spill stores", section)))
        shared = sum(map(int, re.findall(r"(\d+) bytes smem", section)))
        found[section[: section.index("'")]] = Resources(registers, spills, shared)
    return found
