"""What the peer scripts share: running a harness, timing calls, and printing the times.

pith is timed through its Python package, in the same process as its peers. Its harness first checks
the op against the reference, saves the points, and gives the time from C++ for comparison.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

Points = npt.NDArray[np.float32]

BUILD = Path(os.environ.get("PITH_BUILD_DIR", Path(__file__).resolve().parents[2] / "build"))
OURS = ["pith", "vs best peer", "pith from C++"]


def parse_arguments(description: str | None) -> tuple[argparse.Namespace, list[str]]:
    """The options of every peer script, and the rest, which are the harness's."""
    parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
    parser.add_argument("--threads", type=int, default=1, help="for pith and its peers alike")
    parser.add_argument("--repeats", type=int, default=5, help="each time is the best of these")
    keep_freed_memory()
    return parser.parse_known_args()


def keep_freed_memory() -> None:
    """Once glibc has freed one large block, it keeps smaller ones for reuse. Until then each result
    and temporary costs page faults, and a time would depend on which side had run before."""
    np.empty(30 << 20, np.uint8)


def keep_to_cores(threads: int) -> None:
    """Some peers take every core and have no setting, so all are pinned to as many as asked."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
    # OpenMP reads its thread count when it is loaded, which the peers' imports have already done.
    if os.environ.get("OMP_NUM_THREADS") != str(threads):
        os.environ["OMP_NUM_THREADS"] = str(threads)
        os.execv(sys.executable, sys.orig_argv)


@dataclass
class HarnessRun:
    milliseconds: dict[str, float]
    """By row name, in the harness's order."""
    inputs: dict[str, Points]
    """The very points that the harness used, by name."""
    rows: dict[str, dict[str, Any]]
    """By row name, all that the harness reported."""


def run_harness(
    program: str, rows: str, options: argparse.Namespace, rest: list[str], reads_clouds: bool = True
) -> HarnessRun:
    """Checks and times the rows that match a regular expression."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            str(BUILD / "bin" / program),
            *("--backend", "cpu", "--threads", str(options.threads)),
            *(("--save-inputs", folder) if reads_clouds else ()),
            f"--benchmark_filter={rows}",
            f"--benchmark_repetitions={options.repeats}",
            "--benchmark_min_time=0.05",
            "--benchmark_format=json",
            *rest,
        ]
        result = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        if result.returncode != 0:
            sys.exit(result.returncode)
        inputs = {
            path.stem: np.fromfile(path, dtype=np.float32).reshape(-1, 3)
            for path in Path(folder).glob("*.f32")
        }
    milliseconds: dict[str, float] = {}
    reported = {}
    for row in json.loads(result.stdout)["benchmarks"]:
        if row["run_type"] == "iteration":
            name = row["name"].removesuffix("/manual_time")
            milliseconds[name] = min(row["real_time"], milliseconds.get(name, float("inf")))
            reported[name] = row
    return HarnessRun(milliseconds, inputs, reported)


def best_milliseconds(call: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return 1000 * min(times)


def best_in_turns(calls: Sequence[Callable[[], object]], rounds: int, each: int = 1) -> list[float]:
    """Taking turns lets every side meet the same load on a shared machine."""
    times = [[best_milliseconds(call, each) for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def our_cells(peers: Sequence[float], ours: float, from_cpp: float) -> list[str]:
    """For the columns of OURS."""
    return [f"{ours:.3f}", f"{min(peers) / ours:.1f}x", f"{from_cpp:.3f}"]


def print_table(header: Sequence[str], lines: Sequence[Sequence[str]]) -> None:
    """In Markdown, so that it reads in a terminal and pastes into a page."""
    widths = [max(map(len, column)) for column in zip(header, *lines, strict=True)]
    for cells in [header, ["-" * width for width in widths], *lines]:
        print("|", " | ".join(c.ljust(w) for c, w in zip(cells, widths, strict=True)), "|")
