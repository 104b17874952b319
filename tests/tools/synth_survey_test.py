"""pith synth --survey: the files agree with one another, as laspy and Pillow read them."""

import csv

import laspy
import numpy as np
import pytest
from PIL import Image

SMALL = ("synth", "--survey", "--species", 3, "--trees", 30)


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def numbers(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def survey(pith, tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    pith(*SMALL, "-o", folder, "--threads", 2)
    return folder


def test_the_tiles_show_the_true_trees_on_the_true_ground(survey):
    tiles = [laspy.read(path) for path in (survey / "tiles").iterdir()]
    assert len(tiles) == 4
    for tile in tiles:
        keys = tile.vlrs.get("GeoKeyDirectoryVlr")[0].geo_keys
        assert {key.id: key.value_offset for key in keys}[3072] == 25832
        assert set(tile.classification) == {1}
        assert {1, 2, 3} <= set(tile.return_number)
        assert (np.array(tile.return_number) <= np.array(tile.number_of_returns)).all()
    xyz = np.concatenate([tile.xyz for tile in tiles])
    assert len(np.unique(xyz, axis=0)) > 0.999 * len(xyz)

    truth = read_rows(survey / "truth.csv")
    species = [row["species"] for row in truth]
    assert {name: species.count(name) for name in species} == {"oak": 30, "spruce": 30, "beech": 30}
    errors = {"canopy": [], "suppressed": [], "dead": [], "ground": []}
    for row, (x, y, z, height) in zip(truth, numbers(truth, "x", "y", "z", "height"), strict=True):
        near = xyz[np.hypot(xyz[:, 0] - x, xyz[:, 1] - y) < 2, 2] - z
        errors[row["state"]].append(near.max() - height)
        errors["ground"].append(near.min())
    assert np.median(np.abs(errors["canopy"])) < 1 and np.median(errors["suppressed"]) > 5
    assert np.median(np.abs(errors["ground"])) < 0.5 and errors["dead"]
    assert np.ptp(numbers(truth, "z")) > 3


def test_stems_are_true_trees_measured_with_errors(survey):
    truth = {row["stem"]: row for row in read_rows(survey / "truth.csv")}
    stems = read_rows(survey / "stems.csv")
    true = [truth[stem["stem"]] for stem in stems]
    assert 20 < len(stems) < len(truth)
    assert [stem["species"] for stem in stems] == [tree["species"] for tree in true]
    assert [stem["status"] == "dead" for stem in stems] == [
        tree["state"] == "dead" for tree in true
    ]
    errors = np.hypot(*(numbers(stems, "x", "y") - numbers(true, "x", "y")).T)
    poor = np.array([stem["plot"] == "P2" for stem in stems])
    assert 0.2 < errors[~poor].mean() < 0.9 and 2 < errors[poor].mean() < 3


def test_the_photo_shows_each_species_where_it_stands(survey):
    photo = Image.open(survey / "ortho.tif")
    pixel, (west, north) = photo.tag_v2[33550][0], photo.tag_v2[33922][3:5]
    green = {"spruce": [], "beech": []}
    for tree in read_rows(survey / "truth.csv"):
        if tree["state"] == "canopy" and tree["species"] in green:
            x, y = int((float(tree["x"]) - west) / pixel), int((north - float(tree["y"])) / pixel)
            green[tree["species"]].append(np.asarray(photo)[y - 3 : y + 3, x - 3 : x + 3, 1].mean())
    assert np.percentile(green["beech"], 20) > np.percentile(green["spruce"], 80)


def test_the_seed_decides_and_a_second_run_replaces_the_first(pith, survey, tmp_path):
    pith("synth", "--survey", "--trees", 2, "--seed", 1, "-o", tmp_path)
    first = (tmp_path / "truth.csv").read_text()
    pith("synth", "--survey", "--trees", 2, "-o", tmp_path)
    assert (tmp_path / "truth.csv").read_text() != first
    pith(*SMALL, "-o", tmp_path, "--threads", 1)
    assert files_of(tmp_path) == files_of(survey)


@pytest.mark.parametrize("name", ["stems.csv", "tiles/mine.laz"])
def test_a_users_own_files_are_never_replaced(pith, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert "choose another folder" in pith(*SMALL, "-o", tmp_path, status=1).stderr
    assert list(files_of(tmp_path).values()) == [b"mine"]
