"""NPY, PLY and text against NumPy and plyfile."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from plyfile import PlyData, PlyElement
from probe import DATA, Refused, convert, read

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"]


def records(count=50):
    random = np.random.default_rng(0)
    fields = [("intensity", "u2"), ("z", "f8"), ("y", "f8"), ("x", "f8")]
    array = np.zeros(count, fields + [(f"as_{code}", code) for code in TYPES])
    for name in array.dtype.names:
        array[name] = random.uniform(0, 120, count)
    array["y"] += 5_428_000
    return array


def assert_holds(cloud, array):
    assert sorted(["x", "y", "z", *cloud.attributes]) == sorted(array.dtype.names)
    for name in array.dtype.names:
        assert_array_equal(cloud[f"stored:{name}"].astype(array[name].dtype), array[name])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8", "<i8", ">u2"])
def test_npy_matrices(dtype, order, tmp_path):
    matrix = np.random.default_rng(0).uniform(0, 999, (70, 5)).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", matrix)
    cloud = read(tmp_path / "a.npy")
    assert_array_equal(cloud.xyz, matrix[:, :3])
    assert_array_equal(cloud["column_5"], matrix[:, 4])
    np.save(tmp_path / "a.npy", matrix[:, :3].T.copy(order))
    assert_array_equal(read(tmp_path / "a.npy").xyz, matrix[:, :3])


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_records_with_padding(version, tmp_path):
    array = records().astype(np.dtype(records().dtype.descr, align=True))
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array(file, array, version)
    assert_holds(read(tmp_path / "a.npy"), array)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros(9), r"shape is \(9\)"),
        (np.zeros((9, 2)), r"shape is \(9, 2\)"),
        (np.zeros((2, 9, 3)), r"shape is \(2, 9, 3\)"),
        (np.zeros((9, 3), complex), "<c16"),
        (np.zeros((9, 3), object), r"\|O"),
        (np.zeros(9, [("x", "f4"), ("y", "f4")]), "no column named z"),
    ],
)
def test_npy_that_is_no_cloud(array, cause, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(Refused, match=cause):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize("style", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}])
def test_ply_with_faces_on_either_side(style, tmp_path):
    faces = np.array([([0, 1, 2],), ([1, 2, 3, 4],)], [("vertex_indices", object)])
    elements = [
        PlyElement.describe(faces, "face", len_types={"vertex_indices": "u2"}),
        PlyElement.describe(records(), "vertex"),
    ]
    for ordered in (elements, elements[::-1]):
        PlyData(ordered, **style).write(tmp_path / "a.ply")
        assert_holds(read(tmp_path / "a.ply"), records())


def test_outputs_open_elsewhere(tmp_path):
    array = records()
    np.save(tmp_path / "a.npy", array)
    names = ["x", "y", "z", "intensity", *(f"as_{code}" for code in TYPES)]
    matrix = np.column_stack([array[name] for name in names])

    def output(name):
        return convert(tmp_path / "a.npy", tmp_path / name)

    assert_array_equal(np.load(output("b.npy")), matrix)
    assert_array_equal(PlyData.read(output("b.ply"))["vertex"].data, array[names])
    fields = [(name, array.dtype[name]) for name in names]
    assert_array_equal(np.loadtxt(output("b.xyz"), dtype=fields), array[names])
    table = np.genfromtxt(output("b.csv"), delimiter=",", names=True)
    assert list(table.dtype.names) == names
    for name in names:
        assert_array_equal(table[name].astype(array[name].dtype), array[name])


def test_text_of_many_blocks_matches_loadtxt(tmp_path):
    table = np.random.default_rng(0).normal(0, 1000, (20_000, 4))
    lines = [" ".join(map(repr, row)) for row in table.tolist()]
    for i in range(0, len(lines), 997):
        lines[i] += "\n\n# a remark"
    (tmp_path / "a.xyz").write_text("\n".join(lines))
    for threads in (1, 3):
        cloud = read(tmp_path / "a.xyz", threads)
        assert_array_equal(np.column_stack([cloud.xyz, cloud["column_4"]]), table)


@pytest.mark.skipif(not DATA.exists(), reason="no real data")
def test_real_text_and_ply():
    trees = DATA / "trees"
    for name in ["tree_31k.txt", "als_2k.xyz"]:
        assert_array_equal(read(trees / name).xyz, np.loadtxt(trees / name))
    vertices = PlyData.read(trees / "tree_31k.ply")["vertex"].data
    assert_holds(read(trees / "tree_31k.ply"), vertices)
