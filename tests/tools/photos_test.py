"""Models that see a crown's photo, orthophotos, and starting weights."""

import csv
import json
import os
import shutil

import laspy
import numpy as np
import pytest
from PIL import Image
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

QUICK = ["--threads", 1, "--backend", "cpu", "--validation", 0, "--set", "views=2", "batch=8"]
POINTS = ["points=32", "kept_points=128", "channels=xyz", "widths=4,8", "blocks=1", "neighbours=4"]
IMAGE = ["image_size=16", "image_width=0.0625"]
POINTMLP = ["--model", "pointmlp", *QUICK, *POINTS, "head_width=8"]
RESNET = ["--model", "resnet50", *QUICK, *IMAGE]
TSCMDL = ["--model", "tscmdl", *QUICK, *POINTS, *IMAGE, "head_width=8"]
STILL = ["rate=0", "--epochs", 1]  # The weights stay as they start.


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def trees(pith, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trees")
    pith("synth", "-o", folder, "--species", 2, "--trees", 6, "--points", 300, "--images")
    return folder


def clouds_in(folder):
    return sorted(folder.glob("*/*.la[sz]"))


@pytest.fixture(scope="module")
def model(pith, trees, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "tscmdl.safetensors"
    result = pith("train", trees, "-o", path, "--epochs", 6, *TSCMDL)
    assert "with no --image-weights" in result.stderr
    return path


@pytest.fixture(scope="module")
def points_model(pith, trees, tmp_path_factory):
    path = tmp_path_factory.mktemp("points") / "pointmlp.safetensors"
    pith("train", trees, "-o", path, "--epochs", 2, "--seed", 5, *POINTMLP)
    return path


def predict(pith, model, tmp_path, *arguments, status=0):
    pith("predict", model, *arguments, "-o", tmp_path / "out.csv", "--threads", 1, status=status)
    return rows_of(tmp_path / "out.csv")


def test_a_tree_finds_its_photo_beside_it_or_in_an_orthophoto(pith, trees, model, tmp_path):
    cloud = clouds_in(trees)[0]
    alone = shutil.copy(cloud, tmp_path)
    [beside] = predict(pith, model, tmp_path, cloud)
    [cut] = predict(pith, model, tmp_path, alone, "--image", cloud.with_suffix(".tif"))
    assert cut["probability"] == beside["probability"] != ""
    [without] = predict(pith, model, tmp_path, alone, status=1)
    assert "no image" in without["note"] and "--image" in without["note"]


def test_a_plots_tree_outside_the_orthophoto_gets_a_note(pith, trees, model, tmp_path):
    cloud = clouds_in(trees)[0]
    plot = laspy.read(cloud)
    count = len(plot.points)
    plot.points = plot.points[np.tile(np.arange(count), 2)]
    plot.add_extra_dim(laspy.ExtraBytesParams("crown", "u2"))
    plot.crown = np.repeat([1, 2], count)
    plot.X += np.repeat([0, int(100 / plot.header.scales[0])], count).astype(np.int32)
    plot.write(tmp_path / "plot.las")
    image = ["--image", cloud.with_suffix(".tif")]
    rows = predict(pith, model, tmp_path, tmp_path / "plot.las", "--tree-id", "crown", *image)
    assert rows[0]["probability"] == predict(pith, model, tmp_path, cloud)[0]["probability"]
    assert rows[1]["species"] == "" and "outside this orthophoto" in rows[1]["note"]


def test_a_crown_is_the_same_in_tiles_a_folder_or_a_vrt(pith, trees, model, tmp_path):
    cloud = clouds_in(trees)[0]
    photo, tiles = cloud.with_suffix(".tif"), tmp_path / "tiles"
    info = json.loads(pith("info", photo, "--json").stdout)
    (west, _), (_, north), (step, _) = info["min"], info["max"], info["pixel_size"]
    pixels, half = np.asarray(Image.open(photo)), info["width"] // 2
    tiles.mkdir()
    for name, first, part in ("west", 0, pixels[:, :half]), ("east", half, pixels[:, half:]):
        Image.fromarray(part).save(tiles / f"{name}.png")
        terms = [step, 0, 0, -step, west + (first + 0.5) * step, north - step / 2]
        (tiles / f"{name}.pgw").write_text("".join(f"{term!r}\n" for term in terms))
    source = f"<SimpleSource><SourceFilename>{photo}</SourceFilename><SourceBand>"
    bands = [
        f"<VRTRasterBand>{source}{n}</SourceBand></SimpleSource></VRTRasterBand>" for n in "123"
    ]
    (tmp_path / "all.vrt").write_text(
        f'<VRTDataset rasterXSize="{info["width"]}" rasterYSize="{info["height"]}">'
        f"<GeoTransform>{west},{step},0,{north},0,{-step}</GeoTransform>{''.join(bands)}</VRTDataset>"
    )
    expected = predict(pith, model, tmp_path, cloud)
    for images in [tiles / "west.png", tiles / "east.png"], [tiles], [tmp_path / "all.vrt"]:
        assert predict(pith, model, tmp_path, "--image", *images, cloud) == expected


def test_a_cloud_in_feet_gets_the_same_crown(pith, trees, model, tmp_path):
    cloud = clouds_in(trees)[0]
    photo, epsg = shutil.copy(cloud.with_suffix(".tif"), tmp_path / "map.tif"), 32632
    (tmp_path / "map.tif.aux.xml").write_text(f"<PAMDataset><SRS>EPSG:{epsg}</SRS></PAMDataset>")
    feet = laspy.read(cloud)
    feet.header.scales = feet.points.scales = feet.header.scales / 0.3048
    feet.header.offsets = feet.points.offsets = feet.header.offsets / 0.3048
    keys = np.array([1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, epsg, 3076, 0, 1, 9002], "<u2")
    feet.vlrs[:] = [laspy.VLR("LASF_Projection", 34735, record_data=keys.tobytes())]
    feet.header.global_encoding.wkt = False
    feet.write(tmp_path / "feet.las")
    [row] = predict(pith, model, tmp_path, tmp_path / "feet.las", "--image", photo)
    [expected] = predict(pith, model, tmp_path, cloud)
    assert float(row["probability"]) == pytest.approx(float(expected["probability"]), abs=1e-3)

    keys[11] += 1  # The next UTM zone.
    feet.vlrs[:] = [laspy.VLR("LASF_Projection", 34735, record_data=keys.tobytes())]
    feet.write(tmp_path / "feet.las")
    [row] = predict(pith, model, tmp_path, tmp_path / "feet.las", "--image", photo, status=1)
    assert all(text in row["note"] for text in ("is outside", f"EPSG:{epsg}", f"EPSG:{epsg + 1}"))


def test_a_real_float_orthophoto_serves_every_command(pith, real_data, tmp_path):
    orthophoto, listed = real_data("plots/MLBS_29.tif"), real_data("neon/trees.csv")
    rows = [row for row in rows_of(listed) if row["group"] == "MLBS_29"]
    manifest, model = tmp_path / "trees.csv", tmp_path / "model.safetensors"
    lines = [f"{listed.parent / row['path']},{row['species']}\n" for row in rows]
    manifest.write_text("path,species\n" + "".join(lines))
    image = ["--image", orthophoto]
    assert "no image" in pith("train", manifest, "-o", model, *RESNET, status=1).stderr
    pith("train", manifest, "-o", model, *image, "--epochs", 2, *RESNET)
    scores = json.loads(pith("evaluate", model, manifest, *image, "--json").stdout)
    assert scores["scans"] == len(rows)
    assert all(row["species"] for row in predict(pith, model, tmp_path, manifest, *image))


def test_a_missing_image_is_named(pith, trees, model, tmp_path):
    first, second = clouds_in(trees)[:2]
    manifest = tmp_path / "trees.csv"
    manifest.write_text(f"path,image\n{first},{first.with_suffix('.tif')}\n{second},lost.tif\n")
    found, lost = predict(pith, model, tmp_path, manifest)
    assert found["species"] and not lost["species"] and "lost.tif" in lost["note"]
    command = ["predict", model, first, "-o", tmp_path / "x.csv", "--image", "lost.tif"]
    assert "lost.tif" in pith(*command, status=1).stderr


def test_the_cache_notices_a_changed_photo_of_the_same_date(pith, trees, tmp_path):
    own = shutil.copytree(trees, tmp_path / "trees")
    model, cache = tmp_path / "model.safetensors", tmp_path / "cache"
    command = ["train", own, "-o", model, "--cache", cache, "--epochs", 1, *RESNET]
    pith(*command)
    photo = clouds_in(own)[0].with_suffix(".tif")
    before, entries = photo.stat(), len(list(cache.iterdir()))
    shutil.copy(clouds_in(own)[1].with_suffix(".tif"), photo)
    os.utime(photo, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "other trees" in pith(*command, "--resume", status=2).stderr
    assert len(list(cache.iterdir())) == entries + 1


def test_init_starts_the_point_branch_and_is_not_needed_again(pith, trees, points_model, tmp_path):
    start, path = shutil.copy(points_model, tmp_path), tmp_path / "model.safetensors"
    command = ["train", trees, "-o", path, "--test", 0.3, *TSCMDL, *STILL]
    assert "flatters" in pith(*command, "--init", start).stderr
    theirs, ours = load_file(start), load_file(path)
    taken = [n for n in theirs if n.startswith("network.points.") and "running" not in n]
    assert len(taken) > 10
    for name in taken:
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-6)
    assert "already finished" in pith(*command, "--init", start, "--resume").stderr
    assert "other starting weights" in pith(*command, "--resume", status=2).stderr
    os.remove(start)
    assert json.loads(pith("evaluate", path, trees, "--json").stdout)["seen_in_training"] == 12


def test_image_weights_reach_the_backbone(pith, trees, model, tmp_path):
    generator, state = np.random.default_rng(0), {}
    for name, tensor in load_file(model).items():
        if name.startswith("network.image."):
            side = 7 if name == "network.image.conv1.weight" else 3 if "conv2" in name else 1
            shape = (len(tensor), -1, side, side) if tensor.ndim == 2 else tensor.shape
            values = generator.uniform(0.05, 0.1, tensor.size).astype(np.float32)
            state[name.removeprefix("network.image.")] = values.reshape(shape)
    weights, path = tmp_path / "imagenet.safetensors", tmp_path / "model.safetensors"
    save_file(state, weights)
    result = pith("train", trees, "-o", path, "--image-weights", weights, *TSCMDL, *STILL)
    assert "with no --image-weights" not in result.stderr
    with safe_open(path, "numpy") as file:
        stem = file.get_tensor("network.image.conv1.weight").reshape(-1, 7, 7, 3)
    np.testing.assert_allclose(stem, state["conv1.weight"].transpose(0, 2, 3, 1), atol=1e-6)
    refused = pith("train", trees, "-o", path, "--image-weights", weights, *POINTMLP, status=2)
    assert "no image backbone" in refused.stderr


def test_starting_weights_that_do_not_fit_are_refused(pith, trees, points_model, tmp_path):
    command = ["train", trees, "-o", tmp_path / "model.safetensors"]
    for arguments, status, cause in [
        ([*TSCMDL, "widths=4,12"], 1, "cannot start from this pointmlp model"),
        ([*TSCMDL, "frame=unit-ball"], 1, "frame=metres"),
        (RESNET, 1, "no place for"),
        (["--model", "forest"], 2, "takes no starting weights"),
    ]:
        assert cause in pith(*command, "--init", points_model, *arguments, status=status).stderr
    wrong = pith(*command, "--image-weights", points_model, *TSCMDL, status=1)
    assert "not image weights for tscmdl" in wrong.stderr
    same = pith("train", trees, "-o", points_model, "--init", points_model, *POINTMLP, status=2)
    assert "both an input and an output" in same.stderr
    assert not list(tmp_path.iterdir())
