"""Reads the machine code of every function that is compiled for an instruction set.

A block copy or a call into the maths library inside one of them costs more than the arithmetic
around it, and shows only on the processors that run that version.
"""

import platform
import re
import subprocess
from collections import defaultdict

import pytest
from conftest import BUILD

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="it reads x86-64 code")

VECTOR_FUNCTION = re.compile(r"\bN_(AVX3|AVX2|SCALAR|EMU128)::")
COPIES = {"memcpy", "memmove"}
# Copying rows is all that gather does, and cluster_list calls std::sort. describe_rows transposes
# rows, which with one lane is a copy.
MAY_COPY = re.compile(r"(::gather|::cluster_list|::bisect|N_SCALAR::describe_rows)\(")


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def libm():
    path = output_of("c++", "-print-file-name=libm.so.6").strip()
    lines = output_of("nm", "-D", "--defined-only", path).splitlines()
    return {line.split()[-1].split("@")[0] for line in lines}


def findings(files, libm):
    """The block copies and libm calls of each vector function, also of those that have none."""
    found = defaultdict(set)
    function = ""
    for line in output_of("objdump", "-drC", "--no-show-raw-insn", *files).splitlines():
        if label := re.fullmatch(r"[0-9a-f]+ <(.*)>:", line):
            function = label[1] if VECTOR_FUNCTION.search(label[1]) else ""
        if not function:
            continue
        faults = found[function]
        if re.search(r"\brep movs", line):
            faults.add("rep movs")
        call = re.search(r"R_X86_64_\w+\s+(\w+)-0x", line)
        if call and (call[1] in libm or (call[1] in COPIES and not MAY_COPY.search(function))):
            faults.add(call[1])
    return found


def test_no_vector_function_copies_a_block_or_calls_libm(libm):
    cache = (BUILD / "CMakeCache.txt").read_text()
    if "CMAKE_BUILD_TYPE:STRING=Release" not in cache or "-fsanitize" in cache:
        pytest.skip("only an optimised build inlines these")
    found = findings(sorted((BUILD / "kernels").glob("**/cpu/**/*.cpp.o")), libm)
    for kernel in ("knn_tile", "sample_cloud", "describe_tile", "draw_packed", "transform_group"):
        versions = {VECTOR_FUNCTION.search(name)[1] for name in found if kernel in name}
        assert {"AVX3", "AVX2"} < versions, kernel
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_it_finds_a_copied_table_and_a_call_to_fmaf(libm, tmp_path):
    source = tmp_path / "faulty.cpp"
    source.write_text("""
        namespace N_AVX2 {
        struct Table { int entries[256]; };
        void copies(Table& to, const Table& from) { to = from; }
        float calls(float a, float b, float c) { return __builtin_fmaf(a, b, c) + 1; }
        float adds(float a, float b) { return a + b; }
        }""")
    output_of("c++", "-O2", "-c", source, "-o", tmp_path / "faulty.o")
    found = {
        re.search(r"::(\w+)", name)[1]: faults
        for name, faults in findings([tmp_path / "faulty.o"], libm).items()
    }
    assert found["copies"] in ({"rep movs"}, {"memcpy"})
    assert found["calls"] == {"fmaf"}
    assert found["adds"] == set()
