"""What the full report, the quick one and the rehearsal each run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Harness:
    program: str
    arguments: tuple[str, ...] = ()
    rows: str = "/(cuda|textbook)/"
    """A regular expression for the rows to time."""
    reads_clouds: bool = True


@dataclass(frozen=True)
class Plan:
    name: str
    harnesses: tuple[Harness, ...]
    seconds: float
    """The least time that one repetition of a row takes."""
    repetitions: int
    models: tuple[str, ...] | None
    """None for every network."""
    steps: int
    """Training steps in a row, with no wait for the loss between them."""
    tests: tuple[str, ...] | None
    """The programs whose CUDA tests are run, or None for the whole suite."""
    installs_pytorch: bool = False
    on_executor: bool = False


# The bandwidth rows move several times as many bytes as the largest L2 cache holds.
_OPS = (
    Harness("bench_sampling"),
    Harness("bench_grouping", ("--batch", "64")),
    Harness("bench_pooling", ("--batch", "64"), reads_clouds=False),
    Harness("bench_bandwidth", reads_clouds=False),
)

FULL = Plan(
    "full",
    (*_OPS, Harness("bench_descriptors"), Harness("bench_projection")),
    seconds=0.2,
    repetitions=3,
    models=None,
    steps=8,
    tests=None,
    installs_pytorch=True,
)

QUICK = Plan(
    "quick",
    _OPS,
    seconds=0.05,
    repetitions=1,
    models=("pointnet2-ssg", "treecont"),
    steps=4,
    tests=("test_fps", "test_grouping", "test_neighbours"),
)

_TINY = ("--input-points", "96")
REHEARSAL = Plan(
    "rehearsal",
    (
        Harness(
            "bench_sampling", (*_TINY, "--points", "8", "--batch", "2"), "/(cuda|text).*[>/]8/"
        ),
        Harness(
            "bench_grouping",
            (*_TINY, "--batch", "1"),
            "/(cuda|textbook)/(stage/(nearest_16|first_24)|batch)",
        ),
        Harness(
            "bench_pooling",
            ("--batch", "2", "--points", "16", "--channels", "8"),
            reads_clouds=False,
        ),
        Harness("bench_bandwidth", ("--rows", "64"), reads_clouds=False),
        Harness("bench_descriptors", _TINY, "/cuda/stage/(radius_0.3|nearest)"),
        Harness("bench_projection", (*_TINY, "--size", "8", "--batch", "1")),
    ),
    seconds=1e-6,
    repetitions=1,
    models=("pointnext-s",),
    steps=2,
    tests=("test_context",),
    on_executor=True,
)
