"""Fixtures for the tests that run the built programs as a user would."""

import importlib
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("PITH_BUILD_DIR", ROOT / "build"))

# The Python package as this build made it, for the tests and for the processes that they start.
sys.path.insert(0, str(BUILD / "python"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [sys.path[0], os.getenv("PYTHONPATH")]))


def import_torch():
    """PyTorch. Without it the test skips, or fails where PITH_TEST_TORCH asks for it, as in CI."""
    if os.environ.get("PITH_TEST_TORCH") == "ON":
        return importlib.import_module("torch")
    return pytest.importorskip(
        "torch", reason="PITH_TEST_TORCH=ON tools/run tests installs PyTorch"
    )


def run_program(name, *arguments, status=0, on_device=False):
    command = [BUILD / "bin" / name, *map(str, arguments)]
    if on_device:
        if not (BUILD / "executor").exists():
            pytest.skip("this build has no CUDA")
        command.insert(0, ROOT / "tests" / "on-device")
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == status, result.stderr
    return result


@pytest.fixture(scope="session")
def program():
    """program("bench_sampling", ..., status=0, on_device=False) runs it and checks its status."""
    return run_program


@pytest.fixture(scope="session")
def pith():
    return partial(run_program, "pith")


@pytest.fixture(scope="session")
def real_data():
    """real_data("oak/*ULS-off*") is the first such real file; with none, the test skips."""
    folder = Path(os.environ.get("PITH_TEST_DATA", ROOT.parent / "shared" / "data"))
    return lambda pattern: min(folder.glob(pattern), default=None) or pytest.skip(f"no {pattern}")
