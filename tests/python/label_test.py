"""pith.label on a made-up survey whose crowns are known: 10 x 10 trees, 6 m apart."""

import csv
import json
import shutil
import subprocess
from collections import Counter

import laspy
import numpy as np
import openpyxl
import pith
import pytest
from PIL import Image

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
needs_gdal_tools = pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="needs gdal-bin")

# As outputs_probe has them. Tree i has the id i + 1, and a crown that reaches 2.5 m.
COLUMN, ROW = np.arange(100) % 10, np.arange(100) // 10
X, Y = 500003.25 + 6 * COLUMN, 5399996.75 - 6 * ROW
HEIGHT = 5.0 + (7 * COLUMN + 3 * ROW) % 25
SEAM = X[3]
FEW = [(X[i], Y[i], name, HEIGHT[i]) for i, name in [(3, "Fagus"), (16, "Épicéa"), (27, "Fagus")]]
FEW_LABELS = {4: "Fagus", 17: "Épicéa", 28: "Fagus"}


def points_of(tree):
    """Sorted, as a tree's file has them."""
    steps = np.linspace(-2, 2, 9)
    return np.column_stack([X[tree] + steps, Y[tree] + steps / 2, 300 + HEIGHT[tree] - abs(steps)])


def make_survey(program, folder, epsg):
    """Two tiles, which share the points of a strip through the fourth column of trees."""
    (folder / "points").mkdir()
    program("outputs_probe", folder / "trees.gpkg", f"epsg={epsg}")
    xyz, ids = np.concatenate([points_of(i) for i in range(100)]), np.repeat(np.arange(100) + 1, 9)
    for name, rows in (("west", xyz[:, 0] < SEAM + 0.7), ("east", xyz[:, 0] > SEAM - 0.7)):
        tile = laspy.create(point_format=1, file_version="1.2")
        tile.add_extra_dim(laspy.ExtraBytesParams("treeID", "u4"))
        tile.header.offsets, tile.header.scales = [500000, 5399000, 0], [0.01] * 3
        if epsg:
            keys = np.uint16([1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, epsg]).tobytes()
            tile.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=keys))
        tile.x, tile.y, tile.z = xyz[rows].T
        tile.treeID, tile.intensity = ids[rows], 7 * ids[rows]
        tile.write(folder / "points" / f"{name}.laz")
    return folder


@pytest.fixture(scope="module")
def survey(program, tmp_path_factory):
    return make_survey(program, tmp_path_factory.mktemp("survey"), 25832)


def read_rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def species_by_tree(labels):
    return {int(row["tree_id"]): row["species"] for row in read_rows(labels)}


def write_stems(path, rows, header="x,y,species,height"):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


@pytest.fixture
def label(survey, tmp_path):
    """Takes the path of a file of stems, or its rows."""

    def call(stems, header="x,y,species,height", folder=survey, **options):
        if isinstance(stems, list):
            stems = write_stems(tmp_path / "stems.csv", stems, header)
        return pith.label(folder, stems, tmp_path / "labelled.csv", **options)

    return call


def all_stems(east=0.0, north=0.0):
    return [(X[i] + east, Y[i] + north, "ab"[i % 2], HEIGHT[i]) for i in range(100)]


def test_each_stem_gets_its_outcome(label):
    cases = [
        (X[3] + 1, Y[3], "=oak", 25, "live", "matched", 4),
        (X[3], Y[3], "beech", 9, "Live, dead top", "under another crown", 4),
        (X[16], Y[16] + 1, "beech", 25, "", "matched", 17),
        (X[27] - 1, Y[27], "oak", 10, "", "ambiguous", 28),
        (X[27] + 1, Y[27], "beech", 10, "", "ambiguous", 28),
        (X[41] - 0.5, Y[41], "BEECH", 24, "", "matched", 42),
        (X[41] + 0.8, Y[41], "beech", 24, "", "under another crown", 42),
        (X[63], Y[63], "oak", 19, "Standing dead", "dead", 64),
        (X[63] + 2, Y[63], "beech", 15, "", "under another crown", 64),
        (X[0], Y[0], "oak", 30, "", "no crown", 1),
        (X[88], Y[88], "unknown", 10, "", "no species", 89),
        (X[0] - 500, Y[0], "oak", 20, "", "outside", ""),
        ("NA", "", "oak", 20, "", "no position", ""),
    ]
    labels = label([case[:5] for case in cases], "x,y,species,height,status", max_shift=0)
    table = read_rows(labels.table_of_stems)
    assert [(row["outcome"], row["tree_id"]) for row in table] == [(c[5], str(c[6])) for c in cases]
    assert Counter(labels.outcomes) == Counter(case[5] for case in cases)
    assert (table[0]["distance"], table[1]["remark"]) == ("1.00", "the crown is that of row 2")
    assert species_by_tree(labels) == {4: "'=oak", 17: "beech", 42: "beech"}
    assert labels.species == {"=oak": 1, "beech": 2}


def test_with_no_heights_the_thicker_stem_gets_the_crown(label):
    tall = [3, 16, 41, 45, 70]
    big = [(X[i] + 1, Y[i], "ab"[i % 2], 16) for i in tall]
    labels = label(big + [(X[i], Y[i], "c", 2) for i in tall], "x,y,species,DBH (in)", max_shift=0)
    assert species_by_tree(labels) == {i + 1: "ab"[i % 2] for i in tall}
    assert read_rows(labels.table_of_stems)[0]["dbh_cm"] == "40.6"


def test_a_tree_across_overlapping_tiles_has_each_of_its_points_once(label, tmp_path):
    tree = laspy.read(tmp_path / read_rows(label(FEW))[0]["path"])
    assert tree.xyz == pytest.approx(points_of(3), abs=1e-3, rel=0)
    assert (set(tree.intensity), set(tree.treeID)) == ({28}, {4})


def decimal_comma(value):
    return f"{value:,.2f}".replace(",", "_").replace(".", ",").replace("_", ".")


SPELLINGS = {
    "german": (
        "Inventur 2024;;;\r\n\r\nRechtswert;Hochwert;Baumart;Höhe [m]\r\n",
        lambda x, y, s, h: f"{decimal_comma(x)};{decimal_comma(y)};{s};{decimal_comma(h)}\r\n",
        "utf-8-sig",
    ),
    "feet": (
        "Species (Latin)\tX\tY\tUTM_E\tUTM_N\tTotalHt_ft\n",
        lambda x, y, s, h: f"{s}\t1\t2\t{x}\t{y}\t{h / 0.3048}\n",
        "utf-16",
    ),
    "units row": (
        "POINT_X,POINT_Y,spp,H\nm,m,,dm\n",
        lambda x, y, s, h: f'"{x:,.0f}","{y:,.0f}",{s},{10 * h}\n',
        "utf-8",
    ),
    "wkt": ("WKT,taxon,height\n", lambda x, y, s, h: f"POINT ({x} {y}),{s},{h} m\n", "utf-8"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_csv_is_read_as_people_save_it(label, tmp_path, spelling):
    header, row, encoding = SPELLINGS[spelling]
    path = tmp_path / "field.csv"
    path.write_bytes((header + "".join(row(*stem) for stem in FEW)).encode(encoding))
    labels = label(path)
    assert species_by_tree(labels) == FEW_LABELS
    assert [float(row["height"]) for row in read_rows(labels.table_of_stems)] == [26, 25, 10]


def test_keywords_name_what_is_not_recognised(label):
    rows, header = [(*stem[:3], 100 * stem[3], 1) for stem in FEW], "a,b,c,top,code"
    rows.append((X[41], Y[41], "Fagus", 2400, 2))
    with pytest.raises(ValueError, match=r"`x_column` and `y_column`.*are: a, b, c, top, code"):
        label(rows, header)
    names = {"x_column": "a", "y_column": "B", "species_column": "c", "status_column": "code"}
    with pytest.raises(ValueError, match='no column "tip" for `height_column`'):
        label(rows, header, **names, height_column="tip")
    labels = label(rows, header, **names, height_column="top", height_unit="cm", dead=["2", "3"])
    assert (species_by_tree(labels), labels.outcomes["dead"]) == (FEW_LABELS, 1)
    with pytest.warns(UserWarning, match="taken as centimetres"):
        assert (
            species_by_tree(label(rows, header, **names, height_column="top", dead="2"))
            == FEW_LABELS
        )
    with pytest.raises(ValueError, match='line 3: "5OO" in the column "x" is not a coordinate'):
        label([FEW[0], ("5OO", *FEW[1][1:])])


def test_a_workbook_has_its_stems_found_under_a_title_on_any_sheet(label, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey", "by", "us"])
    sheet = book.create_sheet("Stems")
    for row in [["Plot 7"], [], [None, "Easting", "Northing", "Species", "Height (m)"]]:
        sheet.append(row)
    for stem in FEW:
        sheet.append([None, *stem])
    book.save(tmp_path / "field.xlsx")
    labels = label(tmp_path / "field.xlsx")
    assert species_by_tree(labels) == FEW_LABELS
    assert [row["row"] for row in read_rows(labels.table_of_stems)] == ["4", "5", "6"]
    book.copy_worksheet(sheet).title = "2019"
    book.save(tmp_path / "field.xlsx")
    with pytest.raises(ValueError, match="Stems, 2019; choose one with `layer`"):
        label(tmp_path / "field.xlsx")
    assert species_by_tree(label(tmp_path / "field.xlsx", layer="2019")) == FEW_LABELS


def convert(folder, name, epsg, *options):
    """FEW in another format and coordinate system, by GDAL's own tool."""
    points = ["-oo", "X_POSSIBLE_NAMES=x", "-oo", "Y_POSSIBLE_NAMES=y", "-select", "species,height"]
    systems = ["-s_srs", "EPSG:25832", "-t_srs", f"EPSG:{epsg}"]
    source = write_stems(folder / "source.csv", FEW)
    subprocess.run(["ogr2ogr", folder / name, source, *points, *systems, *options], check=True)
    return folder / name


@needs_gdal_tools
@pytest.mark.parametrize(
    ("name", "epsg"), [("a.gpkg", 3035), ("a.shp", 25833), ("a.geojson", 4326)]
)
def test_a_gis_file_is_converted_from_its_own_system(label, tmp_path, name, epsg):
    labels = label(convert(tmp_path, name, epsg))
    assert species_by_tree(labels) == FEW_LABELS
    assert {row["distance"] for row in read_rows(labels.table_of_stems)} == {"0.00"}


@needs_gdal_tools
def test_longitude_and_latitude_are_converted_however_they_are_written(label, program, tmp_path):
    features = json.loads(convert(tmp_path, "a.geojson", 4326).read_text())["features"]
    rows = [
        (*f["geometry"]["coordinates"], *stem[2:]) for f, stem in zip(features, FEW, strict=True)
    ]

    def sexagesimal(angle, side):
        return f"{int(angle)}°{int(angle * 60 % 60)}'{angle * 3600 % 60:.3f}\"{side}"

    typed = [(sexagesimal(x, "E"), sexagesimal(y, "N"), *rest) for x, y, *rest in rows]
    assert species_by_tree(label(rows, "Long,Lat,species,height")) == FEW_LABELS
    assert species_by_tree(label(rows)) == species_by_tree(label(typed)) == FEW_LABELS
    assert species_by_tree(label(rows, crs=4258)) == FEW_LABELS
    with pytest.raises(ValueError, match="x and y seem to be swapped"):
        label(rows, "Lat,Long,species,height")
    with pytest.raises(ValueError, match="the survey has no coordinate system"):
        label(rows, "Long,Lat,species,height", folder=make_survey(program, tmp_path, 0))


def test_in_a_survey_in_feet_distances_are_metres(label, program, tmp_path):
    stems = [(x + 1, *rest) for x, *rest in FEW]
    labels = label(stems, folder=make_survey(program, tmp_path, 2263))
    assert {row["distance"] for row in read_rows(labels.table_of_stems)} == {"0.30"}


def test_only_the_plot_that_is_off_is_shifted(label):
    stems = [(*s, "north") for s in all_stems(3.6, -2.2)[:50]]
    stems += [(*s, "south") for s in all_stems(0.3, 0.2)[50:]]
    labels = label(stems, "x,y,species,height,plot")
    assert labels.shifts == {"north": pytest.approx((-3.6, 2.2), abs=0.11)}
    assert species_by_tree(labels) == {i + 1: "ab"[i % 2] for i in range(100)}
    with pytest.warns(UserWarning, match="hardly better than by chance.*: north;"):
        assert label(stems, "x,y,species,height,plot", max_shift=2).shifts == {}


def test_plots_too_small_to_judge_alone_take_the_shift_that_they_share(label):
    stems = [(*s, f"P{i // 5}") for i, s in enumerate(all_stems(3.6, -2.2))]
    labels = label(stems, "x,y,species,height,plot")
    assert list(labels.shifts.values()) == [pytest.approx((-3.6, 2.2), abs=0.11)] * 20


def test_rows_of_a_plantation_are_not_shifted_by_a_guess(label):
    inner = [s[:3] for i, s in enumerate(all_stems(2)) if 1 < COLUMN[i] < 8 and 1 < ROW[i] < 8]
    with pytest.warns(UserWarning):
        assert label(inner, "x,y,species").shifts == {}


def test_groups_are_plots_if_there_are_five_and_otherwise_compact_blocks(label):
    labels = label(
        [(*s, ROW[i] // 2) for i, s in enumerate(all_stems())], "x,y,species,height,plot"
    )
    assert labels.groups_are_plots
    assert [row["group"] for row in read_rows(labels)] == [str(row // 2) for row in ROW]
    labels = label(all_stems())
    groups = np.array([row["group"] for row in read_rows(labels)])
    assert not labels.groups_are_plots and len(set(groups)) == 10
    assert max(np.ptp(axis[groups == group]) for group in groups for axis in (X, Y)) <= 24


def write_photo(path, pixels, west):
    """With pixels of 0.5 m, from the survey's northern edge."""
    Image.fromarray(pixels).save(path)
    path.with_suffix(".pgw").write_text(f"0.5\n0\n0\n-0.5\n{west + 0.25}\n5399999.75\n")
    return path


def test_a_tree_gets_its_own_pixels_from_several_photos(label, tmp_path):
    pixels = np.random.default_rng(0).integers(1, 255, (120, 84, 3), np.uint8)
    photos = [write_photo(tmp_path / "west.png", pixels[:, :42], 500000)]
    photos.append(write_photo(tmp_path / "east.png", pixels[:, 42:], 500021))
    with pytest.warns(UserWarning, match="does not show 1 of the 3 trees, such as tree 28"):
        rows = read_rows(label(FEW, image=photos))
    assert np.array_equal(Image.open(tmp_path / rows[0]["image"]), pixels[4:9, 38:47])
    assert rows[2]["image"] == ""
    with pytest.raises(ValueError, match="shows none of the matched trees"):
        label(FEW, image=write_photo(tmp_path / "far.png", pixels, 600000))


@pytest.mark.parametrize(
    ("stems", "message"),
    [
        ([(x + 9e4, *rest) for x, *rest in FEW], r"outside the survey.*590021.*500000.*`crs`"),
        ([(y, x, *rest) for x, y, *rest in FEW], "x and y seem to be swapped"),
        ([(*stem[:3], 1) for stem in FEW], r"no stem matches a crown \(3 under.*check"),
        ([FEW[0], FEW[2]], 'one species, "Fagus".*check `species_column`'),
        ([(x, y, "", height) for x, y, _, height in FEW], "names no species in any row"),
        ([], "lists no stems"),
    ],
)
def test_stems_that_give_no_data_set_say_what_to_check_and_change_nothing(
    label, tmp_path, stems, message
):
    label(FEW)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(ValueError, match=message):
        label(stems)
    assert sorted(tmp_path.rglob("*")) == before
    assert species_by_tree(tmp_path / "labelled.csv") == FEW_LABELS


def test_a_run_replaces_an_earlier_one_and_nothing_else(label, tmp_path):
    label(FEW)
    label(FEW[:2])
    trees = tmp_path / "labelled_trees"
    assert {path.name for path in trees.iterdir()} == {"tree_4.laz", "tree_17.laz"}
    with pytest.raises(ValueError, match="labelled_stems.csv"):
        label(tmp_path / "labelled_stems.csv")
    (trees / "notes.txt").write_text("mine")
    with pytest.raises(OSError, match="holds more than labelled trees"):
        label(FEW)
    (trees / "notes.txt").unlink()
    with pytest.raises(ValueError, match="not a folder that pith segment has finished"):
        label(FEW, folder=trees)
