"""Records a release's public surface in released/, for released_test.py to hold.

    python tests/package/write_released.py BUILD PREFIX

BUILD is the release's build folder after `tools/run tests`, and PREFIX is where `cmake --install`
has put it. This needs clang++ and PyTorch. A release's records are never written again.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import surface

# Not installed, but the manual's examples reach them through add_subdirectory.
DOCUMENTED = [
    f"pith/datasets/{name}.hpp"
    for name in ("cloud_file", "dataset", "image_file", "synthetic_tree")
]

PROLOGUE = """\
// The declarations of pith {version}, written by write_released.py. This compiles while they hold.
// clang-format off
#include <cstddef>
#include <type_traits>
#include <utility>

{includes}
#define SAME(...) static_assert(std::is_same_v<__VA_ARGS__>)
using std::declval;
using T = float;  // Stands for every template's parameter.

namespace pith {{
"""


class Declarations:
    """Turns clang's syntax tree of some headers into static assertions."""

    def __init__(self, headers, include_folders, folder):
        source, expanded = folder / "all.cpp", folder / "all.ii"
        source.write_text("".join(f"#include <{header}>\n" for header in headers))
        clang = ["clang++", "-std=c++20", *(f"-I{path}" for path in include_folders)]
        subprocess.run([*clang, "-E", source, "-o", expanded], check=True)
        self.text = expanded.read_bytes()
        dump = ["-fsyntax-only", "-Xclang", "-ast-dump=json", "-Xclang", "-ast-dump-filter=pith"]
        trees = subprocess.check_output([*clang, "-w", *dump, expanded], text=True)
        self.roots = json.loads("[" + trees.replace("\n}\n{", "},{") + "]")

    def header_of(self, node):
        marker = self.text.rfind(b"\n# ", 0, node["range"]["begin"]["offset"])
        return re.match(rb'\n# \d+ ".*?(pith/[^"]*)"', self.text[marker:])[1].decode()

    def source_of(self, node):
        begin, end = node["range"]["begin"], node["range"]["end"]
        return self.text[begin["offset"] : end["offset"] + end["tokLen"]].decode()

    def of_cpp(self, installed):
        for namespace in (root for root in self.roots if root["kind"] == "NamespaceDecl"):
            for node in namespace.get("inner", []):
                header = self.header_of(node)
                if header in installed or (header in DOCUMENTED and node["kind"] == "FunctionDecl"):
                    yield from self.of_node(node)

    def of_node(self, node, owner=None):
        kind, name, inner = node["kind"], node.get("name"), node.get("inner", [])
        scope = f"{owner}::" if owner else ""
        if node.get("isImplicit") or node.get("explicitlyDeleted") or name == "state":
            return  # Context::state() is marked as no part of the API.
        if kind in ("ClassTemplateDecl", "FunctionTemplateDecl"):
            pattern = next(n for n in inner if n.get("name") == name)
            yield from self.of_node({**pattern, "name": f"{name}<T>"}, owner)
        elif kind == "CXXRecordDecl" and inner:
            yield from self.of_record(node, scope + name)
        elif kind == "EnumDecl":
            value = -1
            for constant in (n for n in inner if n["kind"] == "EnumConstantDecl"):
                given = [n["value"] for n in walk(constant) if "value" in n]
                value = int(given[0]) if given else value + 1
                yield f"static_assert(int({scope}{name}::{constant['name']}) == {value});"
        elif kind == "TypeAliasDecl":
            yield f"SAME({scope}{name}, {node['type']['qualType']});"
        elif kind == "VarDecl":
            yield f"SAME(decltype({scope}{name}), {node['type']['qualType']});"
        elif kind in ("FunctionDecl", "CXXMethodDecl", "CXXConversionDecl", "CXXConstructorDecl"):
            yield from self.of_function(node, owner)

    def of_record(self, node, name):
        public, fields = node["tagUsed"] == "struct", []
        for member in node["inner"]:
            if member["kind"] == "AccessSpecDecl":
                public = member["access"] == "public"
            elif public and member["kind"] == "FieldDecl":
                fields.append(member)
            elif public:
                yield from self.of_node(member, name)
        for field in fields:
            kind = field["type"]["qualType"]
            yield f"SAME(decltype({name}::{field['name']}), {kind});"
            values = [n for n in field.get("inner", []) if n["kind"] != "FullComment"]
            if values and "<" not in kind and "{" not in (default := self.source_of(values[0])):
                yield f"static_assert([] {{ return {name}().{field['name']} == {default}; }}());"
        if fields and node["definitionData"].get("isAggregate"):
            values = [f"declval<{field['type']['qualType']}>()" for field in fields]
            named = [f".{f['name']} = {value}" for f, value in zip(fields, values, strict=True)]
            for arguments in (values, named):
                yield f"SAME(decltype({name}{{{', '.join(arguments)}}}), {name});"

    def of_function(self, node, owner):
        """A call with all the arguments, and one with only those that have no default."""
        parameters = [n for n in node.get("inner", []) if n["kind"] == "ParmVarDecl"]
        signature, name = node["type"]["qualType"], node["name"]
        result = signature[: signature.index("(")].strip()
        if node["kind"] == "CXXConversionDecl":
            yield f"static_assert(std::is_convertible_v<{owner}&, {result}>);"
            return
        if node["kind"] == "CXXConstructorDecl":
            name = result = owner
        elif node.get("storageClass") == "static":
            name = f"{owner}::{name}"
        elif owner:
            name = f"declval<{'const ' * (') const' in signature)}{owner}&>().{name}"
        for count in sorted({len(parameters), sum("init" not in p for p in parameters)}):
            arguments = ", ".join(f"declval<{p['type']['qualType']}>()" for p in parameters[:count])
            yield f"SAME(decltype({name}({arguments})), {result});"

    def of_c(self):
        """Functions by their exact types, and structs by their members' types and offsets."""
        for node in self.roots:
            name = node.get("name", "")
            if node["kind"] == "FunctionDecl" and name.startswith("pith_"):
                yield f"SAME(decltype({name}), {node['type']['qualType']});"
            elif node["kind"] == "CXXRecordDecl" and name.startswith("pith_"):
                for field in (n for n in node.get("inner", []) if n["kind"] == "FieldDecl"):
                    yield f"SAME(decltype({name}::{field['name']}), {field['type']['qualType']});"
                    yield f"static_assert(offsetof({name}, {field['name']}) == ?);"
                if node.get("inner") and b"struct_size" not in self.source_of(node).encode():
                    yield f"static_assert(sizeof({name}) == ?);"
        for constant in dict.fromkeys(re.findall(rb"\bPITH_[A-Z0-9_]+\b", self.text)):
            yield f"static_assert({constant.decode()} == ?);"


def walk(node):
    for child in node.get("inner", []):
        yield from (child, *walk(child))


def with_values(assertions, include, folder):
    """Replaces each "?" by the value that the release's compiler gives the expression before it."""
    expressions = re.findall(r"static_assert\((.*) == \?", assertions)
    calls = "".join(f'printf("%ld\\n", (long){expression});' for expression in expressions)
    source = f"#include <stdio.h>\n#include <pith/pith.h>\nint main(void) {{ {calls} }}"
    (folder / "values.c").write_text(source)
    subprocess.run(["cc", "-I", include, folder / "values.c", "-o", folder / "values"], check=True)
    values = iter(subprocess.check_output(folder / "values", text=True).split())
    return re.sub(r"== \?", lambda _: f"== {next(values)}", assertions)


def main(build, prefix, folder):
    pith, include = prefix / "bin/pith", prefix / "include"
    version = surface.output_of(pith, "--version").strip()
    records = Path(__file__).parent / "released"

    sys.path.insert(0, str(build / "python"))
    facts = {*surface.installed_facts(prefix), *surface.command_facts(pith)}
    facts.update(surface.setting_facts(pith))
    facts.update(*map(surface.python_facts, ["pith", *surface.TORCH_MODULES]))
    with open(records / f"{version}.txt", "x") as file:
        file.writelines(f"{fact}\n" for fact in sorted(facts))

    installed = sorted(str(path.relative_to(include)) for path in include.rglob("*.h*"))
    headers = installed + DOCUMENTED
    declarations = Declarations(headers, [include, build / "include/datasets"], folder)
    includes = "".join(f"#include <{header}>\n" for header in headers)
    with open(records / f"{version}.inc", "x") as file:
        file.write(PROLOGUE.format(version=version, includes=includes))
        file.write("\n".join(declarations.of_cpp(installed)) + "\n}  // namespace pith\n\n")
        file.write(with_values("\n".join(declarations.of_c()), include, folder) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), Path(scratch))
