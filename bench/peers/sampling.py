"""Runs bench_sampling, then pith, fpsample and torch-quickfps on the same points.

Each peer is timed at its best tree height. Other options, such as --input, go to bench_sampling.
Neither peer uses a second thread for one cloud, and nor does pith's FPS.
"""

from collections.abc import Callable
from functools import partial

import fpsample
import pith
import torch
import torch_quickfps
from side_by_side import (
    OURS,
    Points,
    best_in_turns,
    best_milliseconds,
    our_cells,
    parse_arguments,
    print_table,
    run_harness,
)


def kd_line(points: Points, count: int, height: int) -> object:
    return fpsample.bucket_fps_kdline_sampling(points, count, height, start_idx=0)


def quickfps(points: Points, count: int, height: int) -> object:
    return torch_quickfps.sample_idx(torch.from_numpy(points), count, height, start_idx=0)


def best_height(
    peer: Callable[[Points, int, int], object], points: Points, count: int, repeats: int
) -> int:
    heights = [height for height in range(3, 12) if 2**height <= len(points) // 4] or [1]
    heights.sort(key=lambda height: best_milliseconds(partial(peer, points, count, height), 1))
    times = best_in_turns([partial(peer, points, count, height) for height in heights[:3]], repeats)
    return heights[times.index(min(times))]


def main() -> None:
    options, rest = parse_arguments(__doc__)
    torch.set_num_threads(options.threads)
    pith.set_num_threads(options.threads)
    run = run_harness("bench_sampling", "^(tree_)?fps/cpu/", options, ["--batch", "1", *rest])
    lines = []
    for row, from_cpp in run.milliseconds.items():
        op, _, name, sizes = row.split("/")
        if op != "fps" or name not in run.inputs:
            continue
        points = run.inputs[name]
        count = min(int(sizes.split("->")[1]), len(points))
        heights = {
            peer: best_height(peer, points, count, options.repeats) for peer in (kd_line, quickfps)
        }
        calls: list[Callable[[], object]] = [
            *(partial(peer, points, count, height) for peer, height in heights.items()),
            partial(pith.farthest_point_sample, points, count),
            partial(pith.tree_fps, points, count),
        ]
        *times, ours, tree_fps = best_in_turns(calls, options.repeats, each=3)
        peers = list(zip(times, heights.values(), strict=True))
        lines.append(
            [
                f"{name} {sizes}",
                *(f"{time:.2f} (height {height})" for time, height in peers),
                *our_cells(times, ours, from_cpp),
                f"{tree_fps:.3f}",
            ]
        )
    print_table(["ms", "fpsample kd-line", "torch-quickfps", *OURS, "Tree-FPS"], lines)


if __name__ == "__main__":
    main()
