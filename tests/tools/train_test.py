"""pith train, evaluate and predict, on synthetic trees and a very small network."""

import csv
import json
import shutil
import signal
import subprocess
import time
from xml.etree import ElementTree

import laspy
import numpy as np
import pytest
from conftest import BUILD
from safetensors import safe_open

SMALL = [
    *("--model", "treecont"),
    *("--threads", "1", "--backend", "cpu", "--set", "points=64", "kept_points=256"),
    *("stages=2", "width=8", "head_width=16", "views=2", "batch=8", "rate=0.01"),
]
SPECIES = ["=R&D <oak>", "Fichte, grün"]


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def grow(pith, folder, trees, seed):
    pith("synth", "-o", folder, "--species", 2, "--trees", trees, "--points", 500, "--seed", seed)
    for grown, name in zip(sorted(p for p in folder.iterdir() if p.is_dir()), SPECIES, strict=True):
        grown.rename(folder / name)
    return folder


@pytest.fixture(scope="module")
def trees(pith, tmp_path_factory):
    return grow(pith, tmp_path_factory.mktemp("trees"), 14, seed=1)


@pytest.fixture(scope="module")
def others(pith, tmp_path_factory):
    return grow(pith, tmp_path_factory.mktemp("others"), 8, seed=2)


@pytest.fixture(scope="module")
def model(pith, trees, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.safetensors"
    pith("train", trees, "-o", path, "--epochs", 40, "--test", 0.2, *SMALL)
    return path


def test_training_leaves_only_a_model_and_a_log_and_keeps_the_best_epoch(model):
    assert {path.name for path in model.parent.iterdir()} == {model.name, f"{model.name}.log.csv"}
    log = rows_of(f"{model}.log.csv")
    assert [int(row["epoch"]) for row in log] == list(range(1, 41))
    with safe_open(model, "numpy") as file:
        metadata = file.metadata()
        assert file.get_tensor("network.head.logits.weight").shape == (2, 8)
    assert json.loads(metadata["classes"]) == SPECIES
    losses = [float(row["validation_loss"]) for row in log]
    assert losses[int(metadata["kept_epoch"]) - 1] == min(losses)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_file(pith, trees, model, tmp_path, stop):
    output = tmp_path / "model.safetensors"
    arguments = ["train", trees, "-o", output, "--epochs", "40", "--test", "0.2", *SMALL]
    checkpoint = tmp_path / "model.safetensors.unfinished" / "checkpoint.safetensors"
    with subprocess.Popen([BUILD / "bin" / "pith", *arguments], stderr=subprocess.DEVNULL) as run:
        while not checkpoint.exists() and run.poll() is None:
            time.sleep(0.001)
        run.send_signal(stop)
    if run.returncode == 0:
        pytest.skip("the run ended before the signal reached it")
    assert run.returncode == -stop
    assert "the seed 0" in pith(*arguments, "--resume", "--seed", 9, status=2).stderr
    assert "resuming after epoch" in pith(*arguments, "--resume").stderr
    assert output.read_bytes() == model.read_bytes()
    assert "already finished" in pith(*arguments, "--resume").stderr
    assert not checkpoint.parent.exists()


def test_divergence_and_bad_usage_leave_an_older_model_alone(pith, trees, model, tmp_path):
    output = shutil.copy(model, tmp_path)
    train = ["train", trees, "-o", output]
    assert "diverged in epoch 1" in pith(*train, *SMALL, "rate=1e30", status=1).stderr
    assert 'no setting "depth"; the model has: ' in pith(*train, *SMALL, "depth=2", status=2).stderr
    assert "under 1" in pith(*train, "--validation", 1, status=2).stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [model.read_bytes()]


def test_the_channel_gain_is_on_intensity_and_descriptors_alone(model):
    with safe_open(model, "numpy") as file:
        gains = file.get_tensor("input.points.gain").tolist()
        weights = file.get_tensor("network.stages.0.edge_in.offset")
    # xyz, intensity and profile; and for each radius DA1 to DA3, verticality and density.
    assert gains == [1, 1, 1, 0.25, 1, 1] + [0.25, 0.25, 0.25, 1, 1] * 3
    assert weights.shape[1] == len(gains)


def test_the_report_counts_the_predictions(pith, model, others, tmp_path):
    scores = json.loads(pith("evaluate", model, others, "--json", "--report", tmp_path).stdout)
    pith("predict", model, others, "-o", tmp_path / "predicted.csv")
    names = ["'" + SPECIES[0], SPECIES[1]]  # A spreadsheet must not see a formula.
    confusion = np.zeros((2, 2), int)
    for row in rows_of(tmp_path / "predicted.csv"):
        confusion[SPECIES.index(row["file"].split("/")[-2]), names.index(row["species"])] += 1
        assert sum(float(row[f"p_{name}"]) for name in SPECIES) == pytest.approx(1, abs=1e-5)
    assert scores["confusion"] == confusion.tolist()
    assert scores["oa"] == np.trace(confusion) / 16 >= 0.8
    assert (scores["classes"], scores["seen_in_training"]) == (SPECIES, 0)
    assert set(SPECIES) <= set(ElementTree.parse(tmp_path / "confusion.svg").getroot().itertext())
    curves = ElementTree.parse(tmp_path / "learning_curves.svg").findall("{*}polyline")
    assert [len(set(curve.get("points").split())) for curve in curves] == [40, 40, 40]


def test_evaluate_knows_which_trees_the_model_has_seen(pith, model, trees):
    result = pith("evaluate", model, trees, "--json")
    seen = json.loads(result.stdout)["seen_in_training"]
    assert f"{seen} of these 28 scans trained the model" in result.stderr
    unseen = json.loads(pith("evaluate", model, trees, "--json", "--part", "unseen").stdout)
    assert unseen["scans"] == 28 - seen == 6


def test_evaluate_matches_species_by_name_and_honours_a_test_split(pith, model, others, tmp_path):
    files = sorted((others / SPECIES[1]).iterdir())
    manifest = tmp_path / "trees.csv"

    def write(species):
        with open(manifest, "w", newline="", encoding="utf-8") as file:
            splits = ["test"] * 3 + ["train"] * 5
            rows = [(path, species, split) for path, split in zip(files, splits, strict=True)]
            csv.writer(file).writerows([("path", "species", "split"), *rows])

    write(SPECIES[1])
    confusion = json.loads(pith("evaluate", model, manifest, "--json").stdout)["confusion"]
    assert [sum(row) for row in confusion] == [0, 3]
    write("yew")
    assert 'does not know the species "yew"' in pith("evaluate", model, manifest, status=1).stderr


def test_a_tree_that_cannot_be_classified_gets_a_reason(pith, model, others, tmp_path):
    good = shutil.copy(min(others.glob("*/*.las")), tmp_path / "good.las")
    cloud = laspy.read(good)
    np.savetxt(tmp_path / "no_intensity.xyz", cloud.xyz)
    cloud[:5].write(tmp_path / "tiny.las")
    (tmp_path / "torn.las").write_bytes(good.read_bytes()[:2000])
    output = tmp_path / "species.csv"
    assert "torn.las" in pith("predict", model, tmp_path, "-o", output, status=1).stderr
    pith("predict", model, tmp_path, "-o", output, "--skip-bad")  # Its own table is no input.
    rows = rows_of(output)
    assert [bool(row["species"]) for row in rows] == [True, False, False, False]
    assert [bool(row["note"]) for row in rows] == [False, True, True, True]
    assert rows[1]["note"].startswith("no intensity")
    assert rows[2]["note"].startswith("too few points: it has 5")
    assert (
        "both an input and an output" in pith("predict", model, good, "-o", model, status=2).stderr
    )


def test_the_trees_of_a_plot_get_the_results_that_they_get_alone(pith, model, others, tmp_path):
    clouds = [laspy.read(path) for path in sorted(others.glob("*/*.las"))[::5]]
    plot = laspy.LasData(laspy.LasHeader(point_format=6, version="1.4"))
    plot.add_extra_dim(laspy.ExtraBytesParams("treeID", "i4"))
    plot.xyz = np.concatenate([c.xyz - c.xyz.min(axis=0) + 30 * i for i, c in enumerate(clouds)])
    plot.intensity = np.concatenate([cloud.intensity for cloud in clouds])
    ids = np.repeat([10, 20, 30, 40], 500)
    ids[-500:-490] = 50
    plot.treeID = ids
    plot.add_extra_dim(laspy.ExtraBytesParams("Species", "u1"))
    plot.Species = ids + 1
    plot.write(tmp_path / "plot.las")

    table, labelled = tmp_path / "plot.csv", tmp_path / "labelled.las"
    pith(
        "predict",
        model,
        tmp_path / "plot.las",
        "-o",
        table,
        "--tree-id",
        "treeID",
        "--las",
        labelled,
    )
    rows = rows_of(table)
    assert [row["tree_id"] for row in rows] == ["10", "20", "30", "40", "50"]
    result = laspy.read(labelled)
    assert np.array_equal(result.xyz, plot.xyz)
    assert np.array_equal(result.Species, ids + 1)
    assert set(result.species[ids == 50]) == {0}
    for row in rows[:4]:
        own = ids == int(row["tree_id"])
        plot[own].write(tmp_path / "alone.las")
        pith("predict", model, tmp_path / "alone.las", "-o", table)
        alone = rows_of(table)[0]
        assert row["probability"] == alone["probability"]
        code = 2 if alone["species"] == SPECIES[1] else 1
        assert set(result.species[own]) == {code}


def test_a_model_from_the_cpu_predicts_the_same_on_cuda(pith, model, others, tmp_path):
    def probability(backend):
        arguments = [model, min(others.glob("*/*.las")), "-o", tmp_path / "out.csv"]
        pith("predict", *arguments, "--backend", backend, on_device=backend == "cuda")
        return float(rows_of(tmp_path / "out.csv")[0]["probability"])

    assert probability("cuda") == pytest.approx(probability("cpu"), abs=1e-3)
