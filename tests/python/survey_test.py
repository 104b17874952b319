"""Species maps and ground from Python and from the command, alone and on a cluster."""

import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import laspy
import numpy as np
import pith
import pytest
from dask.distributed import Client, LocalCluster
from stands import MIDDLE, columns, files_of, make_stand, read_trees, terrain, write_las

CPU = ("--backend", "cpu", "--threads", 1)
SPECIES = ["=round", "narrow <b>"]

# Trees at the edge of the stand are cut, and get notes.
pytestmark = pytest.mark.filterwarnings("ignore:.*tree [0-9]+")


@pytest.fixture(scope="module")
def stand():
    return make_stand()


@pytest.fixture(scope="module")
def tiles(stand, tmp_path_factory):
    """Two files that overlap, and cut through trees."""
    folder = tmp_path_factory.mktemp("survey") / "tiles"
    x = stand.xyz[:, 0] - MIDDLE[0]
    for name, cut in (("west", x < 1.5), ("east", x > -0.5)):
        own_ids = (stand.tree * 7).astype(np.int32)
        write_las(folder / f"{name}.laz", stand.xyz[cut], own_id=own_ids[cut])
    return folder


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Trained on the two shapes of another stand."""
    folder = tmp_path_factory.mktemp("model")
    other = make_stand(side=60, seed=5)
    for i in range(len(other.tops)):
        write_las(folder / SPECIES[i % 2] / f"{i}.las", other.xyz[other.tree == i + 1])
    path = folder.with_suffix(".safetensors")
    with pytest.warns(UserWarning):
        pith.train(folder, output=path, backend="cpu")
    return path


@pytest.fixture(scope="module")
def mapped(program, model, tiles):
    program("pith", "map", model, tiles, "-o", tiles.with_name("map"), *CPU)
    return tiles.with_name("map")


def test_ground_and_heights_of_an_array(stand):
    xyz = np.vstack([stand.xyz, [np.nan, 0, 0]])
    assert np.mean(pith.ground(xyz) == np.r_[stand.tree == 0, False]) > 0.999
    heights = pith.height_above_ground(xyz)
    assert np.isnan(heights[-1])
    assert np.abs(heights[:-1] - (stand.xyz[:, 2] - terrain(stand.xyz))).mean() < 0.02
    assert pith.ground(np.empty((0, 3))).shape == (0,)
    with pytest.raises(ValueError, match="cloth"):
        pith.ground(xyz, method="tin")


def test_a_map_names_each_tree_in_the_table_and_the_points(stand, mapped):
    trees = read_trees(mapped)
    found = columns(trees, "x", "y")
    shapes = np.linalg.norm(found[:, None] - stand.tops[:, :2], axis=2).argmin(axis=1) % 2
    names = np.array([tree["species"] for tree in trees])
    assert np.mean(names == np.array(["'=round", "narrow <b>"])[shapes]) > 0.9
    las = laspy.read(mapped / "points/east.laz")
    assert np.array_equal(las.species, np.r_[0, 1 + (names == "narrow <b>")][las.treeID])
    assert "narrow <b>" not in (mapped / "report.html").read_text()


def test_a_segmented_folder_gives_the_same_map_also_in_place(model, tiles, mapped, tmp_path):
    found = pith.segment(tiles, tmp_path / "trees", tile_size=32)
    assert (found.trees, found.species) == (len(read_trees(mapped)), {})
    expected = files_of(mapped)
    del expected[".pith-survey"]
    for output in "map", "trees", "trees":
        result = pith.map_survey(pith.Model.load(model), found.path, tmp_path / output)
        assert list(result.species) == SPECIES and sum(result.species.values()) == found.trees
        assert files_of(result.path).items() >= expected.items()


def test_an_improbable_species_is_unknown(model, tiles, mapped, tmp_path):
    probabilities = columns(read_trees(mapped), "probability")[:, 0]
    least = np.sort(probabilities)[[9, 10]].mean()
    result = pith.map_survey(model, tiles, tmp_path, min_probability=least)
    unknown = np.array([tree["species"] == "unknown" for tree in read_trees(tmp_path)])
    assert np.array_equal(unknown, probabilities < least) and result.species["unknown"] == 10
    las = laspy.read(tmp_path / "points/west.laz")
    assert np.array_equal(las.species == 0, np.r_[True, unknown][las.treeID])


def test_given_ids_are_kept_and_must_be_unique(stand, model, tiles, tmp_path):
    pith.map_survey(model, tiles, tmp_path / "map", tree_id="own_id", tile_size=32)
    found = columns(read_trees(tmp_path / "map"), "tree_id", "points", "height", "crown_area")
    ids, points, heights, areas = found[found[:, 0].argsort()].T
    assert np.array_equal(ids, 7 * np.arange(1, len(stand.tops) + 1))
    assert np.array_equal(points, np.bincount(stand.tree)[1:])
    assert heights == pytest.approx(stand.tops[:, 2], abs=0.25)
    assert areas == pytest.approx(np.pi * 3.3**2, rel=0.2)
    xyz = np.vstack([stand.xyz[::3], stand.xyz[::3] + [300, 0, 0]])
    twice = write_las(tmp_path / "twice.las", xyz, own_id=np.tile(stand.tree[::3], 2))
    with pytest.raises(ValueError, match="share one numbering"):
        pith.map_survey(model, twice, tmp_path / "map", tree_id="own_id")


def test_ids_that_repeat_within_a_tile_are_refused_too(stand, model, tmp_path):
    tile = write_las(tmp_path / "tile.las", stand.xyz, own_id=stand.tree % 5)
    with pytest.raises(ValueError, match="share one numbering"):
        pith.map_survey(model, tile, tmp_path / "map", tree_id="own_id", tile_size=1024)


def test_a_folder_remembers_its_units_and_its_files(stand, model, mapped, tmp_path):
    feet = write_las(tmp_path / "feet.las", stand.xyz / 0.3048, epsg=None, scale=0.001)
    folder = pith.segment(feet, tmp_path / "trees", units="ft").path
    pith.map_survey(model, folder, folder)
    expected = columns(read_trees(mapped), "probability")
    assert np.median(np.abs(columns(read_trees(folder), "probability") - expected)) < 0.01

    shutil.copytree(mapped, tmp_path / "copy")
    (tmp_path / "copy/points/east.laz").unlink()
    with pytest.raises(OSError, match="east.laz"):
        pith.map_survey(model, tmp_path / "copy", tmp_path / "copy")
    assert read_trees(tmp_path / "copy") == read_trees(mapped)


def test_resuming_rewrites_points_that_other_settings_replaced(tiles, tmp_path):
    def interrupt(task, done, total):
        if task == "writing" and done == total:
            raise KeyboardInterrupt

    pith.set_num_threads(1)
    try:
        for method in "watershed", "dalponte":
            with pytest.raises(KeyboardInterrupt):
                pith.segment(tiles, tmp_path / "a", method=method, resume=True, progress=interrupt)
    finally:
        pith.set_num_threads(0)
    pith.segment(tiles, tmp_path / "a", resume=True)
    assert files_of(tmp_path / "a") == files_of(pith.segment(tiles, tmp_path / "b").path)


def test_ctrl_c_leaves_work_that_is_resumed(model, tiles, mapped, tmp_path):
    def interrupt(task, done, total):
        if task == "tiles" and done > 3:
            raise KeyboardInterrupt

    totals = {}
    with pytest.raises(KeyboardInterrupt):
        pith.map_survey(model, tiles, tmp_path, tile_size=32, progress=interrupt)
    with pytest.raises(ValueError, match="has not finished"):
        pith.map_survey(model, tmp_path, tmp_path / "other")

    def count(task, done, total):
        totals[task] = total

    pith.map_survey(model, tiles, tmp_path, tile_size=32, resume=True, progress=count)
    assert totals.get("tiles", 0) <= 12 and "reading" not in totals
    assert files_of(tmp_path) == files_of(mapped)


def test_a_cluster_that_loses_a_worker_gives_the_same_files(model, tiles, mapped, tmp_path):
    output = tmp_path / "map"
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        victim = min(client.run(os.getpid).values())
        options = {"client": client, "tile_size": 32}
        run = pool.submit(pith.map_survey, pith.Model.load(model), tiles, output, **options)
        while not any(output.glob(".pith-work/block-*")) and not run.done():
            time.sleep(0.002)
        assert not run.done()
        os.kill(victim, signal.SIGKILL)
        assert run.result().trees == len(read_trees(mapped))
        assert files_of(output) == files_of(mapped)

        shutil.copytree(tiles, tmp_path / "tiles")
        (tmp_path / "tiles/east.laz").write_bytes(b"LASF")
        with pytest.raises(ValueError, match="east.laz"):
            pith.segment(tmp_path / "tiles", output, client=client)
        with pytest.warns(UserWarning, match="east.laz.*hole"):
            assert pith.segment(tmp_path / "tiles", output, client=client, skip_bad=True).trees > 40
