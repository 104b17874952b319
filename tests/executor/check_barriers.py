"""Leaves out each barrier in turn, and fails unless some test then fails.

The executor drops the barrier as it loads the PTX, so nothing is compiled again. Only the tests
that launch its kernel run, the quickest first, until one fails.
"""

import argparse
import os
import re
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import NamedTuple

ON_EXECUTOR = str(Path(__file__).with_name("on-executor"))


class Test(NamedTuple):
    milliseconds: int
    program: str
    name: str


def run(options: list[str], program: str, test_filter: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [ON_EXECUTOR, *options, program, f"--gtest_filter={test_filter}", "--gtest_color=no"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
        env=os.environ | {"GTEST_FAIL_FAST": "1"},
    )


def tests_by_barrier(programs: list[str], test_filter: str) -> dict[str, list[Test]]:
    """For each barrier's position, the tests that launch a kernel which holds it."""
    tests = defaultdict(list)
    for program in programs:
        intact = run(["--list-barriers"], program, test_filter)
        if intact.returncode != 0:
            sys.exit(f"{intact.stdout}\nThe tests fail with every barrier in place.")
        for section in intact.stdout.split("[ RUN      ] ")[1:]:
            milliseconds = int(re.findall(r"\((\d+) ms\)", section)[0])
            for barrier in set(re.findall(r"^pith executor: barrier (\S+)", section, re.M)):
                tests[barrier].append(Test(milliseconds, program, section.split()[0]))
    return tests


def first_failure(barrier: str, tests: list[Test], seeds: int) -> str | None:
    for seed, test in product(range(1, seeds + 1), sorted(tests)):
        result = run(["--seed", str(seed), "--skip-barrier", barrier], test.program, test.name)
        if result.returncode != 0:
            fault = re.search(r"FAULT: (.+?)(:| at |$)", result.stdout, re.M)
            return f"{fault[1] if fault else 'wrong result'} in {test.name}"
    return None


def barriers_in(folder: Path) -> set[str]:
    """The file and line of each __syncthreads and __syncwarp."""
    return {
        f"{path.name}:{number}"
        for path in folder.rglob("*.[ch][up]*")
        for number, line in enumerate(path.read_text().splitlines(), 1)
        if re.search(r"\b__sync(threads|warp)\(", line.partition("//")[0])
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="+", help="GoogleTest programs")
    parser.add_argument("--filter", default="*cuda*", help="the tests to use (default *cuda*)")
    parser.add_argument("--seeds", type=int, default=1, help="how many orders of warps to try")
    parser.add_argument("--sources", type=Path, help="a folder whose barriers must all be reached")
    arguments = parser.parse_args()

    tests = tests_by_barrier(arguments.programs, arguments.filter)
    barriers = sorted(tests)
    needed = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        failures = pool.map(
            lambda each: first_failure(each, tests[each], arguments.seeds), barriers
        )
        for barrier, failure in zip(barriers, failures, strict=True):
            verdict = failure or "NO TEST FAILS; remove it, or add a test"
            print(f"without {barrier}: {verdict}", flush=True)
            needed += failure is not None
    print(f"{needed} of {len(barriers)} barriers are needed")

    written = barriers_in(arguments.sources) if arguments.sources else set()
    unreached = written - {barrier.partition("<")[0] for barrier in barriers}
    for barrier in sorted(unreached):
        print(f"NO TEST REACHES {barrier}")
    return 0 if 0 < needed == len(barriers) and not unreached else 1


if __name__ == "__main__":
    sys.exit(main())
