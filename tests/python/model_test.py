"""pith.read and pith.Model, against laspy and against `pith predict`."""

import csv
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import laspy
import numpy as np
import pith
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from trained import logistic, network, plot, train, trees  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:.*is 0 for 2 points")


def command_rows(program, tmp_path, *arguments):
    program("pith", "predict", *arguments, "-o", tmp_path / "out.csv", "--backend", "cpu")
    with open(tmp_path / "out.csv", newline="") as file:
        return list(csv.DictReader(file))


def assert_agrees(prediction, row):
    assert (prediction.species or "", prediction.note) == (row["species"], row["note"])
    assert prediction.points == int(row["points"])
    for species, probability in prediction.probabilities.items():
        assert probability == pytest.approx(float(row[f"p_{species}"]), abs=1e-4)


def test_read_gives_what_laspy_gives(plot):
    cloud, las = pith.read(plot), laspy.read(plot)
    assert len(cloud) == len(las)
    assert_allclose(cloud.xyz, las.xyz, rtol=0, atol=1e-9)
    assert_allclose(cloud.origin, las.xyz.min(axis=0), rtol=0, atol=1e-9)
    assert_array_equal(cloud.points, (cloud.xyz - cloud.origin).astype(np.float32), strict=True)
    assert_array_equal(cloud.attributes["intensity"], las.intensity, strict=True)
    assert_array_equal(cloud["tree_id"], las.treeID, strict=True)
    assert "intensity" in cloud and "colour" not in cloud
    assert_array_equal(pith.tree_fps(cloud, 50), pith.tree_fps(cloud.points, 50))
    with pytest.raises(KeyError, match="the file has: intensity"):
        cloud["colour"]
    with pytest.raises(ValueError, match="read-only"):
        cloud.points[0] = 0


def test_a_scaled_attribute_with_no_data_and_an_empty_file(tmp_path):
    las = laspy.create(point_format=6)
    extra = {"scales": [0.5], "offsets": [10.0], "no_data": [255]}
    las.add_extra_dim(laspy.ExtraBytesParams("height", np.uint8, **extra))
    las.write(tmp_path / "empty.las")
    las.xyz = np.eye(3)
    las.points.array["height"] = [0, 255, 3]
    las.write(tmp_path / "three.las")
    assert_array_equal(pith.read(tmp_path / "three.las")["height"], [10, np.nan, 11.5])
    empty = pith.read(tmp_path / "empty.las")
    assert (empty.points.shape, empty.xyz.shape, empty["intensity"].shape) == ((0, 3), (0, 3), (0,))


def test_arrays_outlive_their_cloud_and_a_cloud_survives_pickling(plot):
    intensity = pith.read(plot)["intensity"]
    copy = pickle.loads(pickle.dumps(pith.read(plot)))
    assert_array_equal(intensity, laspy.read(plot).intensity)
    assert_array_equal(copy["intensity"], intensity, strict=True)
    assert_array_equal(copy.xyz, pith.read(plot).xyz)


def test_real_files_keep_their_coordinate_system(real_data):
    cloud = pith.read(real_data("plots/MixedConifer.laz"))
    assert cloud.epsg == pickle.loads(pickle.dumps(cloud)).epsg == 26912


def test_bad_files_raise_pythons_own_errors(tmp_path, plot):
    for load in (pith.read, pith.Model.load):
        with pytest.raises(FileNotFoundError):
            load(tmp_path / "absent")
    (tmp_path / "cut.las").write_bytes(plot.read_bytes()[:100])
    for load in (pith.read, pith.Model.load):
        with pytest.raises(ValueError, match="cut.las"):
            load(tmp_path / "cut.las")
    (tmp_path / "stray.xyz").write_text("0 0 0\n478000 5428000 250\n")
    with pytest.warns(UserWarning, match="stray point"):
        pith.read(tmp_path / "stray.xyz")


@pytest.mark.parametrize("kind", ["logistic", "network"])
def test_a_tree_in_any_form_gets_the_commands_answer(program, tmp_path, trees, kind, request):
    path = request.getfixturevalue(kind)
    model = pith.Model.load(path, backend="cpu")
    assert model.classes == sorted({tree.parent.name for tree in trees})
    for tree, row in zip(
        trees[::5], command_rows(program, tmp_path, path, *trees[::5]), strict=True
    ):
        las = laspy.read(tree)
        attributes = {
            name: las[name] for name in ("intensity", "return_number", "number_of_returns")
        }
        assert_agrees(model.predict(tree), row)
        assert model.predict(str(tree)) == model.predict(pith.read(tree))
        assert_agrees(model.predict(np.asfortranarray(las.xyz), attributes), row)


def test_a_plot_gets_the_commands_rows(program, tmp_path, logistic, plot):
    model = pith.Model.load(logistic, backend="cpu")
    rows = command_rows(program, tmp_path, logistic, plot, "--tree-id", "treeID")
    with pytest.warns(UserWarning, match="taken as no tree"):
        found = model.predict(plot, tree_id="treeID")
    ids = laspy.read(plot).treeID
    assert [tree.tree_id for tree in found] == [1, 2, 3, 4, 5, 6, 7]
    assert found[-1].species is None and "too few points" in found[-1].note
    for tree, row in zip(found, rows, strict=True):
        assert_agrees(tree, row)
        assert_array_equal(tree.indices, np.flatnonzero(ids == tree.tree_id))
    assert model.predict(plot, tree_id=np.where(ids > 0, ids, np.nan)) == found


def test_a_tree_that_the_model_cannot_use_raises_with_the_reason(logistic, trees):
    model, cloud = pith.Model.load(logistic), pith.read(trees[0])
    with pytest.raises(ValueError, match="no intensity, which the model needs.*`attributes`"):
        model.predict(cloud.xyz)
    with pytest.raises(ValueError, match="has 5 values for 600 points"):
        model.predict(cloud.xyz, {"intensity": range(5)})
    with pytest.raises(ValueError, match='no attribute "id"'):
        model.predict(cloud, tree_id="id")
    with pytest.warns(UserWarning, match="sees no image"):
        model.predict(cloud, image=trees[0])


def test_a_model_serves_threads_and_pickling_after_its_file_has_gone(tmp_path, network, trees):
    model = pith.Model.load(shutil.copy(network, tmp_path / "model"))
    (tmp_path / "model").unlink()
    expected = [model.predict(tree) for tree in trees]
    assert len({tuple(p.probabilities.values()) for p in expected}) == len(trees)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(model.predict, trees)) == expected
    assert pickle.loads(pickle.dumps(model)).predict(trees[0]) == expected[0]


def test_a_model_that_looks_at_crowns_gets_the_commands_image(program, tmp_path):
    folder = tmp_path / "trees"
    program(
        "pith", "synth", "-o", folder, "--species", 2, "--trees", 4, "--points", 300, "--images"
    )
    scans = sorted(folder.glob("*/*.las"))
    small = ["image_size=32", "image_width=0.03125", "image_depth=0.25"]
    path = train(program, scans, "photo", "--model", "resnet50", "--epochs", 1, "--set", *small)
    model, picture = pith.Model.load(path, backend="cpu"), scans[0].with_suffix(".tif")
    alone = shutil.copy(scans[0], tmp_path / "alone.las")

    (row,) = command_rows(program, tmp_path, path, alone, "--image", picture)
    assert_agrees(model.predict(alone, image=picture), row)
    assert model.predict(scans[0]) == model.predict(alone, image=picture)
    assert model.predict(scans[0]) != model.predict(scans[-1])
    (tree,) = model.predict(alone, tree_id=np.ones(300), image=picture)
    assert_agrees(tree, row)
    with pytest.raises(ValueError, match="no image, which the model needs"):
        model.predict(alone)


def test_of_an_array_of_ids_only_the_negative_mean_no_tree(logistic, trees):
    model, cloud = pith.Model.load(logistic), pith.read(trees[0])
    ids = np.resize([0, 2**31 - 1, 0, 7, -1], len(cloud))
    found = model.predict(cloud, tree_id=ids)
    assert [tree.tree_id for tree in found] == [0, 7, 2**31 - 1]
    for tree in found:
        assert_array_equal(tree.indices, np.flatnonzero(ids == tree.tree_id))
    with pytest.raises(ValueError, match="holds 3.5"):
        model.predict(cloud, tree_id=ids * (ids < 8) / 2)


def test_attributes_can_be_pickled_and_searched_but_not_changed(trees):
    cloud = pith.read(trees[0])
    assert_array_equal(
        pickle.loads(pickle.dumps(cloud.attributes))["intensity"], cloud["intensity"]
    )
    assert "intensity" in cloud and 3 not in cloud
    with pytest.raises(TypeError):
        cloud.attributes["intensity"] = 0


def test_precision_is_kept_in_a_pickle_and_a_missing_format_warns(network, trees, monkeypatch):
    monkeypatch.setenv("PITH_EMULATE_BF16", "1")
    cloud = pith.read(trees[0])
    exact = pith.Model.load(network, backend="cpu").predict(cloud).probabilities
    model = pith.Model.load(network, backend="cpu", precision="bf16")
    rounded = model.predict(cloud).probabilities
    assert rounded != exact and rounded == pytest.approx(exact, abs=0.05)
    assert pickle.loads(pickle.dumps(model)).predict(cloud).probabilities == rounded
    with pytest.warns(UserWarning, match="`precision` is tf32.*float32 is used"):
        assert (
            pith.Model.load(network, backend="cpu", precision="tf32").predict(cloud).probabilities
            == exact
        )
    with pytest.warns(UserWarning, match="float32 is used") as caught:
        pith.train(trees[0].parents[1], backend="cpu", precision="tf32")
    assert sum("float32 is used" in str(warning.message) for warning in caught) == 1
    with pytest.raises(ValueError, match="float32, tf32 or bf16"):
        pith.Model.load(network, precision="half")
