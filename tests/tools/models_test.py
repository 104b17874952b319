"""`pith models` lists the settings that model files hold, and the manual agrees with it."""

import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "tests" / "nets" / "stored" / "version-1"


@pytest.fixture(scope="module")
def models(pith):
    return {
        model["name"]: {setting["name"]: setting for setting in model["settings"]}
        for model in json.loads(pith("models", "--json").stdout)
    }


def stored_settings(path):
    data = path.read_bytes()
    metadata = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])["__metadata__"]
    return {key.removeprefix("setting.") for key in metadata if key.startswith("setting.")}


def test_lists_every_setting_of_every_stored_model(pith, models):
    assert [line.split()[0] for line in pith("models").stdout.splitlines()] == list(models)
    stored = list(STORED.glob("*.safetensors"))
    assert stored
    for path in stored:
        assert stored_settings(path) <= set(models[path.stem]), path.stem


def test_gives_types_ranges_and_both_presets(pith, models):
    settings = models["treecont"]
    points = {key: settings["points"][key] for key in ("type", "min", "max", "paper", "fast")}
    assert points == {"type": "integer", "min": 1, "max": 65536, "paper": "4096", "fast": "256"}
    assert settings["frame"]["choices"] == ["unit-ball", "metres"]
    assert (settings["radius"]["type"], settings["radius"]["max_items"]) == ("number_list", 8)
    alone = json.loads(pith("models", "treecont", "--json").stdout)
    assert alone["settings"] == list(settings.values())

    text = " ".join(pith("models", "treecont").stdout.split())
    for name, setting in settings.items():
        assert f"{name} paper: {setting['paper']} fast: {setting['fast']} {setting['help']}" in text


def test_an_unknown_model_is_bad_usage(pith):
    assert 'no model "pine"; there are: logistic, ' in pith("models", "pine", status=2).stderr


def test_the_manual_lists_every_model_and_shows_real_output(pith, models):
    overview = (ROOT / "docs" / "models.md").read_text().partition("## Accuracy")[0]
    assert [name for name in models if f"`{name}`" not in overview] == []
    training = (ROOT / "docs" / "training.md").read_text()
    shown = re.search(r"\$ pith models forest\n(.*?)…", training, re.DOTALL)[1]
    assert "paper:" in shown
    assert pith("models", "forest").stdout.startswith(shown)


def test_the_model_pages_set_only_settings_that_exist(models):
    known = {name for settings in models.values() for name in settings}
    pages = "".join(path.read_text() for path in (ROOT / "docs" / "models").glob("*.md"))
    used = set(re.findall(r"(?<=[ `])([a-z_0-9]+)=[\w…]", pages))
    assert "height_filter" in used
    assert used - known == set()
