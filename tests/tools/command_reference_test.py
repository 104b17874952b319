"""docs/commands.md and `--help` name the same commands, options, choices and defaults."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^#+ ([^\n]+)\n(.*?)(?=^#|\Z)", PAGE, re.MULTILINE | re.DOTALL))
COMMANDS = [title.removeprefix("pith ") for title in SECTIONS if title.startswith("pith ")]


def applies(title, command):
    """A shared section opens with the commands that it is for."""
    shared_by = re.match(r"\s*For ([^.]*)\.", SECTIONS[title])
    if shared_by:
        return f"`{command}`" in shared_by[1]
    return title in ("Every command", f"pith {command}")


def documented_options(command):
    """Each flag of the tables' first column: its value as written, and its row's meaning."""
    options = {}
    for title in filter(lambda title: applies(title, command), SECTIONS):
        for flags, meaning in re.findall(r"^\| (`-.*?) \| (.*) \|$", SECTIONS[title], re.MULTILINE):
            for flag, value in re.findall(r"`(-[\w-]+) ?([^`]*)`", flags):
                assert flag not in options, f"{flag} is listed twice"
                options[flag] = (value, meaning)
    return options


def options_in_help(pith, command):
    """Each flag: its type or choices, and its default."""
    lines = re.findall(
        r"^  (-\S+)(?: ([^\s=]+)(?:=(\S+))?)?", pith(command, "--help").stdout, re.MULTILINE
    )
    return {
        flag: (kind, default.strip("[]"))
        for flags, kind, default in lines
        for flag in flags.split(",")
        if flags != "-h,--help"
    }


def test_the_page_has_a_section_for_each_command(pith):
    listing = pith("--help").stdout.partition("Subcommands:")[2]
    assert sorted(COMMANDS) == sorted(re.findall(r"^  (\w+)", listing, re.MULTILINE))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_page_and_the_help_agree(pith, command):
    documented, actual = documented_options(command), options_in_help(pith, command)
    assert sorted(documented) == sorted(actual)
    for flag, (kind, default) in actual.items():
        value, meaning = documented[flag]
        # `pith models` lists the models, so the page does not.
        if ("|" in kind or "|" in value) and flag != "--model":
            assert value.split("\\|") == kind.split("|"), flag
        if default:
            in_parentheses = " ".join(re.findall(r"\((.*?)\)", meaning))
            assert default in re.findall(r"[\w.-]+", in_parentheses), flag


def test_the_page_lists_the_environment_variables_that_the_code_reads():
    read = {
        name
        for layer in ("kernels", "ops", "datasets", "nets", "tools")
        for path in (ROOT / layer).rglob("*.c[pu]*")
        for name in re.findall(rb'getenv\("(\w+)"\)', path.read_bytes())
    }
    listed = set(re.findall(r"^\| `(\w+)`", SECTIONS["Environment variables"], re.MULTILINE))
    read_by_libraries = {"GDAL_CACHEMAX", "OMP_NUM_THREADS"}
    assert {name.decode() for name in read} == listed - read_by_libraries
