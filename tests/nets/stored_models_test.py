"""Model files of every format version must go on giving the predictions that they gave when made.

The files in stored/ are never written again. Each is a miniature model that `pith reproduce models`
trained on synthetic trees, beside what `pith predict` then said of the two synthetic trees there.
Those in version-1-calibrated/ are from `pith train`: they have a temperature, and one has colour.
"""

import csv
import re
from pathlib import Path

import pytest

STORED = Path(__file__).parent / "stored"
MODELS = sorted(STORED.glob("version-*/*.safetensors"))


def probabilities(path):
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {
        (Path(row["file"]).name, column): float(value)
        for row in rows
        for column, value in row.items()
        if column.startswith("p_")
    }


@pytest.mark.parametrize("model", MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_model_predicts_as_it_did(pith, tmp_path, model):
    pith("predict", model, *STORED.glob("*.las"), "-o", tmp_path / "now.csv", "--backend", "cpu")
    then = probabilities(model.with_suffix(".csv"))
    assert len(then) == 6
    assert probabilities(tmp_path / "now.csv") == pytest.approx(then, abs=3e-4)


def test_every_model_has_a_stored_file(pith):
    names = re.search(r"--model (\S+?)=", pith("train", "--help").stdout)[1].split("|")
    assert set(names) == {model.stem for model in MODELS}
