"""Everything that the report has found so far."""

from dataclasses import dataclass, field

from plans import Plan

Timing = float | str
"""Milliseconds, or a few words on why there are none."""

PITH, TEXTBOOK = "pith", "textbook kernel"


@dataclass
class OpRow:
    times: dict[str, Timing] = field(default_factory=dict)
    """By PITH, TEXTBOOK or a peer's name."""
    megabytes: float | None = None
    """The least that the op must read and write, if memory is what bounds it."""


@dataclass
class NetworkRow:
    model: str
    batch: int | None = None
    halved: bool = False
    """Whether the batch is below the recipe's, because memory ran out."""
    times: dict[str, Timing] = field(default_factory=dict)
    """Of a step, by PITH or by PyTorch's precision."""
    logit_gap: float | None = None


@dataclass
class Results:
    plan: Plan
    machine: dict[str, str] = field(default_factory=dict)
    ops: dict[str, OpRow] = field(default_factory=dict)
    """By "op/workload"."""
    peers: dict[str, str] = field(default_factory=dict)
    """Each peer's version, or why it is not timed."""
    op_peers: dict[str, str] = field(default_factory=dict)
    """The Python that runs each peer that can be timed."""
    twin_python: str | None = None
    """The Python that runs the networks' twins in PyTorch."""
    networks: list[NetworkRow] = field(default_factory=list)
    tests: dict[str, list[str]] = field(default_factory=dict)
    """Their names, by "passed", "failed" and "skipped"."""
    failures: list[tuple[str, str]] = field(default_factory=list)
    """What failed, and the end of its output."""
    finished: bool = False

    def fail(self, what: str, output: str) -> None:
        self.failures.append((what, output))
