"""PITH_ISA and --isa, in the programs and from Python."""

import json
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import BUILD

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86-64's sets")

FLAGS = set(Path("/proc/cpuinfo").read_text().split())
TITLES = {"avx512": "AVX-512", "avx2": "AVX2", "portable": "portable"}
NEEDS = {"avx512": {"avx512f", "avx512bw", "avx512dq", "avx512vl"}, "avx2": {"avx2", "fma"}}
PRESENT = [name for name in TITLES if NEEDS.get(name, set()) <= FLAGS]
TINY = (
    *("--backend", "cpu", "--points", 64, "--input-points", 1000, "--batch", 1),
    *("--benchmark_min_time=0.001", "--benchmark_filter=^fps/cpu/.*synthetic"),
    "--benchmark_format=json",
)


@pytest.mark.parametrize("name", PRESENT)
def test_the_variable_chooses_the_instruction_set(program, monkeypatch, name):
    monkeypatch.setenv("PITH_ISA", name)
    report = json.loads(program("bench_sampling", *TINY).stdout)
    assert f"cpu ({TITLES[name]}," in report["context"]["back_ends"]


def test_an_empty_variable_means_the_best(program, monkeypatch):
    monkeypatch.setenv("PITH_ISA", "")
    report = json.loads(program("bench_sampling", *TINY).stdout)
    assert f"cpu ({TITLES[PRESENT[0]]}," in report["context"]["back_ends"]


def test_a_harness_times_each_set_side_by_side(program):
    rows = json.loads(program("bench_sampling", *TINY, "--isa", "all").stdout)["benchmarks"]
    assert [row["name"].split("/")[2] for row in rows] == PRESENT
    assert '--isa is "sse"' in program("bench_sampling", "--isa", "sse", status=2).stderr
    assert "PITH_ISA" in program("bench_nets", "--isa", "all", status=2).stderr


@pytest.mark.parametrize(
    ("name", "status", "cause"), [("sse9", 2, "none of avx512, avx2"), ("neon", 1, "lacks")]
)
def test_a_wrong_name_is_an_error_that_lists_the_right_ones(
    pith, monkeypatch, tmp_path, name, status, cause
):
    monkeypatch.setenv("PITH_ISA", name)
    (tmp_path / "pole.xyz").write_text("0 0 0\n0 0 1\n0 0 2\n")
    output = tmp_path / "out.xyz"
    command = pith("sample", tmp_path / "pole.xyz", "-o", output, "--points", 2, status=status)
    messages = [command.stderr]
    if (BUILD / "python").exists():
        code = "import numpy, pith; pith.farthest_point_sample(numpy.eye(3), 2)"
        python = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        messages.append(python.stderr)
    for message in messages:
        assert f'PITH_ISA is "{name}"' in message
        assert cause in message
        assert f"this machine can run: {', '.join(PRESENT)}" in message
    assert not output.exists()
