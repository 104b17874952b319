"""The rasters, the table and the GeoPackage, as GDAL's own tools read them."""

import csv
import json
import shutil
import sqlite3
import subprocess
import xml.etree.ElementTree as ET
from functools import partial

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs gdal-bin")
CLASSES = ["=1+1", 'Oak "red", <b>', "oak", "OAK"]
WITH_CLASSES = [f"class={name}" for name in CLASSES]


@pytest.fixture
def write(program):
    return partial(program, "outputs_probe")


def gdal(*command):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    assert result.stderr == ""
    return result.stdout


def validate(name, *arguments):
    """By the validators that come with gdal-bin, in the system's Python."""
    gdal("/usr/bin/python3", "-m", f"osgeo_utils.samples.validate_{name}", *arguments)


def cells(path, width, *options):
    gdal("gdal_translate", "-of", "ENVI", *options, path, path.with_suffix(".raw"))
    return np.fromfile(path.with_suffix(".raw"), np.float32).reshape(-1, width)


def cones(side, start=0):
    y, x = np.mgrid[start : start + side, start : start + side]
    away = abs(x % 12 - 6) + abs(y % 12 - 6)
    heights = np.float32((5 + (x // 12 * 7 + y // 12 * 3) % 25) * (12 - away)) / np.float32(12)
    return np.where(away == 12, np.float32(-9999), heights)


def test_a_raster_is_a_cloud_optimised_geotiff_with_every_value(write, tmp_path):
    path = tmp_path / "canopy.tif"
    write(path, "side=50", "epsg=25832")
    validate("cloud_optimized_geotiff", "--full-check=yes", path)
    info = json.loads(gdal("gdalinfo", "-json", path))
    assert info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert info["geoTransform"] == [500000, 0.5, 0, 5400000, 0, -0.5]
    assert info["coordinateSystem"]["wkt"].endswith('ID["EPSG",25832]]')
    assert info["bands"][0]["noDataValue"] == -9999
    assert [overview["size"] for overview in info["bands"][0]["overviews"]] == [
        [300] * 2,
        [150] * 2,
    ]
    assert np.array_equal(cells(path, 600), cones(600))
    means = np.ma.masked_equal(cones(600), -9999).reshape(300, 2, 300, 2).mean((1, 3))
    assert np.allclose(cells(path, 300, "-oo", "OVERVIEW_LEVEL=0"), means)


def test_windows_and_threads_change_no_byte_of_a_raster(write, tmp_path):
    write(tmp_path / "a.tif", "side=50", "window=37", "threads=3")
    write(tmp_path / "b.tif", "side=50", "window=600")
    assert (tmp_path / "a.tif").read_bytes() == (tmp_path / "b.tif").read_bytes()
    assert "coordinateSystem" not in json.loads(gdal("gdalinfo", "-json", tmp_path / "a.tif"))


def test_plots_100_km_apart_make_a_small_raster(write, tmp_path):
    path = tmp_path / "canopy.tif"
    write(path, "gap=200000", "epsg=2263")
    assert path.stat().st_size < 2e6
    assert "US survey foot" in gdal("gdalinfo", path)
    assert np.array_equal(cells(path, 120, "-srcwin", 200000, 200000, 120, 120), cones(120, 200000))
    assert (cells(path, 9, "-srcwin", 100000, 7, 9, 9) == -9999).all()


def test_the_table_has_the_documented_columns_and_text_stays_text(write, tmp_path):
    write(tmp_path / "plain.csv")
    assert (tmp_path / "plain.csv").read_text().splitlines()[:2] == [
        "tree_id,x,y,z,height,crown_area,xmin,ymin,xmax,ymax,points",
        "1,500003.25,5399996.75,305,5,12.5,500000.75,5399994.25,500005.75,5399999.25,100",
    ]
    write(tmp_path / "trees.csv", *WITH_CLASSES)
    header, *rows = csv.reader((tmp_path / "trees.csv").open())
    assert header[11:] == ["species", "probability", *(f"p_{name}" for name in CLASSES), "note"]
    assert {len(row) for row in rows} == {len(header)}
    assert [row[11] for row in rows[:4]] == ["'=1+1", CLASSES[1], "", "unknown"]
    assert rows[1][12:15] == ["0.750000", "0.083333", "0.750000"]
    assert rows[2][12:] == [""] * 5 + ["'=too <b>few</b> points"]


def features(path, layer, *options):
    text = gdal("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", path, layer, *options)
    return json.loads(text)["features"]


def test_the_geopackage_has_both_layers_with_an_index_and_a_style(write, tmp_path):
    path = tmp_path / "trees.gpkg"
    write(path, "epsg=25832", *WITH_CLASSES)
    validate("gpkg", path)
    assert gdal("ogrinfo", "-so", path, "tops", "crowns").count('ID["EPSG",25832]]') == 2
    tops, crowns = features(path, "tops"), features(path, "crowns")
    assert [top["properties"] for top in tops] == [crown["properties"] for crown in crowns]
    assert [top["properties"]["tree_id"] for top in tops] == list(range(1, 101))
    assert tops[11]["geometry"]["coordinates"] == [500009.25, 5399990.75]
    assert [len(ring) for ring in crowns[1]["geometry"]["coordinates"]] == [5, 4]
    assert [top["properties"]["species"] for top in tops[:4]] == [*CLASSES[:2], None, "unknown"]
    assert (tops[7]["properties"]["p_OAK_2"], tops[7]["properties"]["probability"]) == (0.75, 0.75)
    assert tops[2]["properties"]["note"] == "=too <b>few</b> points"
    with sqlite3.connect(path) as database:
        for layer in ("tops", "crowns"):
            assert database.execute(f"select count(*) from rtree_{layer}_geom").fetchone() == (100,)
        (style,) = database.execute(
            "select styleQML from layer_styles where f_table_name = 'crowns' and useAsDefault"
        ).fetchone()
    assert [each.get("value") for each in ET.fromstring(style).iter("category")][:4] == CLASSES


def test_stored_trees_are_read_whole_or_by_place(write, tmp_path):
    path = tmp_path / "trees.gpkg"
    write(path, "epsg=2263")
    lines = write("read", path).stdout.splitlines()
    assert lines[0] == "100 2263 500000.75 5399940.25 500059.75 5399999.25"
    assert lines[2] == "2 500009.25 5399996.75 312 12 2 500009.25 5399999.25"
    near = write("read", path, 500008, 5399990, 500010, 5399996).stdout.splitlines()[1:]
    assert [line.split()[0] for line in near] == ["2", "12"]
    path.write_text("tree_id\n")
    assert "not a GeoPackage" in write("read", path, status=1).stderr


def test_a_survey_with_no_trees_and_no_coordinate_system_gives_valid_files(write, tmp_path):
    for name in ("a.tif", "a.csv", "a.gpkg"):
        write(tmp_path / name, "side=0")
    validate("gpkg", tmp_path / "a.gpkg")
    assert write("read", tmp_path / "a.gpkg").stdout == "0 -1 0 0 0 0\n"
    assert "Undefined Cartesian" in gdal("ogrinfo", "-so", tmp_path / "a.gpkg", "crowns")
    assert cells(tmp_path / "a.tif", 1).tolist() == [[-9999]]
    assert (tmp_path / "a.csv").read_text().count("\n") == 1


@pytest.mark.parametrize("ending", ["csv", "gpkg", "html"])
def test_a_file_repeats_exactly_and_appears_only_when_committed(write, tmp_path, ending):
    first, second = tmp_path / f"a.{ending}", tmp_path / f"b.{ending}"
    write(first, "epsg=25832", *WITH_CLASSES)
    write(second, "epsg=25832", "window=41", *WITH_CLASSES)
    write(second, "side=3", "commit=0")
    assert first.read_bytes() == second.read_bytes()
    assert sorted(tmp_path.iterdir()) == [first, second]
