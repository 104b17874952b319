"""Finds PyTorch and the CUDA peers, and times their ops through bench/peers/gpu_ops.py.

Each peer has a process of its own, because a fault in one kernel ends a process's use of the GPU.
"""

import json
import os
import shutil
import sys
from typing import Any

from harnesses import failure_in
from steps import BUILD, MINUTE, ROOT, Outcome, Runner

SCRIPTS = ROOT / "bench" / "peers"
PLAIN = "plain PyTorch"
LIBRARIES = "pointnet2_ops", "PyTorch3D", "torch_cluster", PLAIN
TWINS = "the networks in PyTorch"


def records_in(outcome: Outcome) -> list[dict[str, Any]]:
    """A peer script prints a JSON object for each result. A library may print between them."""
    return [json.loads(line) for line in outcome.stdout.splitlines() if line.startswith('{"')]


def script(runner: Runner, python: str, name: str) -> list[str]:
    """The executor cannot run PyTorch's kernels, so a rehearsal runs the peers on the CPU."""
    command = [python, "-B", str(SCRIPTS / name), "--device"]
    if runner.plan.on_executor:
        return ["env", "OMP_NUM_THREADS=1", *command, "cpu"]
    return [*command, "cuda"]


def timing_options(runner: Runner) -> list[str]:
    return ["--seconds", str(runner.plan.seconds), "--repetitions", str(runner.plan.repetitions)]


def _probe(runner: Runner, python: str) -> None:
    """Takes from this Python whatever no earlier one has supplied."""
    results = runner.results
    command = script(runner, python, "gpu_probe.py")
    outcome = runner.run(f"looking for peers in {python}", command, 15 * MINUTE, required=False)
    records = {record["peer"]: record for record in records_in(outcome)}
    for peer in (*LIBRARIES, TWINS):
        if peer in results.op_peers or (peer == TWINS and results.twin_python):
            continue
        record = records.get(peer, {"absence": f"not timed: {outcome.problem}"})
        if "absence" in record:
            results.peers.setdefault(peer, record["absence"])
            continue
        results.peers[peer] = record["version"]
        if peer == TWINS:
            results.twin_python = python
        else:
            results.op_peers[peer] = python


def _install_pytorch(runner: Runner) -> str | None:
    folder = BUILD.resolve() / "gpu-peers-venv"
    # From 2.11 on, PyTorch on PyPI is built for CUDA 13, which needs driver 580.
    driver = runner.results.machine.get("Driver", "").partition(".")[0]
    torch = "torch<2.11" if driver.isdigit() and int(driver) < 580 else "torch"
    python = str(folder / "bin" / "python")
    install = [python, "-m", "pip", "install", "--quiet", torch, "torchvision", "safetensors"]
    for what, command in (
        ("making an environment for PyTorch", [sys.executable, "-m", "venv", str(folder)]),
        ("installing PyTorch, about 6 GB", install),
    ):
        if runner.run(what, command, 60 * MINUTE).problem:
            return None
    return python


def find(runner: Runner, chosen: str | None) -> None:
    python = chosen or "python3"
    _probe(runner, os.path.abspath(shutil.which(python) or python))
    wants_own = runner.results.twin_python is None and runner.plan.installs_pytorch
    if wants_own and runner.builds and (own := _install_pytorch(runner)):
        _probe(runner, own)


def time_ops(runner: Runner) -> None:
    ops = runner.results.ops
    for library, python in runner.results.op_peers.items() if ops else ():
        command = [*script(runner, python, "gpu_ops.py"), *timing_options(runner)]
        command += ["--library", library, "--inputs", str(runner.inputs), *ops]
        for record in records_in(runner.run(f"timing {library}", command, 20 * MINUTE)):
            times = ops[record["row"]].times
            if "error" in record:
                times[library] = failure_in(record["error"])
                runner.results.fail(f"{library}: {record['row']}", record["error"])
            else:
                times[library] = record["milliseconds"]
