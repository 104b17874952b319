"""Lists what a build offers its users, as one fact a line. A later build must keep every fact."""

import importlib
import inspect
import re
import subprocess
from pathlib import Path

TORCH_MODULES = ["pith.torch"] + [
    f"pith.torch.{name}" for name in ("pointnet2_utils", "pytorch3d", "torch_cluster")
]
OPTION = r"^  (-[-\w,]+) ?([^=\s]*)=?(\S*)"  # In --help: "  -o,--output TEXT=default".


def output_of(*command):
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    return result.stdout + result.stderr


def installed_facts(prefix: Path):
    """The installed headers, libraries and programs, and the headers that each header brings in."""
    for pattern in ("bin/*", "include/**/*.h*", "lib*/**/libpith*.so", "lib*/**/libpith.so.0"):
        yield from (f"installed {path.name}" for path in prefix.glob(pattern))

    def included_by(header):
        for name in re.findall(r"#include <(pith/.*)>", (prefix / "include" / header).read_text()):
            yield from (name, *included_by(name))

    for path in prefix.glob("include/**/*.h*"):
        header = path.relative_to(prefix / "include")
        yield from (f"header {header} includes {name}" for name in included_by(header))


def command_facts(pith: Path):
    """Each command's positional arguments, flags, choices and defaults; and the built-in tables."""
    for command in re.findall(r"^  (\w+)  ", output_of(pith, "--help"), re.MULTILINE):
        yield f"command {command}"
        text = output_of(pith, command, "--help")
        for place, name in enumerate(re.findall(r"^  ([A-Z]+) ", text, re.MULTILINE)):
            yield f"command {command} argument {place} {name}"
        for flags, kind, default in re.findall(OPTION, text, re.MULTILINE):
            for flag in flags.split(","):
                yield f"command {command} {flag}"
                if default:
                    yield f"command {command} {flag} defaults to {default}"
                if "|" in kind:
                    yield from (f"command {command} {flag} {choice}" for choice in kind.split("|"))
    yield from (f"table {name}" for name in output_of(pith, "reproduce", "--list").split())


def setting_facts(pith: Path):
    """Each model's settings, which the command lists when it is given an unknown one."""
    for model in re.search(r"--model ([^=\s]+)", output_of(pith, "train", "--help"))[1].split("|"):
        arguments = ["--folds", "2", "--backend", "cpu", "--set", "unknown=1"]
        error = output_of(pith, "train", "trees", "--model", model, *arguments)
        names = re.search(r"the model has: ([\w, ]+)", error)[1]
        yield from (f"setting {model} {name}" for name in names.split(", "))


def signature_facts(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    yield f"python {name} requires ({', '.join(required)})"
    for place, parameter in enumerate(parameters):
        how = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"argument {place}"
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"python {name} {how} {parameter.name}{default}"


def python_facts(module_name):
    """The module's public names, the members of its classes, and every signature."""
    module = importlib.import_module(module_name)
    for public in module.__all__:
        name, value = f"{module_name}.{public}", getattr(module, public)
        yield f"python {name}"
        if inspect.isfunction(value):
            yield from signature_facts(name, value)
        if not inspect.isclass(value):
            continue
        if inspect.isfunction(vars(value).get("__init__")):
            yield from signature_facts(name, value.__init__)
        protocols = {"__array__", "__contains__", "__getitem__", "__len__"}
        for member in {*vars(value), *inspect.get_annotations(value)}:
            if member.startswith("_") and member not in protocols:
                continue
            yield f"python {name}.{member}"
            method = getattr(value, member, None)
            if inspect.isfunction(method) or inspect.ismethod(method):
                yield from signature_facts(f"{name}.{member}", method)
