"""pith train --mpi under Open MPI's mpirun, with shared memory and the loopback interface alone."""

import csv
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import BUILD, ROOT
from safetensors.numpy import load_file

PITH = BUILD / "bin" / "pith"


def private_network():
    """A command prefix for a network namespace with only a loopback interface, if the system allows
    one. mpirun talks only on the interface that it is given, but listens on all."""
    unshare = ["unshare", "--net", *([] if os.geteuid() == 0 else ["--map-root-user"])]
    prefix = [*unshare, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if not shutil.which("unshare"):
        return []
    trial = subprocess.run([*prefix, "true"], capture_output=True, check=False)
    return prefix if trial.returncode == 0 else []


MPIRUN = [
    *private_network(),
    *("mpirun", "--oversubscribe", "--bind-to", "none", "--allow-run-as-root"),
    *("--mca", "plm", "isolated", "--mca", "ras", "^slurm", "--mca", "oob_tcp_if_include", "lo"),
    *("--mca", "pml", "ob1", "--mca", "btl", "self,vader"),
    *("--mca", "btl_vader_single_copy_mechanism", "none", "--mca", "mpi_yield_when_idle", "1"),
]
# hwloc's GL plugin would look for X displays.
ENVIRONMENT = {**os.environ, "HWLOC_COMPONENTS": "-gl"}
# With dropout and batch norms. Adam would blow up the noise in a gradient that should be 0.
SMALL = [
    *("--model", "treecont", "--threads", "1", "--set", "points=32", "kept_points=128", "stages=1"),
    *("width=8", "head_width=16", "views=2", "batch=6", "optimiser=nesterov", "rate=0.01"),
]
ON_CPU = ["--backend", "cpu"]

needs_mpirun = pytest.mark.skipif(not shutil.which("mpirun"), reason="Open MPI is not installed")


def ranks(count, *arguments, before=()):
    return [*map(str, ("-n", count, *before, PITH, "train", "--mpi", *arguments))]


def mpirun(*words, status=0):
    result = subprocess.run(
        [*MPIRUN, *words], capture_output=True, text=True, env=ENVIRONMENT, timeout=300, check=False
    )
    assert result.returncode == status, result.stderr
    return result


def messages(result):
    return [line for line in result.stderr.splitlines() if line.startswith("pith: ")]


def losses(model):
    with open(f"{model}.log.csv", newline="", encoding="utf-8") as file:
        return [(float(r["loss"]), float(r["validation_loss"])) for r in csv.DictReader(file)]


def assert_same_model(path, wanted):
    np.testing.assert_allclose(losses(path), losses(wanted), atol=1e-4)
    weights = load_file(path)
    for name, values in load_file(wanted).items():
        np.testing.assert_allclose(weights[name], values, atol=1e-4, rtol=1e-4, err_msg=name)


@pytest.fixture(scope="module")
def trees(pith, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trees")
    pith("synth", "-o", folder, "--species", 2, "--trees", 10, "--points", 300)
    return folder


@pytest.fixture(scope="module")
def alone(pith, trees, tmp_path_factory):
    """The model of one process, and what it printed."""
    path = tmp_path_factory.mktemp("alone") / "model"
    result = pith("train", trees, "-o", path, "--epochs", 2, "--test", 0.1, *ON_CPU, *SMALL)
    return path, result.stdout.replace(str(path), "")


@needs_mpirun
@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_ranks_train_the_model_of_one_process(trees, alone, tmp_path, count, backend):
    if backend == "cuda" and not (BUILD / "executor").exists():
        pytest.skip("this build has no CUDA")
    path = tmp_path / "model"
    arguments = [trees, "-o", path, "--epochs", 2, "--test", 0.1, "--backend", backend, *SMALL]
    before = [ROOT / "tests" / "on-device"] if backend == "cuda" else []
    result = mpirun(*ranks(count, *arguments, before=before))
    assert_same_model(path, alone[0])
    assert result.stdout.replace(str(path), "") == alone[1]
    assert {file.name for file in tmp_path.iterdir()} == {"model", "model.log.csv"}
    places = [line for line in result.stderr.splitlines() if line.startswith("rank ")]
    assert len(places) == count
    if "executor" in places[0]:
        assert ["device 1" in line for line in places] == [False, True, False][:count]


@needs_mpirun
def test_a_feature_model_and_its_warnings_are_those_of_one_process(pith, trees, tmp_path):
    folder = shutil.copytree(trees, tmp_path / "trees")
    for damaged in sorted(folder.glob("*/*.la?"))[:2]:
        damaged.write_bytes(b"LASF")
    arguments = [folder, "--model", "logistic", "--folds", 2, "--skip-bad", "--threads", 1, *ON_CPU]
    wanted = pith("train", *arguments, "-o", tmp_path / "one")
    result = mpirun(*ranks(2, *arguments, "-o", tmp_path / "two"))
    assert (tmp_path / "two").read_bytes() == (tmp_path / "one").read_bytes()
    assert result.stdout.replace("/two", "/one") == wanted.stdout
    assert messages(result) == messages(wanted)
    assert sum("skipped" in line for line in messages(result)) == 2


@needs_mpirun
def test_a_bad_file_on_one_rank_ends_all_with_one_message(trees, tmp_path):
    folder = shutil.copytree(trees, tmp_path / "trees")
    damaged = sorted(folder.glob("*/*.la?"))[1]
    damaged.write_bytes(b"LASF")
    result = mpirun(*ranks(3, folder, "-o", tmp_path / "model", *ON_CPU, *SMALL), status=1)
    (message,) = messages(result)
    assert message.startswith(f"pith: rank 1: {damaged}: ")
    assert not list(tmp_path.glob("model*"))


@needs_mpirun
def test_ranks_with_different_options_are_refused(trees, tmp_path):
    arguments = [trees, "-o", tmp_path / "model", *ON_CPU, *SMALL]
    result = mpirun(*ranks(1, *arguments), ":", *ranks(1, *arguments, "--seed", 1), status=2)
    assert messages(result) == [
        "pith: the ranks differ in their settings or in the scans that they see"
    ]


def children_of(process):
    tasks = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(child) for task in tasks for child in task.read_text().split()]


@needs_mpirun
def test_a_killed_rank_ends_the_job_and_resume_goes_on(trees, tmp_path):
    def command(name):
        return ranks(2, trees, "-o", tmp_path / name, "--epochs", 60, "--resume", *ON_CPU, *SMALL)

    checkpoint = tmp_path / "broken.unfinished" / "checkpoint.safetensors"
    job = subprocess.Popen(
        [*MPIRUN, *command("broken")], env=ENVIRONMENT, stderr=subprocess.DEVNULL
    )
    try:
        while not checkpoint.exists():
            assert job.poll() is None
            time.sleep(0.002)
        os.kill(children_of(job)[1], signal.SIGKILL)
        assert job.wait(timeout=120) != 0
    finally:
        job.terminate()
    assert "resuming after epoch" in mpirun(*command("broken")).stderr
    mpirun(*command("unbroken"))
    assert (tmp_path / "broken").read_bytes() == (tmp_path / "unbroken").read_bytes()
    assert not checkpoint.parent.exists()


def test_without_open_mpi_the_flag_is_a_clear_error(pith, trees, tmp_path, monkeypatch):
    monkeypatch.setenv("PITH_MPI_LIBRARY", str(tmp_path / "libmpi.so"))
    result = pith("train", trees, "-o", tmp_path / "model", "--mpi", status=1)
    assert result.stderr.startswith("pith: --mpi needs Open MPI, which could not be loaded")
    assert "install openmpi-bin" in result.stderr


def test_several_processes_without_the_flag_get_a_warning(pith, tmp_path, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    result = pith("train", tmp_path / "absent", "-o", tmp_path / "model", *ON_CPU, status=1)
    assert "with no --mpi, each process of this job trains a model of its own" in result.stderr
