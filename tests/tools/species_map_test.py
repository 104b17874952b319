"""From a synthetic survey to its species map, by segment, label, train and map."""

import csv

import numpy as np
import pytest


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def places(rows):
    return np.array([[float(row["x"]), float(row["y"])] for row in rows])


@pytest.fixture(scope="module")
def mapped(pith, tmp_path_factory):
    """The folder, and what label printed. The stems have no plot's name and are all 5 m off."""
    folder = tmp_path_factory.mktemp("stand")
    one_thread, photo = ("--threads", 1), ("--image", folder / "ortho.tif")
    pith("synth", "--survey", "--species", 3, "--trees", 50, "-o", folder, *one_thread)
    lines = ["Easting;Northing;Species;Height;Status"]
    for stem in read_rows(folder / "truth.csv")[:90]:
        x, y = float(stem["x"]) + 4, float(stem["y"]) - 3
        status = "dead" if stem["state"] == "dead" else "live"
        lines.append(f"{x};{y};{stem['species']};{stem['height']};{status}".replace(".", ","))
    (folder / "field.csv").write_text("\n".join(lines))
    labelled, model = folder / "labelled.csv", folder / "model.safetensors"
    pith("segment", folder / "tiles", "-o", folder / "trees", *one_thread)
    result = pith("label", folder / "trees", folder / "field.csv", "-o", labelled, *photo)
    pith("train", labelled, "-o", model, *one_thread)
    pith("map", model, folder / "tiles", "-o", folder / "map", *photo, *one_thread)
    return folder, result.stdout


def test_the_labels_are_right_and_the_map_mostly_so(mapped):
    folder, printed = mapped
    truth = [tree for tree in read_rows(folder / "truth.csv") if tree["state"] != "suppressed"]
    trees = read_rows(folder / "map" / "trees.csv")
    nearest = np.linalg.norm(places(trees)[:, None] - places(truth), axis=2).argmin(1)
    true = {tree["tree_id"]: truth[i]["species"] for tree, i in zip(trees, nearest, strict=True)}
    labelled = read_rows(folder / "labelled.csv")
    assert len(labelled) > 60 and f"{len(labelled)}  matched" in printed
    assert np.mean([true[row["tree_id"]] == row["species"] for row in labelled]) > 0.95
    assert np.mean([true[tree["tree_id"]] == tree["species"] for tree in trees]) > 0.75

    stem = read_rows(folder / "labelled_stems.csv")[0]
    assert (float(stem["shift_east"]), float(stem["shift_north"])) == pytest.approx(
        (-4, 3), abs=0.5
    )
    assert "m west and" in printed and "spatial blocks" in printed


def test_a_model_sees_a_labelled_tree_as_it_does_in_the_map(pith, mapped):
    folder, _ = mapped
    output = folder / "predicted.csv"
    pith("predict", folder / "model.safetensors", folder / "labelled.csv", "-o", output)
    in_map = {tree["tree_id"]: tree for tree in read_rows(folder / "map" / "trees.csv")}
    for labelled, row in zip(read_rows(folder / "labelled.csv"), read_rows(output), strict=True):
        tree = in_map[labelled["tree_id"]]
        assert row["points"] == tree["points"]
        for name in ("p_oak", "p_spruce"):
            assert float(row[name]) == pytest.approx(float(tree[name]), abs=1e-5)
