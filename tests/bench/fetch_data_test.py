"""bench/fetch_data.py, against a local folder that stands in for GitHub."""

import runpy
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "bench" / "fetch_data.py"
FILES = dict(runpy.run_path(str(SCRIPT))["files"]())
DENSE = "trees/dense_146k.laz"


@pytest.fixture
def mirror(tmp_path):
    for source in FILES.values():
        path = tmp_path / "mirror" / source
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("LASF " + source)
    return tmp_path / "mirror"


def fetch(mirror, folder):
    command = [sys.executable, SCRIPT, folder, "--mirror", mirror.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_lays_out_the_trees_by_species_and_downloads_each_once(mirror, tmp_path):
    data = tmp_path / "data"
    assert "downloaded 181 files" in fetch(mirror, data).stdout
    assert Counter(path.parent.name for path in data.glob("alpine/*/*")) == dict(
        birch=16, fir=35, larch=34, rowan=22, spruce=35, stone_pine=35
    )
    assert (data / "alpine/birch/be_108.las").read_text().endswith("Dataset_50_trees/be/108.las")
    assert "downloaded 0 files" in fetch(mirror, data).stdout


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), ("<html>", "not a LAS")])
def test_a_bad_download_is_named_and_leaves_no_file(mirror, tmp_path, content, cause):
    source = mirror / FILES[DENSE]
    source.unlink()
    if content:
        source.write_text(content)
    result = fetch(mirror, tmp_path / "data")
    assert result.returncode == 1
    assert "tree_qsm.laz: " in result.stderr and cause in result.stderr
    assert not list((tmp_path / "data").glob("trees/*"))
