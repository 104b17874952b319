"""Runs the benchmark programs, and reads Google Benchmark's JSON."""

import json
import re
from dataclasses import dataclass
from functools import partial

from plans import Harness
from results import PITH, TEXTBOOK, OpRow, Timing
from steps import MINUTE, Outcome, Runner


@dataclass
class Row:
    time: Timing
    megabytes: float | None = None


def read_rows(output: str) -> dict[str, Row]:
    """The best repetition of each "op/variant/workload". A crash leaves the JSON unfinished, so the
    rows are read one by one."""
    rows: dict[str, Row] = {}
    for start in re.finditer(r'\{\s*"name":', output):
        try:
            run = json.JSONDecoder().raw_decode(output, start.start())[0]
        except json.JSONDecodeError:
            continue
        if run["run_type"] != "iteration":
            continue
        name = run["run_name"].removesuffix("/manual_time")
        known = rows.get(name, Row(float("inf"))).time
        if run.get("error_occurred"):
            rows[name] = Row(failure_in(run["error_message"]))
        elif not isinstance(known, str) and run["real_time"] < known:
            rows[name] = Row(float(run["real_time"]), run.get("least_MB"))
    return rows


def failure_in(message: str) -> str:
    """For a cell of a table. The page lists the whole message with the failures."""
    lacks_memory = re.search("out of memory|ALLOC_FAILED", message)
    return "out of memory" if lacks_memory else "failed"


def run_benchmark(
    runner: Runner, what: str, program: str, arguments: list[str], required: bool = True
) -> tuple[dict[str, Row], Outcome]:
    command = [
        *runner.on_device(program),
        *("--backend", "cuda", *arguments),
        f"--benchmark_min_time={runner.plan.seconds:f}",
        f"--benchmark_repetitions={runner.plan.repetitions}",
        "--benchmark_format=json",
    ]
    outcome = runner.run(what, command, 20 * MINUTE, required)
    if card := re.search(r'"back_ends": ".*cuda \((.*)\)"', outcome.stdout):
        runner.results.machine["Timed on"] = card[1]
    if warning := re.search("^warning: (.*)", outcome.stderr, re.MULTILINE):
        runner.results.machine[f"Warning from {what}"] = warning[1]
    return read_rows(outcome.stdout), outcome


def _time_harness(runner: Runner, harness: Harness) -> None:
    if not runner.build(harness.program):
        return
    arguments = [*harness.arguments, f"--benchmark_filter={harness.rows}"]
    if harness.reads_clouds:
        arguments += ["--save-inputs", str(runner.inputs)]
    rows, _ = run_benchmark(runner, harness.program, harness.program, arguments)
    for name, row in rows.items():
        op, variant, workload = name.split("/", 2)
        entry = runner.results.ops.setdefault(f"{op}/{workload}", OpRow())
        entry.times[TEXTBOOK if variant == "textbook" else PITH] = row.time
        entry.megabytes = entry.megabytes or row.megabytes


def time_ops(runner: Runner) -> None:
    if runner.plan.on_executor:
        runner.build("on-executor", "true")
    for harness in runner.plan.harnesses:
        runner.attempt(harness.program, partial(_time_harness, runner, harness))
