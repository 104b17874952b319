"""Times pith.read, laspy with lazrs and numpy.loadtxt on the same files.

With no --input, the files hold a synthetic tree. A peer is timed to its own raw result: laspy to
packed records, with no coordinates scaled. loadtxt has no second thread.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import laspy
import numpy as np
import pith
from laz_files import write_laz_files
from side_by_side import Points, best_in_turns, parse_arguments, print_table, run_harness

ROUNDS = 4


def write_files(points: Points, folder: Path) -> list[Path]:
    paths = write_laz_files(points, folder)
    paths += [folder / "millimetres.xyz", folder / "full_precision.xyz"]
    np.savetxt(paths[-2], points + np.array([478000, 5428000, 250]), fmt="%.3f")
    np.savetxt(paths[-1], points)
    return paths


def read_with_pith(path: Path) -> object:
    cloud = pith.read(path)
    return cloud.points, cloud.attributes


def peer_for(path: Path) -> tuple[str, list[Callable[[], object]]]:
    """The peer's name, and the ways to call it."""
    if path.suffix.lower() in (".las", ".laz"):
        backends = [laspy.LazBackend.Lazrs, laspy.LazBackend.LazrsParallel]
        return "laspy", [partial(laspy.read, path, laz_backend=backend) for backend in backends]
    return "loadtxt", [partial(np.loadtxt, path, delimiter="," if path.suffix == ".csv" else None)]


def main() -> None:
    options, rest = parse_arguments(__doc__)
    os.environ["RAYON_NUM_THREADS"] = str(options.threads)
    pith.set_num_threads(options.threads)
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--input", nargs="+", type=Path)
    given, rest = parser.parse_known_args(rest)

    with tempfile.TemporaryDirectory() as folder:
        paths = given.input
        if not paths:
            (points,) = run_harness("bench_reading", r"read/.*\.las", options, rest).inputs.values()
            paths = write_files(points, Path(folder))
        lines = []
        for path in paths:
            name, calls = peer_for(path)
            sides: list[Callable[[], object]] = [partial(read_with_pith, path), *calls]
            ours, *peers = best_in_turns(sides, ROUNDS, options.repeats)
            theirs = min(peers)
            lines.append([path.name, name, f"{theirs:.2f}", f"{ours:.2f}", f"{theirs / ours:.2f}x"])
    print_table(["file", "peer", "peer, ms", "pith, ms", "ratio"], lines)


if __name__ == "__main__":
    main()
