"""--precision, on a very small network."""

import csv
import json

import pytest
from safetensors.numpy import load_file

SETTINGS = ["points=64", "kept_points=128", "stages=2", "width=8", "head_width=16", "views=1"]
SMALL = ["--model", "treecont", "--epochs", 1, "--threads", 2, "--set", *SETTINGS]
CPU = ["--backend", "cpu"]
NO_TF32 = "is tf32, but only NVIDIA GPUs have TF32; float32 is used"


@pytest.fixture(scope="module")
def trees(pith, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trees")
    pith("synth", "-o", folder, "--species", 2, "--trees", 5, "--points", 300)
    return folder


@pytest.fixture(scope="module")
def model(pith, trees, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.safetensors"
    pith("train", trees, "-o", path, *SMALL, *CPU)
    return path


def probabilities(pith, model, trees, output, *flags, **how):
    result = pith("predict", model, trees, "-o", output, *flags, **how)
    with open(output, newline="", encoding="utf-8") as file:
        return [float(row["probability"]) for row in csv.DictReader(file)], result.stderr


def test_every_command_says_when_float32_takes_the_place_of_a_format(pith, model, trees, tmp_path):
    tf32, again = [*CPU, "--precision", "tf32"], tmp_path / "again.safetensors"
    for arguments in (
        ["train", trees, "-o", again, *SMALL],
        ["tune", trees, "--trials", 1, "--range", "rate=1e-3..1e-2", *SMALL],
        ["evaluate", model, trees],
        ["predict", model, trees, "-o", tmp_path / "out.csv"],
    ):
        assert f"--precision {NO_TF32}" in pith(*arguments, *tf32).stderr
    assert again.read_bytes() == model.read_bytes()
    assert (
        "float32, tf32, bf16"
        in pith("evaluate", model, trees, "--precision", "fp8", status=2).stderr
    )


def test_bf16_changes_weights_and_probabilities_a_little(pith, model, trees, tmp_path, monkeypatch):
    monkeypatch.setenv("PITH_EMULATE_BF16", "1")
    bf16, output = [*CPU, "--precision", "bf16"], tmp_path / "out.csv"
    exact, _ = probabilities(pith, model, trees, output, *CPU, "--threads", 2)
    rounded, warnings = probabilities(pith, model, trees, output, *bf16, "--threads", 2)
    assert "float32 is used" not in warnings
    assert rounded != exact and rounded == pytest.approx(exact, abs=0.02)
    assert probabilities(pith, model, trees, output, *bf16, "--threads", 1)[0] == rounded

    pith("train", trees, "-o", tmp_path / "bf16.safetensors", *SMALL, *bf16)
    name = "network.head.logits.weight"
    weights = [load_file(path)[name] for path in (model, tmp_path / "bf16.safetensors")]
    assert weights[1].dtype == "float32" and 0 < abs(weights[0] - weights[1]).max() < 0.05


def test_tf32_on_cuda_agrees_with_float32(pith, model, trees, tmp_path):
    tree, output = min(trees.rglob("*.la[sz]")), tmp_path / "out.csv"
    flags = ["--backend", "cuda", "--precision", "tf32"]
    rounded, _ = probabilities(pith, model, tree, output, *flags, on_device=True)
    assert rounded == pytest.approx(probabilities(pith, model, tree, output, *CPU)[0], abs=0.01)


def test_the_benchmark_names_the_precision_that_it_timed(program, monkeypatch):
    monkeypatch.setenv("PITH_EMULATE_BF16", "1")
    flags = ["--preset", "miniature", *CPU, "--benchmark_format=json", "--benchmark_min_time=0"]
    for precision, suffix in (("bf16", True), ("tf32", False)):
        result = program("bench_nets", *flags, "--precision", precision)
        names = [row["name"] for row in json.loads(result.stdout)["benchmarks"]]
        assert names and all((f"/{precision}" in name) == suffix for name in names)
        assert (NO_TF32 in result.stderr) != suffix
