"""Writes the results as one Markdown page."""

import re
from collections.abc import Iterable, Sequence

from networks import PRECISIONS
from results import PITH, TEXTBOOK, Results, Timing

REHEARSAL_WARNING = (
    "This is a rehearsal, and its times mean nothing: pith ran on the PTX executor, which "
    "interprets kernels on the CPU, and the peers ran on the CPU."
)


def _text(value: str) -> str:
    """Keeps a name or a message from being read as Markdown or HTML."""
    return re.sub(r"([\\`*|<\[])", r"\\\1", " ".join(value.split()))


def _table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    rows = [[_text(cell) for cell in cells] for cells in lines]
    if not rows:
        return "Nothing was measured."
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *rows])


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _time(time: Timing | None, ours: Timing | None = None) -> str:
    if not isinstance(time, float):
        return time or "-"
    ratio = f" ({_number(time / ours)}x)" if isinstance(ours, float) and ours > 0 else ""
    return _number(time) + ratio


def _ops(results: Results) -> list[str]:
    others = [TEXTBOOK, *results.op_peers]
    lines = [
        [*name.split("/", 1), _time(ours := row.times.get(PITH))]
        + [_time(row.times.get(other), ours) for other in others]
        for name, row in results.ops.items()
    ]
    return [
        "## Ops",
        "Milliseconds a call, by CUDA events. In brackets is the time over pith's, so above 1x "
        "pith is faster. A dash marks what was not timed. pith's results are checked "
        "against the reference first; the peers' are not. pith is called from C++ and the peers "
        "from Python, which adds some microseconds. A peer's batch repeats one tree.",
        _table(["Op", "Workload", PITH, *others], lines),
        _table(["Peer", "Version"], results.peers.items()),
    ]


def _bandwidth(results: Results) -> list[str]:
    speeds = {
        name: (row.megabytes, row.megabytes / time)
        for name, row in results.ops.items()
        if row.megabytes and isinstance(time := row.times.get(PITH), float) and time > 0
        # It counts its bytes too, but arithmetic bounds it.
        if not name.startswith("feature_knn/")
    }
    copy = next((speed for name, (_, speed) in speeds.items() if name.startswith("copy/")), None)
    lines = [
        [name, _number(megabytes), _number(speed), f"{speed / copy:.0%}" if copy else "-"]
        for name, (megabytes, speed) in speeds.items()
    ]
    return [
        "## Kernels that memory bounds",
        "The bytes are the least that an op must read and write. `copy` is cudaMemcpyAsync within "
        "the card, with its read and its write both counted.",
        _table(["Kernel", "MB", "GB/s", "Share of the copy's GB/s"], lines),
    ]


def _networks(results: Results) -> list[str]:
    lines = [
        [row.model, f"{row.batch or '-'}{' (halved to fit)' if row.halved else ''}"]
        + [_time(ours := row.times.get(PITH))]
        + [_time(row.times.get(precision), ours) for precision in PRECISIONS]
        + ["-" if row.logit_gap is None else f"{row.logit_gap:.0e}"]
        for row in results.networks
    ]
    header = ["Network", "Batch", "pith float32", *(f"PyTorch {p}" for p in PRECISIONS)]
    return [
        "## A training step",
        f"Milliseconds a step at the recipe's batch, over {results.plan.steps} steps in a row. "
        "pith's time includes augmentation, upload, sampling and neighbour search. PyTorch, in "
        "eager mode, is handed its batch and neighbours on the card. The last column is the "
        "largest difference between the two sides' logits in float32, over the largest logit.",
        _table([*header, "Logits differ by"], lines),
    ]


def _tests(results: Results) -> list[str]:
    tests = {verdict: results.tests.get(verdict, []) for verdict in ("passed", "failed", "skipped")}
    lines = [
        [verdict, str(len(names)), "" if verdict == "passed" else ", ".join(names)]
        for verdict, names in tests.items()
    ]
    return [
        "## Tests",
        _table(["Result", "Count", "Names"], lines) if results.tests else "None ran.",
    ]


def _failures(results: Results) -> list[str]:
    parts = ["## Failures"] if results.failures else []
    for what, output in results.failures:
        fence = "`" * max(3, 1 + max(map(len, re.findall("`+", output)), default=0))
        parts += [f"### {_text(what)}", f"{fence}\n{output.strip()}\n{fence}"]
    return parts


def render(results: Results) -> str:
    count = len(results.failures)
    verdict = f"Failures: {count}, listed at the end." if count else "Nothing failed."
    parts = [
        f"# pith on a GPU: the {results.plan.name} report",
        *([f"**{REHEARSAL_WARNING}**"] if results.plan.on_executor else []),
        verdict if results.finished else f"This report did not finish. {verdict}",
        _table(["Machine", ""], results.machine.items()),
        *_tests(results),
        *_ops(results),
        *_bandwidth(results),
        *_networks(results),
        *_failures(results),
    ]
    return "\n\n".join(parts) + "\n"
