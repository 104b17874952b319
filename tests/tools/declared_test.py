"""What files declare, through every command: units, axes, withheld points, tree ids, odd trees."""

import csv
import json
import shutil

import laspy
import numpy as np
import pytest
from laspy.vlrs.known import GeoKeyDirectoryVlr, GeoKeyEntryStruct

US_FOOT = 1200 / 3937
QUICK = ("--backend", "cpu")
SMALL_NETWORK = ("--model", "dgcnn", "--epochs", 1, "--set", "points=64")


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_las(path, xyz, epsg=None, scale=1e-4, **attributes):
    las = laspy.create(point_format=1, file_version="1.2")
    las.header.scales, las.header.offsets = np.array([scale, scale, 1e-4]), xyz.min(axis=0)
    if epsg:
        keys = [(1024, 2), (2048, epsg)] if epsg == 4326 else [(1024, 1), (3072, epsg)]
        directory = GeoKeyDirectoryVlr()
        directory.geo_keys = [GeoKeyEntryStruct(key, 0, 1, value) for key, value in keys]
        directory.geo_keys_header.number_of_keys = len(keys)
        las.vlrs.append(directory)
    if "treeID" in attributes:
        las.add_extra_dim(laspy.ExtraBytesParams("treeID", attributes["treeID"].dtype))
    las.x, las.y, las.z = xyz.T
    for name, values in attributes.items():
        las[name] = values
    las.write(path)
    return path


@pytest.fixture(scope="module")
def trees(pith, tmp_path_factory):
    folder = tmp_path_factory.mktemp("declared") / "trees"
    pith("synth", "-o", folder, "--species", 2, "--trees", 9, "--points", 600)
    return folder


@pytest.fixture(scope="module")
def model(pith, trees):
    pith("train", trees, "-o", trees.parent / "logistic", *QUICK)
    return trees.parent / "logistic"


@pytest.fixture(scope="module")
def tree(trees):
    """One of the training trees: its points in metres from its corner, and its intensities."""
    las = laspy.read(min(trees.glob("oak/*.las")))
    return las.xyz - las.xyz.min(axis=0), np.array(las.intensity)


@pytest.fixture
def measure(pith, tmp_path):
    def run(*arguments):
        result = pith("features", *arguments, "--set", "ge", "-o", tmp_path / "ge.csv", *QUICK)
        [row] = rows_of(tmp_path / "ge.csv")
        return [float(row[name]) for name in ("height", "crown_area")], result.stderr

    return run


@pytest.fixture
def predict(pith, tmp_path):
    def run(*arguments, status=0):
        result = pith("predict", *arguments, "-o", tmp_path / "p.csv", *QUICK, status=status)
        return rows_of(tmp_path / "p.csv"), result.stderr

    return run


def pyramid():
    """20 m tall, over a rectangle of 4 m by 5 m."""
    base = [[0, 0, 0], [4, 0, 0], [0, 5, 0], [4, 5, 0], [2, 2.5, 20]]
    return np.vstack([base, np.random.default_rng(0).dirichlet(np.ones(5), 200) @ base])


def test_feet_and_degrees_are_measured_in_metres(pith, measure, tmp_path):
    feet = write_las(tmp_path / "feet.las", pyramid() / US_FOOT + [6.4e6, 1.9e6, 0], epsg=2229)
    # At 60 degrees north on WGS 84, a degree is 55,800 m eastwards and 111,412 m northwards.
    angles = pyramid() / [55_800, 111_412, 1] + [10, 60, 0]
    degrees = write_las(tmp_path / "degrees.las", angles, epsg=4326, scale=1e-9)
    for path, unit in (feet, "US survey foot"), (degrees, "degree"):
        sizes, warnings = measure(path)
        assert sizes == pytest.approx([20, 20], rel=1e-3)
        assert warnings.count("converted to metres") == 1
        assert json.loads(pith("info", path, "--json").stdout)["horizontal_unit"] == unit
    assert "US survey foot" in pith("info", feet).stdout
    assert measure(feet, "--units", "m")[0][0] == pytest.approx(20 / US_FOOT, rel=1e-4)
    assert "us-ft" in pith("info", feet, "--units", "furlong", status=2).stderr


@pytest.mark.parametrize("method", ["fps", "kmeans"])
def test_a_sample_has_the_files_own_coordinates(pith, tmp_path, method):
    source = write_las(tmp_path / "in.las", pyramid() / US_FOOT + [6.4e6, 1.9e6, 900], epsg=2229)
    options = ("--points", 205, "--method", method, "--indices", tmp_path / "rows", *QUICK)
    pith("sample", source, "-o", tmp_path / "out.las", "--up", "y", *options)
    expected = laspy.read(source).xyz[np.loadtxt(tmp_path / "rows", int)]
    assert laspy.read(tmp_path / "out.las").xyz == pytest.approx(expected, rel=0, abs=1e-3)
    assert "--units" in pith("sample", source, "-o", tmp_path / "out.ply", *options).stderr


def test_a_tree_on_its_side_is_noticed_and_can_be_stood_up(measure, predict, model, tmp_path):
    x, y, z = pyramid().T
    path = write_las(tmp_path / "y_up.las", np.c_[x, z, -y], intensity=np.arange(len(x)))
    assert "--up y" in measure(path)[1]
    assert "--up y" in predict(model, path)[0][0]["note"]
    assert measure(path, "--up", "y") == (pytest.approx([20, 20], rel=1e-4), "")


def test_a_folder_in_feet_gets_one_notice_and_its_model_can_go_on(pith, predict, trees, tmp_path):
    for source in trees.glob("*/*.las"):
        las, folder = laspy.read(source), tmp_path / "feet" / source.parent.name
        folder.mkdir(parents=True, exist_ok=True)
        write_las(folder / source.name, las.xyz / US_FOOT, epsg=2229, intensity=las.intensity)
    pith("train", tmp_path / "feet", "-o", tmp_path / "as_before", "--units", "m", *QUICK)
    rows, warnings = predict(tmp_path / "as_before", tmp_path / "feet")
    assert warnings.count("converted to metres") == 1 and "and 17 more" in warnings
    assert any(row["note"] for row in rows)
    rows, _ = predict(tmp_path / "as_before", tmp_path / "feet", "--units", "m")
    assert [(row["species"], row["note"]) for row in rows] == [
        (row["file"].split("/")[-2], "") for row in rows
    ]


@pytest.mark.parametrize("mark", [{"withheld": 1}, {"classification": 7}, {"classification": 18}])
def test_withheld_points_and_noise_do_not_count(pith, measure, tmp_path, mark):
    xyz = np.vstack([[[2, 2, 38 + i] for i in range(8)], pyramid()])
    marks = {name: np.r_[np.full(8, value), np.zeros(205, int)] for name, value in mark.items()}
    path = write_las(tmp_path / "birds.las", xyz, **marks)
    sizes, warnings = measure(path)
    assert sizes == pytest.approx([20, 20]) and "left out 8 points" in warnings
    assert measure(path, "--keep-all-points") == (pytest.approx([45, 20]), "")

    sample = ("sample", path, "-o", tmp_path / "s.las", "--indices", tmp_path / "rows", *QUICK)
    assert "left out 8 points" in pith(*sample, "--points", 300).stderr
    rows = np.loadtxt(tmp_path / "rows", int)
    assert sorted(rows) == list(range(8, 213))
    assert laspy.read(tmp_path / "s.las").xyz == pytest.approx(xyz[rows], abs=1e-3)

    pith("describe", path, "-o", tmp_path / "d.csv", "--radius", 2, *QUICK)
    counts = [float(row["neighbour_count"]) for row in rows_of(tmp_path / "d.csv")]
    assert counts[:8] == [0] * 8 and min(counts[8:]) >= 1


def test_a_prediction_is_that_of_the_clean_tree_in_metres(predict, model, tree, tmp_path):
    xyz, intensity = tree
    size, birds = len(xyz), xyz[:8] + [0, 0, 40]
    files = [
        write_las(tmp_path / "clean.las", xyz, intensity=intensity),
        write_las(tmp_path / "feet.las", xyz / US_FOOT, epsg=2229, intensity=intensity),
        write_las(tmp_path / "twice.las", np.r_[xyz, xyz], intensity=np.r_[intensity, intensity]),
        write_las(
            tmp_path / "birds.las",
            np.r_[xyz, birds],
            intensity=np.r_[intensity, intensity[:8]],
            withheld=np.arange(size + 8) >= size,
        ),
    ]
    [clean, *others], warnings = predict(model, *files)
    for row in others:
        assert (row["points"], row["note"]) == (str(size), "")
        assert float(row["p_oak"]) == pytest.approx(float(clean["p_oak"]), abs=0.01)
    assert f"(8 withheld, {size} duplicates)" in warnings


@pytest.mark.parametrize("options", [(), ("--model", "forest"), SMALL_NETWORK])
def test_every_model_checks_a_tree_and_names_the_cause(
    pith, predict, trees, tree, tmp_path, options
):
    pith("train", trees, "-o", tmp_path / "model", *QUICK, *options)
    xyz, intensity = tree
    stray = xyz + np.outer(np.arange(len(xyz)) == 0, [1500, 0, 0])
    spread = np.random.default_rng(0).normal(0, 0.01, (20 * len(xyz), 3))
    cases = {
        "": xyz,
        "stray point": stray,
        "one place": xyz * 0,
        "--units": xyz * 10,
        "denser": np.tile(xyz, (20, 1)) + spread,
    }
    files = [
        write_las(tmp_path / f"{i}.las", points, intensity=np.resize(intensity, len(points)))
        for i, points in enumerate(cases.values())
    ]
    rows, _ = predict(tmp_path / "model", *files)
    assert [bool(row["species"]) for row in rows] == [True, False, False, True, True]
    assert rows[0]["note"] == ""
    for cause, row in zip(cases, rows, strict=True):
        assert cause in row["note"]


def test_another_scanners_intensity_gets_a_note(predict, model, tree, tmp_path):
    path = write_las(tmp_path / "dim.las", tree[0], intensity=tree[1] // 256)
    assert "another scanner" in predict(model, path)[0][0]["note"]


def test_gps_times_are_tree_ids_in_every_table(pith, predict, model, tree, tmp_path):
    xyz, intensity = tree
    ids = ["-17179869183500", "301234.125731", "301234.918204"]
    plot = write_las(
        tmp_path / "plot.las",
        np.vstack([xyz + [30 * i, 0, 0] for i in range(4)]),
        intensity=np.tile(intensity, 4),
        treeID=np.repeat([*map(float, ids), np.finfo(float).tiny], len(xyz)),
    )
    assert [row["tree_id"] for row in predict(model, plot, "--tree-id", "treeID")[0]] == ids
    manifest = tmp_path / "trees.csv"
    manifest.write_text("path,tree,species\n" + "".join(f"plot.las,{i},oak\n" for i in ids))
    for source in plot, manifest:
        pith("features", source, "--tree-id", "treeID", "-o", tmp_path / "f.csv", *QUICK)
        assert [row["tree_id"] for row in rows_of(tmp_path / "f.csv")] == ids


def with_flat_intensity(trees, folder, pattern):
    shutil.copytree(trees, folder)
    odd = sorted(folder.glob(pattern))
    for path in odd:
        las = laspy.read(path)
        las.intensity[:] = 7
        las.write(path)
    return odd


def test_a_few_trees_without_intensity_cost_only_themselves(pith, trees, model, tmp_path):
    folder = tmp_path / "trees"
    odd = with_flat_intensity(trees, folder, "*/*0003.las")
    pith("features", folder, "-o", tmp_path / "f.csv", *QUICK)
    blank = [row["file"] for row in rows_of(tmp_path / "f.csv") if row["brightness_p10"] == ""]
    assert blank == list(map(str, odd)) and len(odd) == 2

    result = pith("train", folder, "--folds", 3, "--json", "-o", tmp_path / "model", *QUICK)
    assert np.sum(json.loads(result.stdout)["repeats"][0]["confusion"]) == 18
    assert "2 of 18 trees have no intensity" in result.stderr
    assert b"brightness_p10" in (tmp_path / "model").read_bytes()
    network = pith(
        "train", folder, "-o", tmp_path / "net", *SMALL_NETWORK, "channels=xyz,intensity"
    )
    scored = pith("evaluate", model, folder, "--json", *QUICK)
    assert json.loads(scored.stdout)["left_out"] == 0
    assert "in 2 of 18 scans" in scored.stderr and "named without intensity" in scored.stderr
    result = pith("train", folder, "-o", tmp_path / "one", "--set", "fallbacks=no", *QUICK)
    scored = pith("evaluate", tmp_path / "one", folder, "--json", *QUICK)
    assert json.loads(scored.stdout)["left_out"] == 2
    for path in odd:
        assert all(f"left out {path}" in run.stderr for run in (result, network, scored))


def test_many_trees_without_intensity_cost_the_features_even_in_one_fold(pith, trees, tmp_path):
    odd = with_flat_intensity(trees, tmp_path / "trees", "*/*000[123].las")
    files = sorted((tmp_path / "trees").glob("*/*.las"))
    lines = [f"{path},{path.parent.name},{'test' if path in odd else 'train'}\n" for path in files]
    (tmp_path / "m.csv").write_text("path,species,split\n" + "".join(lines))
    result = pith("train", tmp_path / "m.csv", "-o", tmp_path / "model", *QUICK)
    assert "left out for all" in result.stderr and "6 to test" in result.stderr


def test_a_manifest_takes_an_encoding(pith, predict, model, tree, tmp_path):
    write_las(tmp_path / "modřín.las", tree[0], intensity=tree[1])
    manifest = tmp_path / "m.csv"
    manifest.write_text("path;species\nmodřín.las;Modřín\n", encoding="cp1250")
    result = pith("info", manifest, "--encoding", "cp1250", "--json")
    assert json.loads(result.stdout)["classes"] == ["Modřín"]
    assert predict(model, manifest, "--encoding", "cp1250")[0][0]["species"]
    assert "--encoding" in pith("info", manifest, status=1).stderr
