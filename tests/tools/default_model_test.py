"""The default model's colour, fallbacks, thinned copies, calibration and "unknown".

The trees are random balls of points. Their species differ only in what a test gives them, so the
best possible accuracy is known.
"""

import csv
import json

import laspy
import numpy as np
import pytest
from PIL import Image
from safetensors import safe_open

QUICK = ["--threads", 1, "--backend", "cpu"]
NETWORK = [
    *("--model", "pointmlp", "--epochs", 15, "--validation", 0.6, "--set", "points=8", "views=1"),
    *("least_points=8", "channels=xyz,intensity", "widths=8,8", "blocks=1", "neighbours=4"),
    *("head_width=8", "rate=0.01", "batch=16"),
]
LEAVES = {"lime": (90, 150, 60), "olive": (120, 130, 60)}
SPACING, PIXEL = 6, 0.25


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def metadata_of(model):
    with safe_open(model, "numpy") as file:
        return file.metadata()


class Stand:
    """A row of trees in one plot file, with a manifest."""

    def __init__(self, folder, species, seed, points=40):
        self.folder, self.species, self.rng = folder, species, np.random.default_rng(seed)
        self.ids = np.repeat(np.arange(len(species)), points)
        self.xyz = self.rng.uniform(1, 5, (len(self.ids), 3)) * [1, 1, 2]
        self.xyz[:, 0] += SPACING * self.ids
        self.intensity = self.rng.normal(1000, 100, len(self.ids))
        self.rgb = np.zeros((len(self.ids), 3))

    def paint(self):
        """An orthophoto in which each tree has its species' colour, in light and shade."""
        side = int(SPACING / PIXEL)
        hues = np.repeat([LEAVES[name] for name in self.species], side, axis=0)
        shade = self.rng.uniform(0.5, 1.2, (side, len(hues), 1))
        self.pixels = (shade * hues + self.rng.normal(0, 4, (side, len(hues), 3))).astype(np.uint8)
        return self

    def photo(self, name="ortho", pixels=None, west=0):
        Image.fromarray(self.pixels if pixels is None else pixels).save(self.folder / f"{name}.png")
        terms = [PIXEL, 0, 0, -PIXEL, west + PIXEL / 2, SPACING - PIXEL / 2]
        (self.folder / f"{name}.pgw").write_text("".join(f"{term}\n" for term in terms))
        return ["--image", self.folder / f"{name}.png"]

    def colour_points(self, scale):
        x, y = np.round(self.xyz[:, :2], 4).T + 5e-5
        self.rgb = scale * self.pixels[((SPACING - y) / PIXEL).astype(int), (x / PIXEL).astype(int)]
        return self

    def plot(self, name="plot"):
        header = laspy.LasHeader(point_format=7)
        header.scales, header.offsets = [1e-4] * 3, [5e-5] * 3  # No point is on a pixel's edge.
        header.add_extra_dim(laspy.ExtraBytesParams("treeID", "i4"))
        las = laspy.LasData(header)
        las.x, las.y, las.z = np.round(self.xyz, 4).T + 5e-5
        las.red, las.green, las.blue = self.rgb.T.astype(np.uint16)
        las.intensity, las.treeID = self.intensity.astype(np.uint16), self.ids + 1
        las.write(self.folder / f"{name}.las")
        return [self.folder / f"{name}.las", "--tree-id", "treeID"]

    def dataset(self, groups=None):
        self.plot()
        lines = [
            f"plot.las,{i + 1},{name},{groups[i] if groups else ''}"
            for i, name in enumerate(self.species)
        ]
        (self.folder / "trees.csv").write_text("\n".join(["path,tree,species,group", *lines]))
        return [self.folder / "trees.csv", "--tree-id", "treeID"]

    def accuracy(self, rows):
        return np.mean(
            [row["species"] == name for row, name in zip(rows, self.species, strict=True)]
        )


@pytest.fixture
def stand(tmp_path):
    return lambda trees, seed=1, **more: Stand(tmp_path, list(LEAVES) * (trees // 2), seed, **more)


@pytest.fixture
def train(pith, tmp_path):
    return lambda *arguments: pith("train", *arguments, "-o", tmp_path / "model", *QUICK)


@pytest.fixture
def predict(pith, tmp_path):
    def run(*arguments, model=tmp_path / "model"):
        pith("predict", model, *arguments, "-o", tmp_path / "out.csv", *QUICK)
        return rows_of(tmp_path / "out.csv")

    return run


@pytest.fixture(scope="module")
def colour_model(pith, tmp_path_factory):
    trees = Stand(tmp_path_factory.mktemp("colour"), list(LEAVES) * 30, seed=0).paint()
    model = trees.folder / "model"
    result = pith("train", *trees.dataset(), *trees.photo(), "-o", model, *QUICK)
    assert "using crown colour, from photos for 60 trees" in result.stderr
    return model


def test_colour_is_the_same_from_a_photo_and_from_points(stand, predict, colour_model):
    trees = stand(20).paint()
    by_photo = predict(*trees.plot(), *trees.photo(), model=colour_model)
    assert trees.accuracy(by_photo) >= 0.95
    assert not any("colour" in row["note"] for row in by_photo)
    for scale in np.uint16(1), np.uint16(257):
        by_points = predict(*trees.colour_points(scale).plot(), model=colour_model)
        for one, other in zip(by_photo, by_points, strict=True):
            assert float(one["p_lime"]) == pytest.approx(float(other["p_lime"]), abs=1e-4)


def test_coloured_points_train_a_colour_model_unless_that_is_turned_off(stand, train, tmp_path):
    trees = stand(40).paint().colour_points(np.uint16(257))
    assert "from the points' colours for 40 trees" in train(*trees.dataset()).stderr
    assert float(metadata_of(tmp_path / "model")["validation.accuracy"]) >= 0.9
    assert "crown colour" not in train(*trees.dataset(), "--set", "colour=no").stderr
    assert float(metadata_of(tmp_path / "model")["validation.accuracy"]) < 0.75


@pytest.mark.parametrize(
    ("photo", "cause"),
    [
        (lambda trees: [], "no colour (--image gives a photo)"),
        (lambda trees: trees.photo(west=5000), "outside this orthophoto"),
        (lambda trees: trees.photo(pixels=trees.pixels[..., 1]), "the image is grey"),
        (lambda trees: trees.photo(pixels=trees.pixels[..., [0, 2, 1]].copy()), "another camera"),
    ],
)
def test_without_usable_colour_the_answer_is_modest_and_says_so(
    stand, predict, colour_model, photo, cause
):
    trees = stand(20).paint()
    rows = predict(*trees.plot(), *photo(trees), model=colour_model)
    for row in rows:
        assert row["species"] in LEAVES
        assert cause in row["note"]
        assert "so it is named without colour: validation accuracy 0." in row["note"]
    assert np.mean([float(row["probability"]) for row in rows]) < 0.7


def test_evaluate_warns_of_trees_without_colour(pith, stand, colour_model):
    result = pith("evaluate", colour_model, *stand(10).dataset(), *QUICK)
    assert "in 10 of 10 scans" in result.stderr
    assert "named without colour" in result.stderr


def test_colour_that_one_species_lacks_is_left_out(stand, train, tmp_path):
    """Otherwise having a colour would be the best feature."""
    trees = stand(40).paint().colour_points(np.uint16(1))
    trees.rgb[trees.ids % 2 == 0] = 0
    assert "left out for all: colour, which 20 of 40" in train(*trees.dataset()).stderr
    assert float(metadata_of(tmp_path / "model")["validation.accuracy"]) < 0.75


def test_a_photo_of_another_place_is_reported_in_training(stand, train):
    trees = stand(10).paint()
    messages = train(*trees.dataset(), *trees.photo(west=5000)).stderr
    assert "the photo gives no colour for 10 of 10 trees" in messages
    assert "using crown colour" not in messages


def test_the_cache_notices_another_photo(stand, train, tmp_path):
    trees = stand(30).paint()
    accuracies = []
    for pixels in trees.rng.permutation(trees.pixels, axis=1), trees.pixels:
        train(*trees.dataset(), *trees.photo(pixels=pixels), "--cache", tmp_path / "cache")
        accuracies.append(float(metadata_of(tmp_path / "model")["validation.accuracy"]))
    assert accuracies[0] < 0.8 < accuracies[1]


def test_tiny_crowns_and_constant_intensity_train_and_get_a_species(
    stand, train, predict, tmp_path
):
    trees = stand(30)
    trees.intensity[trees.ids < 3] = 1000
    kept = (trees.ids % 7 != 6) | (np.arange(len(trees.ids)) % 40 < 4)
    for name in "ids", "xyz", "intensity", "rgb":
        setattr(trees, name, getattr(trees, name)[kept])
    assert "3 of 30 trees have no intensity" in train(*trees.dataset()).stderr
    assert metadata_of(tmp_path / "model")["validation.trees"] == "30"
    rows = predict(*trees.plot())
    assert all(row["species"] in LEAVES for row in rows)
    assert all("no intensity that varies" in row["note"] for row in rows[:3])


def test_intensity_from_another_scanner_is_set_aside(stand, train, predict):
    def bright_limes(seed, gain):
        trees = stand(40, seed)
        trees.xyz[trees.ids % 2 == 0, 2] *= 2
        trees.intensity *= gain * np.where(trees.ids % 2 == 0, 1.5, 1)
        return trees

    train(*bright_limes(1, gain=1).dataset())
    others = bright_limes(2, gain=16)
    rows = predict(*others.plot())
    assert others.accuracy(rows) >= 0.95
    assert all("named without intensity" in row["note"] for row in rows)


def test_a_tree_far_thinner_than_any_seen_gets_a_note(stand, train, predict):
    train(*stand(10, points=600).dataset())
    assert not any(row["note"] for row in predict(*stand(4, 2, points=150).plot()))
    assert all(
        "sparser kind of scan" in row["note"] for row in predict(*stand(4, 2, points=12).plot())
    )


def test_thinned_copies_keep_density_from_deciding(stand, train, predict):
    """In training the limes are taller, and were scanned three times as densely."""

    def tall_limes(seed, thinned):
        trees = stand(40, seed, points=240)
        trees.xyz[trees.ids % 2 == 0, 2] *= 1.15
        kept = (trees.ids % 2 != thinned) | (np.arange(len(trees.ids)) % 3 == 0)
        for name in "ids", "xyz", "intensity", "rgb":
            setattr(trees, name, getattr(trees, name)[kept])
        return trees

    accuracy = {}
    for copies in 0, 3:
        train(*tall_limes(1, thinned=1).dataset(), "--set", f"thinned_copies={copies}")
        others = tall_limes(2, thinned=0)
        accuracy[copies] = others.accuracy(predict(*others.plot()))
    assert accuracy[3] > accuracy[0] + 0.15


@pytest.mark.parametrize("model", [[], ["--model", "forest", "--set", "trees=60"], NETWORK])
def test_confidence_matches_accuracy_on_new_trees(stand, train, predict, tmp_path, model):
    def noisy(count, seed):
        trees = stand(count, seed, points=14)
        gains = trees.rng.normal(0, 0.1, count) + 0.2 * (np.arange(count) % 2)  # At best 0.84.
        trees.intensity *= np.exp(gains)[trees.ids]
        return trees

    train(*noisy(400, 1).dataset(), *model)
    with safe_open(tmp_path / "model", "numpy") as file:
        assert file.get_tensor("temperature") != 1
    others = noisy(1000, 2)
    rows = predict(*others.plot())
    assert 0.7 < others.accuracy(rows) < 0.88
    confidence = np.mean([float(row["probability"]) for row in rows])
    assert confidence == pytest.approx(others.accuracy(rows), abs=0.05)


def test_recorded_scores_keep_groups_and_copies_on_one_side(stand, train, tmp_path):
    """Each group has one species and its own height and gain, which say nothing of other groups."""
    trees = stand(120)
    groups = [f"g{i % 24}" for i in range(120)]
    trees.xyz[:, 2] *= np.exp(trees.rng.normal(0, 0.5, 24))[trees.ids % 24]
    trees.xyz[:, 1] *= np.exp(trees.rng.normal(0, 0.5, 24))[trees.ids % 24]
    trees.intensity *= np.exp(trees.rng.normal(0, 0.5, 24))[trees.ids % 24]
    scores = {}
    for given in groups, None:
        shown = train(*trees.dataset(given)).stdout
        scores[bool(given)] = recorded = metadata_of(tmp_path / "model")
        assert f"on 120 trees: accuracy {float(recorded['validation.accuracy']):.2f}" in shown
        assert recorded["validation.majority_rate"] == "0.5"
    assert "each of their 24 groups is kept whole" in scores[True]["validation.method"]
    assert "other plots will score lower" in scores[False]["validation.method"]
    assert float(scores[True]["validation.accuracy"]) < float(scores[False]["validation.accuracy"])


def test_recorded_scores_are_those_of_cross_validation(pith, stand, train, tmp_path):
    dataset = stand(40).dataset([f"g{i // 4}" for i in range(40)])
    folds = json.loads(train(*dataset, "--folds", 5, "--json").stdout)
    recorded = metadata_of(tmp_path / "model")
    assert float(recorded["validation.accuracy"]) == pytest.approx(folds["oa"])
    assert float(recorded["validation.macro_f1"]) == pytest.approx(folds["macro_f1"])


def test_a_species_for_each_group_scores_nothing_and_says_why(stand, train, tmp_path):
    trees = stand(20).paint()
    train(*trees.dataset(trees.species), *trees.photo())
    recorded = metadata_of(tmp_path / "model")
    assert recorded["validation.accuracy"] == "0"
    assert "each of their 2 groups is left out in turn" in recorded["validation.method"]


def test_min_probability_answers_unknown(pith, stand, predict, colour_model, tmp_path):
    plot = stand(20).plot()
    plain = predict(*plot, model=colour_model)
    chances = sorted(float(row["probability"]) for row in plain)
    least = (chances[9] + chances[10]) / 2
    las = tmp_path / "named.las"
    rows = predict(*plot, "--min-probability", least, "--las", las, model=colour_model)
    expected = [row["species"] if float(row["probability"]) > least else "unknown" for row in plain]
    assert [row["species"] for row in rows] == expected
    assert [row["probability"] for row in rows] == [row["probability"] for row in plain]
    codes = laspy.read(las).species[::40]
    assert [["unknown", *LEAVES][code] for code in codes] == expected

    import pith as package

    model = package.Model.load(colour_model)
    trees = model.predict(plot[0], tree_id="treeID", min_probability=least)
    assert [tree.species for tree in trees] == expected
    assert model.validation.trees == 60
    with pytest.raises(ValueError, match="`min_probability` is 50"):
        model.predict(plot[0], min_probability=50)
    bad = pith(
        "predict",
        colour_model,
        *plot,
        "-o",
        las.with_suffix(".csv"),
        "--min-probability",
        50,
        status=2,
    )
    assert "--min-probability is 50; it must be from 0 to 1" in bad.stderr
