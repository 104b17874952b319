"""Rehearses `tools/run gpu-report` on the PTX executor, and its peers' code on the CPU."""

import importlib
import os
import re
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from conftest import BUILD, ROOT
from numpy.testing import assert_allclose, assert_array_equal

NUMBER = r"[\d.,e+-]+"
BESIDE = rf"{NUMBER} \({NUMBER}x\)"


def rehearse(build, *arguments, status):
    command = [ROOT / "tools/run", "gpu-report", "--rehearse", *arguments]
    environment = os.environ | {"PITH_BUILD_DIR": str(build)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == status, result.stdout + result.stderr
    assert (build / "gpu-report.md").read_text() == result.stdout
    assert "its times mean nothing" in result.stdout and "its times mean nothing" in result.stderr
    return result.stdout


def line(page, start):
    return next(text for text in page.splitlines() if text.startswith(f"| {start}"))


def write_script(path, text):
    path.unlink(missing_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """From the real programs, but for one that crashes, and with a test that fails."""
    if not (BUILD / "executor").exists():
        pytest.skip("this build has no CUDA")
    build = tmp_path_factory.mktemp("build")
    (build / "bin").mkdir()
    for path in (*BUILD.glob("bin/bench_*"), BUILD / "executor", BUILD / "compile_commands.json"):
        (build / path.relative_to(BUILD)).symlink_to(path.resolve())
    write_script(build / "bin/bench_descriptors", "echo 'a ``` fence' >&2; kill -SEGV $$")
    (build / "CTestTestfile.cmake").write_text(
        'add_test(test_context_cuda sh -c "echo expected 3 but got 4; false")\n'
    )
    return rehearse(build, "--no-build", "--peers-python", sys.executable, status=1)


def test_ops_stand_beside_the_textbook_kernel_and_missing_peers_are_named(page):
    assert re.match(rf"\| fps \| [^|]+ \| {NUMBER} \| {BESIDE} \|", line(page, "fps | synthetic"))
    assert re.match(rf"\| knn \| [^|]+ \| {NUMBER} \| {BESIDE} \|", line(page, "knn | stage"))
    assert "pith PTX executor" in line(page, "Timed on") and "nvcc 1" in line(page, "Toolkit")
    assert find_spec("pytorch3d") or "is not installed" in line(page, "PyTorch3D |")


def test_bandwidth_is_a_share_of_the_copys(page):
    megabytes, speed, share = line(page, "batch_norm/64x64").strip("| ").split(" | ")[1:]
    copy_speed, copy_share = line(page, "copy/64x64").strip("| ").split(" | ")[2:]
    assert float(megabytes) == pytest.approx(3 * 64 * 64 * 4e-6, rel=0.01)
    assert copy_share == "100%"
    assert float(share[:-1]) == pytest.approx(100 * float(speed) / float(copy_speed), 0.02, 1)


def test_it_goes_on_after_a_crash_and_a_failed_test_and_lists_both(page):
    assert re.findall("^### (.*)", page, re.M) == [
        "bench_descriptors",
        "the test test_context_cuda",
    ]
    assert "````\na ``` fence\n(it ended with signal 11)\n````" in page
    assert "expected 3 but got 4" in page and "| failed | 1 | test_context_cuda |" in page
    assert re.match(rf"\| pointnext-s \| 4 \| {NUMBER} \|", line(page, "pointnext-s"))


def test_pytorch_stands_beside_ops_and_networks(page):
    pytest.importorskip("torch")
    for op in (
        "fps | batch",
        "group_backward |",
        "hybrid_pool |",
        "batch_norm_backward |",
        "depth |",
    ):
        assert re.search(rf"\| {BESIDE} \|$", line(page, op))
    pytest.importorskip("torchvision")
    pytest.importorskip("safetensors")
    *_, float32, tf32, bf16, gap = line(page, "pointnext-s").strip("| ").split(" | ")
    assert all(re.fullmatch(BESIDE, cell) for cell in (float32, tf32, bf16)) and float(gap) < 1e-4


def test_a_build_that_fails_still_gives_a_page_and_runs_no_older_program(tmp_path):
    (tmp_path / "build.ninja").write_text(
        "rule broken\n  command = echo 'error: no such header'; false\n"
        "build bench_pooling: broken\nbuild build.ninja: phony\n"
    )
    (tmp_path / "bin").mkdir()
    write_script(tmp_path / "bin/bench_pooling", f"touch '{tmp_path}/ran'")
    page = rehearse(tmp_path, "--peers-python", "no-such-python", status=1)
    assert re.search(r"### building bench_pooling\n\n```\nFAILED: [^`]*no such header", page)
    assert "### building bench_nets" in page and "Nothing was measured." in page
    assert "not timed: it ended with exit status 127" in line(page, "plain PyTorch |")
    assert not (tmp_path / "ran").exists()


@pytest.fixture
def from_folder(monkeypatch):
    def load(folder, name):
        monkeypatch.syspath_prepend(ROOT / "bench" / folder)
        return importlib.import_module(name)

    return load


def test_a_step_that_hangs_is_stopped(from_folder, tmp_path):
    outcome = from_folder("gpu_report", "steps").execute(["sleep", "600"], tmp_path / "log", 0.1)
    assert outcome.problem == "it was stopped after 0.1 seconds"


def test_a_network_that_does_not_fit_is_timed_again_at_half_the_batch(
    from_folder, monkeypatch, tmp_path
):
    """The output is cut short, as by a crash."""
    steps = from_folder("gpu_report", "steps")
    monkeypatch.setattr(steps, "BUILD", tmp_path)
    (tmp_path / "bin").mkdir()
    start = '{"benchmarks": [{"name": "", "run_type": "iteration", "run_name": "train_step/batch='
    write_script(
        tmp_path / "bin/bench_nets",
        f"""case "$*" in
  *--help*) echo '  --model one|other-s  The network' ;;
  *'--batch 32'*) echo '{start}32", "real_time": 80}}, {{"name": "cut' ;;
  *) echo '{start}64", "error_occurred": true, "error_message": "out of memory"}}'; exit 1 ;;
esac""",
    )
    results = from_folder("gpu_report", "results").Results(from_folder("gpu_report", "plans").FULL)
    render = from_folder("gpu_report", "page").render
    runner = steps.Runner(results, tmp_path / "page.md", render, builds=False)
    from_folder("gpu_report", "networks").time_all(runner)
    assert "| other-s | 64 | out of memory |" in render(results) and results.failures == []
    assert "| other-s | 32 (halved to fit) | 10 |" in render(results)


class TestThePeersDoPithsWork:
    """pith.torch has the three libraries' interfaces, so it stands in for them."""

    @pytest.fixture(autouse=True)
    def _setup(self, from_folder, monkeypatch):
        self.torch, self.pith = pytest.importorskip("torch"), pytest.importorskip("pith")
        for theirs, ours in (
            ("pointnet2_ops.pointnet2_utils", "pointnet2_utils"),
            ("pytorch3d.ops", "pytorch3d"),
            ("torch_cluster", "torch_cluster"),
        ):
            monkeypatch.setitem(sys.modules, theirs, importlib.import_module(f"pith.torch.{ours}"))
        self.make = from_folder("peers", "gpu_libraries").LIBRARIES
        self.plain = self.make["plain PyTorch"]()
        self.points = self.torch.from_numpy(np.random.default_rng(0).random((2, 90, 3), np.float32))

    def test_sampling(self):
        picks = self.pith.farthest_point_sample(self.points, 7)
        found = {name: make().fps(self.points, 7)() for name, make in self.make.items()}
        assert_array_equal(found["plain PyTorch"], picks)
        assert_array_equal(found["pointnet2_ops"], picks)
        assert_array_equal(found["PyTorch3D"][1], picks)
        assert_array_equal(found["torch_cluster"].view(2, 7) % 90, picks)

    def test_searches(self):
        near = self.pith.knn(self.points, self.points, 5)
        assert_array_equal(self.plain.knn(self.points, 5)(), near)
        assert_array_equal(self.make["PyTorch3D"]().knn(self.points, 5)().idx, near)
        assert_array_equal(
            self.make["torch_cluster"]().knn(self.points, 5)()[1] % 90, near.flatten()
        )
        inside = self.pith.ball_query(self.points, self.points, 0.3, 6)
        found = {name: make().ball_query(self.points, 0.3, 6)() for name, make in self.make.items()}
        assert_array_equal(found["plain PyTorch"], inside)
        assert_array_equal(found["PyTorch3D"].idx, inside)
        assert_array_equal(found["pointnet2_ops"][inside >= 0], inside[inside >= 0])
        assert_array_equal(found["torch_cluster"][1] % 90, inside[inside >= 0])

    @pytest.mark.parametrize("name", ["plain PyTorch", "PyTorch3D", "pointnet2_ops"])
    def test_grouping(self, name):
        near = self.pith.knn(self.points, self.points, 5).long()
        x, gather = self.make[name]().group(self.points, near)
        grouped = gather(x).permute(0, 2, 3, 1) if name == "pointnet2_ops" else gather(x)
        assert_array_equal(grouped, self.pith.group(self.points, near))

    def test_descriptors_and_images(self):
        points, names = self.points[:1], ["linearity", "planarity", "sphericity"]
        describe = self.pith.eigen_descriptors
        balls, nearest = (
            self.plain.describe_balls(points, 0.6),
            self.plain.describe_nearest(points, 9),
        )
        assert_allclose(balls(), describe(points[0], 0.6, features=names), atol=1e-3)
        assert_allclose(nearest(), describe(points[0], k=9, features=names), atol=1e-3)
        assert_array_equal(self.plain.voxels(points, 8)(), self.pith.project(points[0], 8))
        depths, counts, indices = self.plain.depth(points, 8)()
        ours = self.pith.project_depth(points[0], 8)
        assert_allclose(depths, ours.depths.flatten(), atol=1e-5)
        assert_array_equal(counts, ours.counts.flatten())
        assert_array_equal(indices, ours.indices.flatten())
