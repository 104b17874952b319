"""Choosing a GPU in the command and in Python, on the PTX executor's two devices."""

import subprocess
import sys

import pytest
from conftest import BUILD, ROOT

# Each new thread starts on GPU 0.
PREDICT_IN_THREADS = """
import ctypes, sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import pith

runtime = ctypes.CDLL(None)
trees = sorted(Path(sys.argv[1]).glob("*/*.las"))[:2]
expected = [pith.Model.load(sys.argv[2], backend="cpu").predict(tree).species for tree in trees]
runtime.cudaSetDevice(1)
for model in pith.Model.load(sys.argv[2]), pith.Model.load(sys.argv[2], device=1):
    model._idle.clear()  # As if they were busy, so that a worker loads a copy.
    with ThreadPoolExecutor(2) as pool:
        assert [row.species for row in pool.map(model.predict, trees)] == expected
        print(pool.submit(lambda: model.runs_on).result())
"""


def on_executor(*command):
    if not (BUILD / "executor").exists():
        pytest.skip("this build has no CUDA")
    command = [ROOT / "tests/executor/on-executor", *map(str, command)]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def trees(pith, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trees")
    pith("synth", "-o", folder, "--species", 2, "--trees", 4, "--points", 150)
    return folder


def test_worker_threads_keep_to_the_chosen_gpu(trees, tmp_path):
    model = tmp_path / "model.safetensors"
    trained = on_executor(BUILD / "bin/pith", "train", trees, "-o", model, "--device", 1)
    assert trained.returncode == 0, trained.stderr
    assert "using cuda (pith PTX executor, device 1)" in trained.stderr
    if (BUILD / "python").exists():
        predicted = on_executor(sys.executable, "-c", PREDICT_IN_THREADS, trees, model)
        assert predicted.stdout == 2 * "cuda (pith PTX executor, device 1)\n", predicted.stderr


def test_a_gpu_that_is_not_there_is_an_error(trees, tmp_path):
    output = tmp_path / "features.csv"
    result = on_executor(BUILD / "bin/pith", "features", trees, "-o", output, "--device", 2)
    assert result.returncode == 1 and "device is 2; CUDA finds 2 GPUs" in result.stderr


def test_a_gpu_cannot_go_with_the_cpu(pith, trees, tmp_path):
    arguments = "-o", tmp_path / "features.csv", "--device", 0, "--backend", "cpu"
    assert "cannot go with --backend cpu" in pith("features", trees, *arguments, status=2).stderr
