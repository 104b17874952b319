"""Times each network's training step, in pith and in its PyTorch twin, on the same weights."""

import re
from functools import partial

import peers
from harnesses import failure_in, run_benchmark
from results import PITH, NetworkRow
from steps import MINUTE, Runner

PRECISIONS = "float32", "TF32", "bf16"
_MOST_HALVINGS = 3


def _time_pith(runner: Runner, row: NetworkRow) -> None:
    plan = runner.plan
    arguments = ["--model", row.model, "--steps", str(plan.steps)]
    arguments += ["--preset", "miniature" if plan.on_executor else "paper"]
    arguments += ["--batch", str(row.batch)] if row.batch else ["--recipe-batch"]
    if runner.results.twin_python:
        arguments += ["--save-inputs", str(runner.inputs)]
    arguments.append("--benchmark_filter=^train_step/cuda/")
    what = f"{row.model} in pith"
    rows, outcome = run_benchmark(runner, what, "bench_nets", arguments, required=False)
    row.times[PITH] = "failed"
    for name, timed in rows.items():
        row.batch = int(re.findall(r"batch=(\d+)", name)[0])
        row.times[PITH] = timed.time if isinstance(timed.time, str) else timed.time / plan.steps
    if outcome.problem and row.times[PITH] != "out of memory":
        runner.results.fail(what, outcome.summary())


def _time_twin(runner: Runner, row: NetworkRow) -> None:
    saved = runner.inputs / "network.safetensors"
    python = runner.results.twin_python
    if python is None or not saved.exists():
        return
    what = f"{row.model} in PyTorch"
    command = [*peers.script(runner, python, "gpu_nets.py"), *peers.timing_options(runner)]
    command += ["--steps", str(runner.plan.steps), row.model, str(saved)]
    outcome = runner.run(what, command, 20 * MINUTE)
    saved.unlink()
    row.times |= dict.fromkeys(PRECISIONS, "failed")
    for record in peers.records_in(outcome):
        if "logit_gap" in record:
            row.logit_gap = record["logit_gap"]
        elif "error" in record:
            row.times[record["precision"]] = cause = failure_in(record["error"])
            if cause != "out of memory":
                runner.results.fail(f"{what}, {record['precision']}", record["error"])
        else:
            row.times[record["precision"]] = record.get("absence") or record["milliseconds"]


def _time_model(runner: Runner, model: str) -> None:
    """If either side runs out of memory, both are timed again at half the batch."""
    row = NetworkRow(model)
    for _ in range(1 + _MOST_HALVINGS):
        runner.results.networks.append(row)
        _time_pith(runner, row)
        _time_twin(runner, row)
        if "out of memory" not in row.times.values() or row.batch is None or row.batch < 4:
            return
        row = NetworkRow(model, row.batch // 2, halved=True)


def _every_model(runner: Runner) -> list[str]:
    usage = runner.run("listing the networks", [*runner.on_device("bench_nets"), "--help"], MINUTE)
    choices: str = re.findall(r"--model\s+([\w|-]+)", usage.stdout)[0]
    return choices.split("|")


def time_all(runner: Runner) -> None:
    if runner.build("bench_nets"):
        for model in runner.plan.models or _every_model(runner):
            runner.attempt(model, partial(_time_model, runner, model))
