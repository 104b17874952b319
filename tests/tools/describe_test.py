import jakteristics
import laspy
import numpy as np
import pytest

ORIGIN = [480_000, 5_000_000, 300]


def plain_features(neighbours):
    """Linearity, planarity and the count, with NumPy's eigenvalues."""
    if len(neighbours) < 3:
        return [0, 0, len(neighbours)]
    low, middle, high = np.linalg.eigvalsh(np.cov(neighbours.T, bias=True))
    return [(high - middle) / high, (middle - low) / high, len(neighbours)]


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


@pytest.fixture
def points():
    # Whole multiples of 1/64 m, so that every distance is exact in float32 and in float64.
    return np.random.default_rng(1).integers(0, 128, (400, 3)) / 64


@pytest.fixture
def distances(points):
    return np.linalg.norm(points[:, None] - points[None], axis=2)


@pytest.fixture
def cloud(tmp_path, points):
    np.savetxt(tmp_path / "cloud.xyz", points + ORIGIN, fmt="%.6f")
    return tmp_path / "cloud.xyz"


@pytest.mark.parametrize("backend", ["reference", "cpu", "cuda"])
def test_map_coordinates_give_numpys_features(pith, tmp_path, cloud, points, distances, backend):
    out = tmp_path / "out.npy"
    options = ("--features", "linearity,planarity,neighbour_count", "--backend", backend)
    pith("describe", cloud, "-o", out, *options, on_device=backend == "cuda")
    expected = [plain_features(points[row < 0.3]) for row in distances]
    np.testing.assert_array_equal(np.load(out)[:, :3], points + ORIGIN)
    np.testing.assert_allclose(np.load(out)[:, 3:], expected, atol=1e-4)


def test_knn_writes_a_csv_with_a_named_column_for_each_feature(
    pith, tmp_path, cloud, points, distances
):
    pith("describe", cloud, "-o", tmp_path / "out.csv", "--knn", 10)
    table = read_csv(tmp_path / "out.csv")
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :10]
    expected = np.array([plain_features(points[row]) for row in nearest])
    np.testing.assert_allclose(table["planarity"], expected[:, 1], atol=1e-4)
    np.testing.assert_allclose(table["radius"], np.sort(distances)[:, 9], atol=1e-6)
    assert "mean_intensity" not in table.dtype.names


def test_several_radii_get_a_column_each_and_least_entropy_picks_among_them(pith, tmp_path, cloud):
    options = ("--radius", "0.5,0.8", "--features", "eigenentropy,neighbour_count")
    pith("describe", cloud, "-o", tmp_path / "all.csv", *options)
    pith("describe", cloud, "-o", tmp_path / "best.csv", *options, "--least-entropy", "eigen")
    both, best = read_csv(tmp_path / "all.csv"), read_csv(tmp_path / "best.csv")
    small = np.where(both["neighbour_count_r0.5"] >= 5, both["eigenentropy_r0.5"], np.inf)
    expected = np.minimum(small, both["eigenentropy_r0.8"])
    np.testing.assert_allclose(best["eigenentropy"], expected, atol=1.1e-4)


def test_a_users_attributes_survive_features_of_the_same_name(pith, tmp_path, points):
    las = laspy.create(point_format=0)
    las.add_extra_dims([laspy.ExtraBytesParams(name, "f4") for name in ("linearity", "Planarity")])
    las.x, las.y, las.z = points.T
    las.linearity, las.Planarity = np.full(len(points), 7), np.full(len(points), 8)
    las.write(tmp_path / "in.las")
    result = pith("describe", tmp_path / "in.las", "-o", tmp_path / "first.laz")
    assert '"linearity" is written as "linearity_original"' in result.stderr
    # A second run replaces only the results of the first.
    assert (
        "_original"
        not in pith("describe", tmp_path / "first.laz", "-o", tmp_path / "out.las").stderr
    )
    out = laspy.read(tmp_path / "out.las")
    assert (set(out.linearity_original), set(out.Planarity)) == ({7}, {8})
    assert max(out.linearity.max(), out.planarity.max()) <= 1


def test_las_keeps_its_fields_and_gains_extra_bytes(pith, tmp_path, points, distances):
    las = laspy.create(point_format=1)
    las.header.scales, las.header.offsets = [1 / 64] * 3, ORIGIN
    las.x, las.y, las.z = (points + ORIGIN).T
    las.intensity = np.arange(len(points)) * 7
    las.write(tmp_path / "in.las")
    pith("describe", tmp_path / "in.las", "-o", tmp_path / "first.las")
    pith("describe", tmp_path / "first.las", "-o", tmp_path / "out.las", "--radius", 0.5)
    out = laspy.read(tmp_path / "out.las")
    np.testing.assert_array_equal(out.xyz, las.xyz)
    np.testing.assert_array_equal(out.intensity, las.intensity)
    assert list(out.point_format.extra_dimension_names).count("linearity") == 1
    expected = [las.intensity[row < 0.5].mean() for row in distances]
    np.testing.assert_allclose(out.mean_intensity, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "status", "complaint"),
    [
        (("--radius", 0), 2, "--radius"),
        (("--radius=-1",), 2, "--radius"),
        (("--radius", "nan"), 2, "--radius"),
        (("--radius", "30cm"), 2, "--radius"),
        (("--knn", 0), 2, "--knn"),
        (("--knn", 5000), 2, "the limit is 1024"),
        (("--knn", 8, "--radius", 1), 2, "excludes"),
        (("--least-entropy", "da"), 2, "needs radii"),
        (("--features", "roundness"), 2, "is not one of eigenvalue1"),
        (("--features", "mean_intensity"), 1, "intensity"),
    ],
)
def test_a_bad_request_is_named_and_writes_nothing(
    pith, tmp_path, cloud, options, status, complaint
):
    result = pith("describe", cloud, "-o", tmp_path / "out.csv", *options, status=status)
    assert complaint in result.stderr
    assert list(tmp_path.iterdir()) == [cloud]


def test_the_oak_agrees_with_jakteristics(pith, tmp_path, real_data):
    pith("describe", real_data("oak/*ULS-off*"), "-o", tmp_path / "oak.las")
    ours = laspy.read(tmp_path / "oak.las")
    # The points as the op sees them, so that both sides describe the same cloud.
    local = (ours.xyz - ours.xyz.min(axis=0)).astype(np.float32).astype(np.float64, order="C")
    names = {
        "linearity": "linearity",
        "planarity": "planarity",
        "sphericity": "sphericity",
        "anisotropy": "anisotropy",
        "da1": "PCA1",
        "change_of_curvature": "surface_variation",
        "neighbour_count": "number_of_neighbors",
        "eigenvalue_sum": "eigenvalue_sum",
        "verticality": "verticality",
    }
    features = jakteristics.compute_features(local, 0.3, feature_names=list(names.values()))
    theirs = dict(zip(names, features.T, strict=True))

    # jakteristics tests the radius in double, so a point on a ball's very edge can differ.
    count = theirs["neighbour_count"]
    assert (ours.neighbour_count != count).sum() < len(count) / 1000
    same = (ours.neighbour_count == count) & (count >= 3)
    assert same.mean() > 0.9
    theirs["eigenvalue_sum"] *= (count - 1) / count
    for name in names:
        # The normal is not determined on a line.
        rows = same & (theirs["planarity"] > 0.01) if name == "verticality" else same
        np.testing.assert_allclose(ours[name][rows], theirs[name][rows], atol=1e-4, err_msg=name)
