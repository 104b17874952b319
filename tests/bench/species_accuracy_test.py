"""bench/species_accuracy.py scores as scikit-learn defines it, and keeps blocks whole."""

import csv
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "bench" / "species_accuracy.py"


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(SCRIPT))


def test_scores_count_a_tree_with_no_species_as_wrong(script):
    pairs = [("a", "a"), ("a", "a"), ("a", "b"), ("b", "b"), ("b", None)]
    answers = [script["Answer"](truth, said, 0.5, said is None) for truth, said in pairs]
    assert script["scores"](answers) == pytest.approx([0.6, (0.8 + 0.5) / 2, 0.6, 0.5, 0.2])


def test_folds_keep_keys_together_and_spread_each_species(script):
    trees = [script["Tree"](Path(), "ab"[i // 20]) for i in range(30)]
    folds = script["assign_folds"](trees, [i // 2 for i in range(30)], seed=0)
    assert folds[::2] == folds[1::2]
    assert sorted(folds[20::2]) == [0, 1, 2, 3, 4]


def test_every_table_is_printed(pith, tmp_path):
    pith("synth", "-o", tmp_path, "--species", 3, "--trees", 5, "--points", 100)
    with (tmp_path / "labelled.csv").open("w", newline="") as file:
        clouds = enumerate(sorted(tmp_path.glob("*/*.las")))
        rows = [(path, path.parent.name, f"SITE_{i % 5}") for i, path in clouds]
        csv.writer(file).writerows([("path", "species", "plot"), *rows])
    tests = ["blocks", "plots", "sites", "density", "unknown"]
    quick = ["--threads", "1", "--min-trees", "2", "--set", "calibration_folds=0", "only=log_"]
    command = [sys.executable, SCRIPT, tmp_path / "labelled.csv", *tests, *quick, "--block", "1"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for row in (
        "Random folds | 15",
        "SITE_4 from the other plots | 3",
        "SITE, 3 species | 15",
        "Mean",
    ):
        assert f"| {row} |" in output
