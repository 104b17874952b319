"""Everything that a release offered is still there. write_released.py made the records."""

from pathlib import Path

import pytest
import surface
from conftest import BUILD, import_torch
from consumer import SETTINGS, run

RECORDS = Path(__file__).parent / "released"
PITH = BUILD / "bin" / "pith"

needs_package = pytest.mark.skipif(
    any(SETTINGS[name] != "ON" for name in ("PITH_INSTALL", "PITH_C_API", "PITH_PROGRAMS")),
    reason="this build is not the whole package",
)
needs_python = pytest.mark.skipif(
    SETTINGS["PITH_PYTHON"] != "ON", reason="this build has no Python package"
)


def assert_kept(present, *starts, but=()):
    """Every recorded fact with one of these starts is among those `present`."""
    lines = {line for file in RECORDS.glob("*.txt") for line in file.read_text().splitlines()}
    released = {line for line in lines if line.startswith(starts) and not line.startswith(but)}
    assert released
    assert sorted(released - set(present)) == []


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run("cmake", "--install", BUILD, "--prefix", folder)
    return folder


@needs_package
def test_installed_files_are_kept(prefix):
    assert_kept(surface.installed_facts(prefix), "installed ", "header ")


@needs_package
@pytest.mark.parametrize("record", sorted(RECORDS.glob("*.inc")), ids=lambda path: path.stem)
def test_c_and_cpp_declarations_and_include_paths_are_kept(prefix, record):
    folders = ["-I", prefix / "include", "-I", BUILD / "include" / "datasets"]
    run("c++", "-std=c++20", "-fsyntax-only", *folders, "-x", "c++", record)


def test_commands_flags_models_presets_and_tables_are_kept():
    assert_kept(surface.command_facts(PITH), "command ", "table ")


def test_settings_are_kept():
    assert_kept(surface.setting_facts(PITH), "setting ")


@needs_python
def test_python_names_and_signatures_are_kept():
    assert_kept(surface.python_facts("pith"), "python ", but="python pith.torch")


@needs_python
def test_pytorch_names_and_signatures_are_kept():
    import_torch()
    facts = [fact for module in surface.TORCH_MODULES for fact in surface.python_facts(module)]
    assert_kept(facts, "python pith.torch")
