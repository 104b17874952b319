"""Runs the report's steps. A step that fails, crashes or hangs is recorded, and raises nothing."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from results import Results

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PITH_BUILD_DIR", ROOT / "build"))
MINUTE = 60

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Outcome:
    stdout: str
    stderr: str
    problem: str | None
    """None if it succeeded."""

    def summary(self) -> str:
        return f"{excerpt(self.stderr.strip() or self.stdout)}\n({self.problem})".strip()


def excerpt(output: str, most: int = 20) -> str:
    """The lines from a build's first failure on, or else the last lines."""
    lines = [line[:200] for line in output.splitlines()]
    first = next((i for i, line in enumerate(lines) if line.startswith("FAILED:")), None)
    return "\n".join(lines[-most:] if first is None else lines[first : first + most])


def _stop(process: subprocess.Popen[bytes]) -> None:
    """A process stuck in the driver may not die, so the wait has a limit too."""
    for number in signal.SIGTERM, signal.SIGKILL:
        process.send_signal(number)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(10)


def execute(command: Command, stem: Path, seconds: float) -> Outcome:
    """Leaves the output in STEM.out and STEM.err."""
    out, err = stem.with_suffix(".out"), stem.with_suffix(".err")
    with out.open("wb") as stdout, err.open("wb") as stderr:
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, cwd=ROOT
            )
        except OSError as error:
            return Outcome("", "", f"it could not start: {error}")
        try:
            status = process.wait(seconds)
            cause = f"signal {-status}" if status < 0 else f"exit status {status}"
            problem = None if status == 0 else f"it ended with {cause}"
        except subprocess.TimeoutExpired:
            problem = f"it was stopped after {seconds:g} seconds"
        finally:
            _stop(process)
    return Outcome(out.read_text(errors="replace"), err.read_text(errors="replace"), problem)


class Runner:
    def __init__(
        self, results: Results, page: Path, render: Callable[[Results], str], builds: bool
    ) -> None:
        self.results, self.plan = results, results.plan
        self.builds = builds
        self.logs = BUILD.resolve() / "gpu-report-logs"
        self.inputs = self.logs / "inputs"
        self._page, self._render = page, render
        self._count = 0
        shutil.rmtree(self.logs, ignore_errors=True)
        self.inputs.mkdir(parents=True)
        page.parent.mkdir(parents=True, exist_ok=True)

    def save(self) -> None:
        partial = self._page.with_name(self._page.name + ".partial")
        partial.write_text(self._render(self.results), encoding="utf-8")
        partial.replace(self._page)

    def attempt(self, what: str, work: Callable[[], object]) -> None:
        """Goes on even after a fault of the report's own, such as output that it cannot parse."""
        try:
            work()
        except Exception:
            self.results.fail(what, excerpt(traceback.format_exc()))

    def run(self, what: str, command: Command, seconds: float, required: bool = True) -> Outcome:
        """Only the failure of a `required` step is listed on the page."""
        self.save()
        self._count += 1
        stem = self.logs / f"{self._count:03}-{re.sub(r'[^A-Za-z0-9_]+', '-', what)}"
        stem.with_suffix(".command").write_text(shlex.join(map(str, command)) + "\n")
        print(f"gpu-report: {what}", file=sys.stderr, flush=True)
        outcome = execute(command, stem, seconds)
        if outcome.problem and required:
            self.results.fail(what, outcome.summary())
        return outcome

    def build(self, program: str, harmless_option: str = "--help") -> bool:
        """Whether the program is up to date. After a failed build an older one may be there."""
        if not self.builds:
            return True
        command = [str(ROOT / "tools/run"), program, harmless_option]
        return self.run(f"building {program}", command, 120 * MINUTE).problem is None

    def on_device(self, program: str) -> list[str]:
        """The start of a command that runs a program of the build on the GPU or the executor."""
        path = str(BUILD.resolve() / "bin" / program)
        if not self.plan.on_executor:
            return [path]
        return ["env", "PITH_TIME_EXECUTOR=1", str(ROOT / "tests/executor/on-executor"), path]
