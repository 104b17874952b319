"""What the GPU report's peer scripts share: their options, their clock and their output."""

import argparse
import json
import math
import time
from collections.abc import Callable

import torch

Call = Callable[[], object]


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--device", choices=["cuda", "cpu"], default="cuda")
    parser.add_argument("--seconds", type=float, default=0.2, help="the least for a repetition")
    parser.add_argument("--repetitions", type=int, default=3, help="the best of them counts")
    return parser


def _milliseconds(call: Call, device: str) -> float:
    if device == "cpu":
        start = time.perf_counter()
        call()
        return 1000 * (time.perf_counter() - start)
    before, after = (torch.cuda.Event(enable_timing=True) for _ in range(2))
    before.record()
    call()
    after.record()
    after.synchronize()
    return float(before.elapsed_time(after))


def time_call(call: Call, options: argparse.Namespace) -> float:
    """Milliseconds, as the harnesses measure them: after one call to warm up, the best repetition's
    mean, with a wait after each call."""
    _milliseconds(call, options.device)
    best = math.inf
    for _ in range(options.repetitions):
        times: list[float] = []
        end = time.perf_counter() + options.seconds
        while not times or time.perf_counter() < end:
            times.append(_milliseconds(call, options.device))
        best = min(best, sum(times) / len(times))
    return best


def emit(**record: object) -> None:
    """At once, so that a later crash loses nothing."""
    print(json.dumps(record), flush=True)


def describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:1000]
