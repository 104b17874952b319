"""train, evaluate, features and write: against the command and laspy, and under Ctrl-C."""

import csv
import json
import os
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import laspy
import numpy as np
import pith
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import MAP
from trained import logistic, plot, train, trees  # noqa: F401

TINY = {"points": 64, "kept_points": 256, "stages": 2, "width": 8, "head_width": 16, "views": 2}
TINY_FLAGS = ["--model", "treecont", "--set", *(f"{name}={value}" for name, value in TINY.items())]


@pytest.fixture(autouse=True)
def one_thread():
    pith.set_num_threads(1)
    yield
    pith.set_num_threads(0)


@pytest.fixture(scope="module")
def folder(trees):
    return trees[0].parents[1]


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    """A shell starts background jobs with SIGINT ignored, and Python then leaves it so."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def press_ctrl_c():
    signal.pthread_kill(threading.get_ident(), signal.SIGINT)


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ({}, []),
        (
            {"model": "forest", "seed": 7, "test": 0.25, "settings": {"intensity": False}},
            ["--model", "forest", "--seed", 7, "--test", 0.25, "--set", "intensity=no"],
        ),
        (
            {"model": "treecont", "epochs": 2, "validation": 0.3, "settings": TINY},
            ["--epochs", 2, "--validation", 0.3, *TINY_FLAGS],
        ),
    ],
    ids=["logistic", "forest", "treecont"],
)
def test_train_writes_the_commands_bytes(program, trees, folder, tmp_path, keywords, flags):
    expected = train(program, trees, "expected", *flags)
    model = pith.train(folder, output=tmp_path / "model", backend="cpu", **keywords)
    assert (tmp_path / "model").read_bytes() == expected.read_bytes()
    assert {path.name for path in tmp_path.iterdir()} == {"model", "model.log.csv"}
    assert model.predict(trees[0]) == pith.Model.load(expected, backend="cpu").predict(trees[0])


def test_train_needs_no_output(folder, trees, logistic):
    tree = pith.train(folder, backend="cpu").predict(trees[0])
    assert len({tree, pith.Model.load(logistic, backend="cpu").predict(trees[0])}) == 1


def test_messages_name_keywords_and_warnings_point_at_the_caller(folder, tmp_path):
    damaged = shutil.copytree(folder, tmp_path / "trees")
    min(damaged.glob("*/*.las")).write_bytes(b"LASF")
    with pytest.raises(ValueError, match="`skip_bad` goes on without it"):
        pith.train(damaged, output=tmp_path / "model")
    assert [path.name for path in tmp_path.iterdir()] == ["trees"]
    with pytest.warns(UserWarning, match="skipped") as caught:
        pith.train(damaged, skip_bad=True)
    assert caught[0].filename == __file__


def test_bad_options_are_named(folder, trees):
    for error, cause, keywords in [
        (TypeError, "'speceis'", {"speceis": "oak"}),
        (ValueError, "treecont", {"model": "tree"}),
        (ValueError, 'no setting "depth"', {"settings": {"depth": 2}}),
        (ValueError, "under 1", {"test": 1}),
        (ValueError, "needs `output`", {"resume": True}),
        (ValueError, "both an input and an output", {"output": trees[0]}),
        (ValueError, "training needs two", {"species": trees[0].parent.name}),
        (FileNotFoundError, "absent", {"init": "absent"}),
    ]:
        with pytest.raises(error, match=cause):
            pith.train(folder, **keywords)


def test_evaluate_gives_the_commands_scores(program, logistic, tmp_path):
    others = tmp_path / "others"
    program(
        "pith", "synth", "-o", others, "--species", 2, "--trees", 4, "--points", 300, "--seed", 3
    )
    first, second = sorted(path for path in others.iterdir() if path.is_dir())
    shutil.move(min(first.iterdir()), second)  # A wrong label, so that the scores differ.
    expected = json.loads(program("pith", "evaluate", logistic, others, "--json").stdout)
    model = pith.Model.load(logistic)
    scores = model.evaluate(others)
    right = [model.predict(path).species == path.parent.name for path in others.glob("*/*.las")]
    assert 0 < scores.oa == np.mean(right) < 1
    for name in expected.keys() - {"spread", "per_class"}:
        assert_array_equal(getattr(scores, name), expected[name])
    for row in expected["per_class"]:
        for name in ("precision", "recall", "f1"):
            assert getattr(scores, name)[row["species"]] == row[name]


def test_evaluate_knows_the_trees_that_trained_the_model(folder):
    model = pith.train(folder, test=1 / 3)
    assert model.evaluate(folder, part="unseen").scans == 4
    with pytest.warns(UserWarning, match="8 of these 12 scans trained the model"):
        assert model.evaluate(folder).seen_in_training == 8
    with pytest.raises(ValueError, match="must be test, unseen or all"):
        model.evaluate(folder, part="some")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("tree_id", [None, "treeID"])
def test_features_are_the_commands_table(program, folder, plot, tmp_path, tree_id):
    source, flags = (plot, ["--tree-id", tree_id]) if tree_id else (folder, [])
    program("pith", "features", source, "--set", "crown,ge", "-o", tmp_path / "f.csv", *flags)
    with open(tmp_path / "f.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    table = pith.features(source, ["crown", "ge"], tree_id=tree_id)
    assert table.names == list(rows[0])[3 if tree_id else 2 :]
    assert_array_equal(table.values, np.float32([[r[name] for name in table.names] for r in rows]))
    assert table.files == [row["file"] for row in rows]
    assert table.species == [row["species"] for row in rows]
    assert table.tree_ids == [int(row["tree_id"]) if tree_id else None for row in rows]


def test_features_of_a_tree_in_memory_are_those_of_its_file(trees):
    expected, cloud = pith.features(trees[0]), pith.read(trees[0])
    assert_array_equal(pith.features(cloud).values, expected.values)
    with pytest.warns(UserWarning, match="intensity|return"):
        bare = pith.features(cloud.xyz)
    assert set(bare.names) < set(expected.names)
    assert_array_equal(bare[bare.names[0]], expected[bare.names[0]])
    with pytest.raises(ValueError, match="`tree_id` is for files"):
        pith.features(cloud, tree_id="treeID")


def test_a_cloud_that_was_read_is_written_with_nothing_lost(trees, tmp_path):
    cloud, original = pith.read(trees[0]), laspy.read(trees[0])
    pith.write(tmp_path / "tree.las", cloud, {"height": cloud.points[:, 2]})
    written = laspy.read(tmp_path / "tree.las")
    for name in ("x", "y", "z", *original.point_format.dimension_names):
        assert_array_equal(written[name], original[name])
    assert_array_equal(written.height, cloud.points[:, 2])
    assert "height" not in cloud


def test_plain_arrays_are_written_in_map_coordinates(tmp_path):
    xyz = np.random.default_rng(0).uniform(0, 20, (50, 3)).round(3) + MAP
    pith.write(tmp_path / "a.las", xyz, {"intensity": np.arange(50)}, epsg=25832)
    written = laspy.read(tmp_path / "a.las")
    assert_allclose(written.xyz, xyz, rtol=0, atol=1e-6)
    assert_array_equal(written.intensity, np.arange(50))
    assert pith.read(tmp_path / "a.las").epsg == 25832
    pith.write(tmp_path / "a.xyz", xyz)
    assert_array_equal(np.loadtxt(tmp_path / "a.xyz"), xyz)

    with pytest.raises(ValueError, match="a.doc"):
        pith.write(tmp_path / "a.doc", xyz)
    with pytest.raises(ValueError, match="49"):
        pith.write(tmp_path / "b.las", xyz, {"intensity": np.arange(49)})
    with pytest.raises(OSError, match="absent"):
        pith.write(tmp_path / "absent" / "a.las", xyz)
    assert {path.name for path in tmp_path.iterdir()} == {"a.las", "a.xyz"}


def test_ctrl_c_stops_training_which_resumes_to_the_commands_bytes(
    program, trees, folder, tmp_path
):
    def interrupt_in_the_second_epoch(task, done, total):
        if task == "training" and done > total / 3:
            press_ctrl_c()

    job = {"model": "treecont", "output": tmp_path / "model", "epochs": 3, "settings": TINY}
    with pytest.raises(KeyboardInterrupt):
        pith.train(folder, backend="cpu", progress=interrupt_in_the_second_epoch, **job)
    assert (tmp_path / "model.unfinished" / "checkpoint.safetensors").exists()
    pith.train(folder, backend="cpu", resume=True, **job)
    expected = train(program, trees, "expected", "--epochs", 3, *TINY_FLAGS)
    assert (tmp_path / "model").read_bytes() == expected.read_bytes()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("job", ["train", "evaluate", "features"])
def test_ctrl_c_stops_the_reading_of_a_data_set(trees, logistic, tmp_path, job, threads):
    """The last scan is damaged, so a job that went on to it would raise ValueError."""
    for i in range(200):
        (tmp_path / trees[-(i % 2)].parent.name).mkdir(exist_ok=True)
        os.link(trees[-(i % 2)], tmp_path / trees[-(i % 2)].parent.name / f"{i}.las")
    (tmp_path / trees[-1].parent.name / "last.las").write_bytes(b"LASF")
    call = pith.Model.load(logistic).evaluate if job == "evaluate" else getattr(pith, job)
    pith.set_num_threads(threads)
    with pytest.raises(KeyboardInterrupt):
        call(tmp_path, progress=lambda task, done, total: done > 0 and press_ctrl_c())


def test_ctrl_c_stops_writing(tmp_path):
    xyz = np.zeros((1_000_000, 3))
    os.mkfifo(tmp_path / "pipe.npy")

    def interrupt_and_count_bytes():
        with open(tmp_path / "pipe.npy", "rb") as pipe:
            first = pipe.read(1000)
            press_ctrl_c()
            return len(first + pipe.read())

    with ThreadPoolExecutor() as pool:
        received = pool.submit(interrupt_and_count_bytes)
        with pytest.raises(KeyboardInterrupt):
            pith.write(tmp_path / "pipe.npy", xyz)
    assert received.result() < xyz.nbytes / 2
