"""on-executor and the scripts beside it, run as a user would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("PITH_BUILD_DIR", SCRIPTS.parents[1] / "build"))
TESTS = BUILD / "bin" / "test_executor"
HOGS = BUILD / "bin" / "resource_hogs"

pytestmark = pytest.mark.skipif(not TESTS.exists(), reason="this build has no CUDA")


def run(script, *arguments, status=0):
    interpreter = [sys.executable, "-B"] if script.endswith(".py") else []
    command = [*interpreter, SCRIPTS / script, *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def test_the_seed_decides_the_order_of_warps():
    def order(seed):
        output = run("on-executor", "--seed", seed, TESTS, "--gtest_filter=*ShufflesTheWarps")
        return re.search("warp order.*", output)[0]

    assert order("5") == order("5") != order("6")


def test_the_table_has_a_row_for_each_kernel_that_ran():
    output = run("on-executor", "--counts", TESTS, "--gtest_filter=*LanesHaveRejoined")
    assert re.search(
        r"spills.*\ndiverge +1 +8 +81% +0 +0 +0 +32 +0 +\d+ +50% +- +- +- +- +0/0/[0-]\n$", output
    )


def test_the_table_reports_a_block_with_too_many_registers():
    output = run("on-executor", "--counts", HOGS, status=70)
    assert re.search(r"launch past the limits: 1024 threads of \d+ registers", output)


def test_the_table_reads_a_kernels_main_loop():
    output = run("on-executor", "--counts", HOGS, status=70)
    assert re.search(r"\nbatched_loads .* \d+% +128 +4 +0 +[01]\.\d +0/0/", output)


def test_a_kernel_that_could_not_keep_memory_busy_is_named_with_the_cause():
    output = run("check_bandwidth.py", HOGS, status=1)
    for fault in (
        "serial_loads has 1 loads in flight",
        "dividing_loads divides in its main loop",
        "hog moves 32 bits at a time",
        "hog has 25% occupancy",
    ):
        assert fault in output
    assert not re.search(r"^batched_loads [a-z]", output, re.M)


def test_a_kernel_that_spills_is_named():
    output = run("check_spills.py", HOGS, status=1)
    assert re.search(r"spiller\w* spills \d+ bytes on sm_80", output)
    assert "hog" not in output


def test_a_needed_barrier_passes_and_a_needless_one_fails():
    assert "1 of 1" in run("check_barriers.py", TESTS, "--filter", "*ConflictsAndBarriers")
    assert "NO TEST FAILS" in run("check_barriers.py", TESTS, "--filter", "*AndJumps", status=1)


def test_a_barrier_that_no_test_reaches_is_named(tmp_path):
    (tmp_path / "idle.cu").write_text("// __syncwarp()\n__syncthreads();\n")
    options = "--filter", "*ConflictsAndBarriers", "--sources", tmp_path
    output = run("check_barriers.py", TESTS, *options, status=1)
    assert output.endswith("needed\nNO TEST REACHES idle.cu:2\n")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--devices=0", "no CUDA-capable device"),
        ("--driver=11080", "driver version is insufficient"),
        ("--capability=75", "no kernel image"),
    ],
)
def test_a_machine_that_cannot_run_the_program_gives_the_runtimes_error(option, message):
    command = *option.split("="), TESTS, "--gtest_filter=Warps.Shuffle"
    assert message in run("on-executor", *command, status=1)


def test_the_programs_status_is_passed_on():
    assert not run("on-executor", "sh", "-c", "exit 3", status=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["./absent"], "no program named"),
        (["--seed", "many", "true"], "whole number"),
        ([], "usage"),
    ],
)
def test_bad_usage_is_explained(arguments, message):
    assert message in run("on-executor", *arguments, status=2)
