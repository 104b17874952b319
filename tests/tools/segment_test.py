"""`pith ground` and `pith segment`, on a stand whose trees and ground are known."""

import shutil
import sqlite3
import subprocess
import time

import laspy
import numpy as np
import pytest
from conftest import BUILD
from PIL import Image
from stands import (
    METRES_PER_FOOT,
    MIDDLE,
    columns,
    files_of,
    make_stand,
    read_trees,
    terrain,
    write_las,
)

CPU = ("--backend", "cpu", "--threads", 1)
RESULTS = ("trees.csv", "trees.gpkg", "terrain.tif", "canopy.tif")


@pytest.fixture(scope="module")
def stand():
    return make_stand()


@pytest.fixture(scope="module")
def tile(stand, tmp_path_factory):
    rows = np.arange(len(stand.xyz))
    path = tmp_path_factory.mktemp("stand") / "stand.laz"
    return write_las(path, stand.xyz, gps_time=rows * 0.5, row=rows.astype(np.int32))


@pytest.fixture(scope="module")
def segmented(pith, tile):
    folder = tile.parent / "trees"
    assert "filtered by SMRF" in pith("segment", tile, "-o", folder, *CPU).stderr
    return folder


def results_of(folder):
    return {name: (folder / name).read_bytes() for name in RESULTS}


def nearest_tops(stand, found):
    distances = np.linalg.norm(stand.tops[:, None, :2] - found[:, :2], axis=2)
    return distances.argmin(axis=1), distances.min(axis=1)


@pytest.mark.parametrize("method", ["smrf", "cloth"])
def test_ground_ignores_the_files_class_and_keeps_every_point(pith, stand, tmp_path, method):
    middle = stand.xyz[np.abs(stand.xyz - MIDDLE)[:, :2].sum(axis=1).argmin()]
    xyz = np.vstack([stand.xyz, middle + [0, 0, 90], [*middle[:2], terrain(middle[None])[0] - 7]])
    wrong = np.r_[np.where(stand.tree > 0, 2, 5), 1, 1].astype(np.uint8)
    source = write_las(tmp_path / "in.las", xyz, classification=wrong)
    pith("ground", source, "-o", tmp_path / "out.laz", "--method", method, *CPU)
    las = laspy.read(tmp_path / "out.laz")
    assert np.array_equal(las.xyz, laspy.read(source).xyz)
    classes = np.asarray(las.classification)
    assert set(classes[:-2][stand.tree > 0]) == {1}
    assert np.mean(classes[:-2][stand.tree == 0] == 2) > 0.995
    assert list(classes[-2:]) == [18, 7]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.las", "out.laz"]


@pytest.mark.parametrize("method", ["watershed", "dalponte"])
def test_finds_each_tree_once_with_its_height_and_crown(pith, stand, tile, tmp_path, method):
    pith("segment", tile, "-o", tmp_path, "--method", method, "--tile-size", 32, *CPU)
    trees = read_trees(tmp_path)
    found = columns(trees, "x", "y", "height", "crown_area")
    rows, distances = nearest_tops(stand, found)
    assert sorted(rows) == list(range(len(trees))) and distances.max() < 1
    assert np.abs(found[rows, 2] - stand.tops[:, 2]).max() < 0.25
    assert np.median(found[:, 3]) == pytest.approx(np.pi * 3.3**2, rel=0.15)
    assert [int(tree["tree_id"]) for tree in trees] == list(range(1, len(trees) + 1))
    assert found[:, :2].tolist() == sorted(found[:, :2].tolist())
    ids = laspy.read(tmp_path / "points/stand.laz").treeID
    assert not ids[stand.tree == 0].any()
    assert np.mean(ids[stand.tree > 0] == rows[stand.tree[stand.tree > 0] - 1] + 1) > 0.9


def test_the_outputs_agree_with_one_another_and_with_the_stand(stand, tile, segmented):
    source, las = laspy.read(tile), laspy.read(segmented / "points/stand.laz")
    for name in ("X", "Y", "Z", "gps_time", "row"):
        assert np.array_equal(las[name], source[name])
    errors = las.height_above_ground - (stand.xyz[:, 2] - terrain(stand.xyz))
    assert np.sqrt(np.mean(errors**2)) < 0.03

    trees = read_trees(segmented)
    for tree in trees:
        own = las.treeID == int(tree["tree_id"])
        top = las.xyz[own][las.height_above_ground[own].argmax()]
        assert own.sum() == int(tree["points"])
        assert columns([tree], "x", "y", "z")[0, 2] == pytest.approx(top[2], abs=0.05)
        assert float(tree["height"]) == pytest.approx(las.height_above_ground[own].max(), abs=1e-3)
        low, high = columns([tree], "xmin", "ymin", "xmax", "ymax").reshape(2, 2)
        assert np.all((las.xyz[own, :2] >= low - 1e-6) & (las.xyz[own, :2] <= high + 1e-6))
    with sqlite3.connect(segmented / "trees.gpkg") as database:
        layers = database.execute("select table_name, srs_id from gpkg_geometry_columns").fetchall()
        assert sorted(layers) == [("crowns", 32632), ("tops", 32632)]
        assert database.execute("select count(*) from crowns").fetchone() == (len(trees),)

    with Image.open(segmented / "terrain.tif") as raster:
        heights, (west, north) = np.array(raster), raster.tag_v2[33922][3:5]
    rows, cells = np.nonzero(heights != -9999)
    centres = np.column_stack([west + cells + 0.5, north - rows - 0.5])
    assert len(rows) == pytest.approx(100 * 100, rel=0.03)
    assert np.sqrt(np.mean((heights[rows, cells] - terrain(centres)) ** 2)) < 0.04


@pytest.mark.parametrize("method", ["watershed", "dalponte"])
def test_no_cut_of_a_closed_stand_changes_a_tree(pith, tmp_path, method):
    xyz = make_stand(side=170, density=3, spacing=5, seed=1).xyz
    whole = write_las(tmp_path / "whole.las", xyz)
    pith("segment", whole, "-o", tmp_path / "a", "--method", method, "--tile-size", 512, *CPU)
    x, y = (xyz - MIDDLE)[:, :2].T
    cuts = {"z": x < -7, "y": (x > -20) & (y < 13), "x": (x > -20) & (y > 11.3)}
    shuffle = np.random.default_rng(0).permutation
    files = [
        write_las(tmp_path / f"{name}.las", shuffle(xyz[cut]), scale=0.001)
        for name, cut in cuts.items()
    ]
    options = ("--method", method, "--tile-size", 32, "--backend", "cpu", "--threads", 2)
    pith("segment", *files, "-o", tmp_path / "b", *options)
    assert len(read_trees(tmp_path / "a")) > 700
    assert results_of(tmp_path / "a") == results_of(tmp_path / "b")

    def ids_by_position(path):
        las = laspy.read(path)
        return dict(zip(map(tuple, las.xyz.round(2)), las.treeID, strict=True))

    expected = ids_by_position(tmp_path / "a/points/whole.laz")
    for name in cuts:
        assert ids_by_position(tmp_path / f"b/points/{name}.laz").items() <= expected.items()


@pytest.mark.parametrize("backend", ["reference", "cuda"])
@pytest.mark.parametrize("ground", ["smrf", "cloth"])
def test_every_back_end_writes_the_same_files(program, pith, stand, tmp_path, backend, ground):
    corner = np.all(np.abs(stand.xyz[:, :2] - MIDDLE[:2] - 13) < 9, axis=1)
    tile = write_las(tmp_path / "small.las", stand.xyz[corner])
    command = ("segment", tile, "--ground", ground, "-o")
    pith(*command, tmp_path / "cpu", *CPU)
    program("pith", *command, tmp_path / "other", "--backend", backend, on_device=backend == "cuda")
    assert len(read_trees(tmp_path / "cpu")) == 4
    assert files_of(tmp_path / "cpu") == files_of(tmp_path / "other")


def test_resume_after_a_kill_redoes_only_what_is_unfinished(pith, tile, segmented, tmp_path):
    command = ["segment", tile, "-o", tmp_path, "--tile-size", "32", "--threads", "1"]
    # The reference is slow enough to be caught between tiles, and gives the same files.
    with subprocess.Popen([BUILD / "bin/pith", *command, "--backend", "reference"]) as process:
        while not any(tmp_path.glob(".pith-work/tile-*")):
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    finished = len(list(tmp_path.glob(".pith-work/tile-*")))
    assert finished < 16 and not (tmp_path / "trees.csv").exists()
    assert f"{finished} of 16 tiles are finished" in pith(*command, "--resume", *CPU[:2]).stderr
    assert files_of(tmp_path) == files_of(segmented)
    assert "already finished" in pith(*command, "--resume").stderr
    pith(*command, "--resume", "--method", "dalponte", *CPU[:2])
    assert results_of(tmp_path) != results_of(segmented)


def test_shards_and_a_merge_give_the_files_of_one_run(pith, tile, segmented, tmp_path):
    command = ("segment", tile, "-o", tmp_path, "--tile-size", 32, *CPU)
    assert "no shard has finished" in pith(*command, "--merge", status=1).stderr
    counts = [int(pith(*command, "--shard", f"{i}/3").stdout.split()[2]) for i in (3, 1)]
    assert "2/3" in pith(*command, "--merge", status=1).stderr
    counts.append(int(pith(*command, "--shard", "2/3").stdout.split()[2]))
    assert sum(counts) == 16 and min(counts) >= 3
    pith(*command, "--merge")
    assert files_of(tmp_path) == files_of(segmented)
    assert "I/N" in pith(*command, "--shard", "0/3", status=2).stderr


def test_auto_takes_a_usable_class_or_heights_and_says_so(pith, stand, tmp_path):
    classes = np.where(stand.tree > 0, 5, 2).astype(np.uint8)
    heights = np.column_stack([stand.xyz[:, :2], stand.xyz[:, 2] - terrain(stand.xyz)])
    cases = [
        ("already classified", stand.xyz, classes),
        ("already the height", heights, classes * 0),
        ("SMRF", stand.xyz, classes * 0 + 2),
        ("SMRF", stand.xyz, classes * (stand.xyz[:, 0] < MIDDLE[0])),
    ]
    for words, xyz, given in cases:
        tile = write_las(tmp_path / "tile.las", xyz, classification=given)
        assert words in pith("segment", tile, "-o", tmp_path / "out", *CPU).stderr
        found = columns(read_trees(tmp_path / "out"), "x", "y", "height")
        assert np.abs(found[nearest_tops(stand, found)[0], 2] - stand.tops[:, 2]).max() < 0.25
    write_las(tile, stand.xyz)
    failed = pith("segment", tile, "-o", tmp_path / "out", "--ground", "classified", status=1)
    assert "no point has class 2" in failed.stderr
    assert len(read_trees(tmp_path / "out")) == len(stand.tops)


def test_a_building_is_no_tree(pith, stand, tmp_path):
    classes = np.where(stand.tree == 5, 6, 1).astype(np.uint8)
    tile = write_las(tmp_path / "tile.las", stand.xyz, classification=classes)
    pith("segment", tile, "-o", tmp_path / "out", *CPU)
    las = laspy.read(tmp_path / "out/points/tile.laz")
    assert len(read_trees(tmp_path / "out")) == len(stand.tops) - 1
    assert set(las.classification[classes == 6]) == {6}


def test_feet_give_the_same_trees_in_the_maps_own_units(pith, stand, segmented, tmp_path):
    tile = write_las(tmp_path / "feet.las", stand.xyz / METRES_PER_FOOT, epsg=2927, scale=0.001)
    pith("segment", tile, "-o", tmp_path / "out", *CPU)
    feet, metres = read_trees(tmp_path / "out"), read_trees(segmented)
    on_map = ("x", "y", "z", "xmin", "ymax")
    assert columns(feet, *on_map) * METRES_PER_FOOT == pytest.approx(
        columns(metres, *on_map), abs=2e-3, rel=0
    )
    sizes = ("height", "crown_area", "points")
    assert np.array_equal(columns(feet, *sizes), columns(metres, *sizes))


def test_a_stray_point_changes_no_raster_and_stays_in_its_file(pith, stand, segmented, tmp_path):
    strays = [[0, 0, 0], MIDDLE + [9000, -4000, 420], MIDDLE + [75, 0, 420]]
    tile = write_las(tmp_path / "tile.las", np.vstack([stand.xyz, strays]))
    pith("segment", tile, "-o", tmp_path / "out", *CPU)
    assert results_of(tmp_path / "out") == results_of(segmented)
    las = laspy.read(tmp_path / "out/points/tile.laz")
    assert set(las.classification[-3:]) == {7} and np.isnan(las.height_above_ground[-3:]).all()


@pytest.mark.parametrize("points", [1, 9, 30_000])
def test_bare_ground_has_no_trees(pith, stand, tmp_path, points):
    tile = write_las(tmp_path / "tile.las", stand.xyz[stand.tree == 0][:points])
    assert ": 0 trees" in pith("segment", tile, "-o", tmp_path / "out", *CPU).stdout
    assert read_trees(tmp_path / "out") == []


def test_a_damaged_tile_is_named_or_leaves_a_reported_hole(pith, stand, tmp_path):
    west = stand.xyz[:, 0] < MIDDLE[0]
    good = write_las(tmp_path / "tiles/west.laz", stand.xyz[west])
    bad = write_las(tmp_path / "tiles/east.laz", stand.xyz[~west])
    pith("segment", good, "-o", tmp_path / "alone", *CPU)
    whole = bad.read_bytes()
    for damaged in (whole[:5000], whole[:5000] + bytes(4000) + whole[9000:]):
        bad.write_bytes(damaged)
        command = ("segment", bad.parent, "-o", tmp_path / "out", *CPU)
        assert "east.laz" in pith(*command, status=1).stderr
        assert not (tmp_path / "out/trees.csv").exists()
        for text in pith(*command, "--skip-bad").stderr, (tmp_path / "out/report.html").read_text():
            assert "east.laz" in text and "hole" in text
        assert results_of(tmp_path / "out") == results_of(tmp_path / "alone")
        shutil.rmtree(tmp_path / "out")


def test_two_coordinate_systems_or_degrees_are_refused(pith, stand, tile, tmp_path):
    other = write_las(tmp_path / "other.las", stand.xyz[:99], epsg=32633)
    message = pith("segment", tile, other, "-o", tmp_path / "out", status=1).stderr
    assert all(word in message for word in ("stand.laz", "32632", "other.las", "32633"))
    degrees = (stand.xyz - MIDDLE) * [1e-5, 1e-5, 1] + [9, 48, 0]
    write_las(other, degrees, epsg=None, scale=1e-7)
    assert "reproject" in pith("segment", other, "-o", tmp_path / "out", status=1).stderr
    assert not (tmp_path / "out").exists()


def test_a_terrestrial_scan_gets_a_warning(pith, stand, tile, tmp_path):
    random = np.random.default_rng(0)
    turn, up = random.uniform(0, 2 * np.pi, 20_000), random.uniform(0, 8, 20_000)
    xy = stand.tops[40, :2] + 0.15 * np.column_stack([np.cos(turn), np.sin(turn)])
    scan = np.vstack([stand.xyz, np.column_stack([xy, terrain(xy) + up])])
    command = ("-o", tmp_path / "out", *CPU)
    assert "from above" in pith("segment", write_las(tmp_path / "t.las", scan), *command).stderr
    assert "from above" not in pith("segment", tile, *command).stderr
    assert [path.name for path in (tmp_path / "out/points").iterdir()] == ["stand.laz"]


def test_files_of_one_name_and_other_formats_each_get_an_output(pith, stand, segmented, tmp_path):
    west = stand.xyz[:, 0] < MIDDLE[0]
    write_las(tmp_path / "a/tile.las", stand.xyz[west])
    (tmp_path / "b").mkdir()
    np.savetxt(tmp_path / "b/tile.xyz", stand.xyz[~west], "%.2f")
    result = pith("segment", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "out", *CPU)
    assert "has no coordinate system" in result.stderr
    assert sorted(files_of(tmp_path / "out/points")) == ["a_tile.laz", "b_tile.laz"]
    assert read_trees(tmp_path / "out") == read_trees(segmented)
    refused = pith("segment", tmp_path / "out/points", "-o", tmp_path / "out", status=2)
    assert "would replace this input" in refused.stderr


def test_ground_of_the_isprs_samples(pith, real_data, tmp_path):
    errors = []
    for sample in real_data("surveys/isprs/*.laz").parent.glob("*.laz"):
        pith("ground", sample, "-o", tmp_path / "out.las", *CPU)
        truth, found = (
            laspy.read(path).classification == 2 for path in (sample, tmp_path / "out.las")
        )
        errors.append(np.mean(truth != found))
    assert np.mean(errors) < 0.04


def test_a_steep_slope_keeps_its_uphill_edge(pith, stand, tmp_path):
    xyz = stand.xyz + np.outer(stand.xyz[:, 0] - MIDDLE[0], [0, 0, 0.85])
    pith("segment", write_las(tmp_path / "steep.las", xyz), "-o", tmp_path / "out", *CPU)
    heights = laspy.read(tmp_path / "out/points/steep.laz").height_above_ground
    assert np.mean(np.abs(heights - (stand.xyz[:, 2] - terrain(stand.xyz))) > 1) < 0.005


def test_a_sparse_scan_does_not_multiply_the_trees(pith, stand, tmp_path):
    pith("segment", write_las(tmp_path / "thin.las", stand.xyz[::10]), "-o", tmp_path / "out", *CPU)
    assert len(read_trees(tmp_path / "out")) == pytest.approx(len(stand.tops), rel=0.1)


def test_earlier_outputs_are_no_inputs_and_other_files_are_not_replaced(pith, tile, tmp_path):
    shutil.copy(tile, tmp_path)
    printed = {
        pith("segment", tmp_path, "-o", tmp_path / name, *CPU).stdout.split()[4] for name in "aba"
    }
    assert printed == {str(len(laspy.read(tile)))}
    (tmp_path / "trees.csv").write_text("my own table")
    assert "would replace it" in pith("segment", tile, "-o", tmp_path, status=2).stderr
    assert (tmp_path / "trees.csv").read_text() == "my own table"
