"""A network's training step and inference (--model NAME) beside its twin in PyTorch's eager mode.

PyTorch gets pith's weights, and its batch, sampling and neighbours ready made. Its peak memory is
what it adds to the process after the import; pith's is that of its whole process.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import torch
from side_by_side import BUILD, best_milliseconds, parse_arguments, print_table
from twin import TWINS, Twin


def best_row(op: str, threads: int, repeats: int, arguments: list[str]) -> dict[str, Any]:
    """Each op has a process of its own, and so its own peak."""
    command = [
        str(BUILD / "bin" / "bench_nets"),
        *("--backend", "cpu", "--threads", str(threads), *arguments),
        f"--benchmark_filter=^{op}/",
        f"--benchmark_repetitions={repeats}",
        "--benchmark_min_time=0.01",
        "--benchmark_format=json",
    ]
    rows = json.loads(subprocess.check_output(command))["benchmarks"]
    timed: list[dict[str, Any]] = [row for row in rows if row["run_type"] == "iteration"]
    return min(timed, key=lambda row: row["real_time"])


def megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6


def main() -> None:
    options, rest = parse_arguments(__doc__)
    chooser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    chooser.add_argument("--model", default="treecont")
    model = chooser.parse_known_args(rest)[0].model
    if model not in TWINS:
        sys.exit(f"{model} has no twin; these have: {', '.join(TWINS)}")
    threads, repeats = options.threads, options.repeats
    torch.set_num_threads(threads)
    torch.optim.AdamW([torch.zeros(1)]).step()  # Its first use imports more of PyTorch.
    with tempfile.TemporaryDirectory() as folder:
        step = best_row("train_step", threads, repeats, rest)
        inference = best_row("inference", threads, repeats, [*rest, "--save-inputs", folder])
        before = megabytes("VmRSS")
        peer = Twin(model, Path(folder) / "network.safetensors")
    batch, views = len(peer.logits), int(peer.settings["views"])
    together = peer.inputs(slice(batch))
    apart = [peer.inputs(slice(i, i + 1)) for i in range(batch)]
    Path("/proc/self/clear_refs").write_text("5")  # The search for neighbours is not its peak.

    gap = peer.logit_gap(apart)
    # Among thousands of tokens, rounding moves a few across the edge of a cluster.
    if not gap < 1e-3:
        sys.exit(f"the logits differ from PyTorch's by {gap:.2g} of the largest")
    their_inference = min(
        best_milliseconds(lambda: peer.predict(apart * views), repeats),
        best_milliseconds(lambda: peer.predict([together] * views), repeats),
    )
    peer.train(together)
    their_step = best_milliseconds(lambda: peer.train(together), repeats)

    figures = [
        ("training step, ms", step["real_time"], their_step),
        ("its peak memory, MB", step["process_peak_MB"], megabytes("VmHWM") - before),
        ("inference, ms", inference["real_time"], their_inference),
    ]
    print(f"{model}, batch of {batch}, {threads} thread(s); logits agree to {gap:.1g}\n")
    print_table(
        ["", "pith", f"PyTorch {torch.__version__}", "ratio"],
        [[name, f"{a:.0f}", f"{b:.0f}", f"{b / a:.2f}"] for name, a, b in figures],
    )


if __name__ == "__main__":
    main()
