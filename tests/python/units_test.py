"""Units, axes and excluded points in the Python package."""

import pickle

import numpy as np
import pith
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from trained import logistic, train, trees  # noqa: F401

FOOT = 0.3048
METRES = np.random.default_rng(0).uniform(0, [4, 5, 20], (200, 3))
FEET = METRES / FOOT + [6.4e6, 1.9e6, 900]


@pytest.fixture
def in_feet(tmp_path):
    np.savetxt(tmp_path / "feet.csv", FEET, "%.6f", ",", header="X (ft),Y (ft),Z (ft)", comments="")
    with pytest.warns(UserWarning, match="converted to metres"):
        return pith.read(tmp_path / "feet.csv")


def test_points_are_metres_and_xyz_is_the_files(in_feet, tmp_path):
    for cloud in in_feet, pickle.loads(pickle.dumps(in_feet)), pith.PointCloud(FEET, units="ft"):
        assert_allclose(cloud.points, METRES - METRES.min(axis=0), atol=1e-5)
        assert_allclose(cloud.xyz, FEET, rtol=0, atol=1e-5)
        assert cloud.units == ("foot", "foot")
    as_before = pith.read(tmp_path / "feet.csv", units="m")
    assert_allclose(as_before.points, FEET - FEET.min(axis=0), atol=1e-4)
    assert pith.PointCloud(METRES[:, [0, 2, 1]], up="y").points[:, 2].max() > 19
    with pytest.raises(ValueError, match="us-ft"):
        pith.read(tmp_path / "feet.csv", units="furlong")
    with pytest.warns(UserWarning, match="does not record its units"):
        pith.write(tmp_path / "feet.npy", in_feet)


def test_ops_measure_in_metres_and_take_and_give_the_files_coordinates(in_feet):
    nearest = np.argsort(np.linalg.norm(METRES[:9, None] - METRES, axis=2), axis=1)[:, :3]
    assert_array_equal(pith.knn(in_feet, in_feet.xyz[:9], 3), nearest)
    assert_allclose(pith.kmeans_sample(in_feet, 1)[0], FEET.mean(axis=0), rtol=0, atol=1e-3)
    counts = (np.linalg.norm(METRES[:, None] - METRES, axis=2) < 1).sum(axis=1)
    found = pith.eigen_descriptors(in_feet, 1.0, ["neighbour_count"])
    assert_array_equal(found.ravel(), counts)


def test_a_sample_leaves_out_noise_and_its_indices_are_the_clouds_rows():
    noise = {"classification": np.where(np.arange(200) < 8, 18, 1)}
    with pytest.warns(UserWarning, match="left out 8 points"):
        picks = pith.farthest_point_sample(pith.PointCloud(METRES, noise), 50)
    assert_array_equal(picks, pith.farthest_point_sample(METRES[8:], 50) + 8)
    everything = pickle.loads(pickle.dumps(pith.PointCloud(METRES, noise, keep_all_points=True)))
    assert pith.farthest_point_sample(everything, 1) == [0]


def test_models_and_features_take_the_same_options(logistic, trees, tmp_path):  # noqa: F811
    model, tree = pith.Model.load(logistic, backend="cpu"), pith.read(trees[0])
    pith.write(tmp_path / "cm.ply", tree.xyz * 100, {"intensity": tree["intensity"]})
    expected = model.predict(tree).probabilities
    found = model.predict(tmp_path / "cm.ply", units="cm").probabilities
    assert found == pytest.approx(expected, abs=1e-3)
    for source in tmp_path / "cm.ply", tree.xyz * 100:
        height = pith.features(source, "ge", units="cm")["height"]
        assert height == pytest.approx([np.ptp(tree.xyz[:, 2])], abs=1e-3)


def test_a_tree_id_may_have_a_fraction(logistic, trees):  # noqa: F811
    tree = pith.read(trees[0])
    plot = pith.PointCloud(tree, {"treeID": np.where(np.arange(len(tree)) % 2, 301234.5, 7)})
    found = pith.Model.load(logistic, backend="cpu").predict(plot, tree_id="treeID")
    assert [repr(row.tree_id) for row in found] == ["7", "301234.5"]
