"""pith inside another project. These only configure: building is what the other tests do."""

import re
import shutil
from pathlib import Path

import pytest
from conftest import ROOT
from consumer import EXAMPLES, SETTINGS, WITH_CUDA, cache_of, configure, run, write_project

NOT_FOR_OPS = [
    *("Qhull", "nlohmann_json", "BLAS"),
    *("CLI11", "benchmark", "GTest", "rapidcheck", "Python"),
]
NVCC = {"CMAKE_CUDA_COMPILER": SETTINGS.get("PITH_NVCC", "")} if WITH_CUDA else {}


def commands_for(build, target):
    return run("ninja", "-C", build, "-t", "commands", target).splitlines()


def command_with(commands, word):
    return next(command for command in commands if word in command)


def check_ops_alone(build, target):
    """The target links only what the ops need, and its own source gets only what headers need."""
    commands = commands_for(build, target)
    linked = re.findall(r"(?:/lib|(?<= )-l)(\w+)(?:\.so|\.a|(?= ))", commands[-1])
    assert {"pith_ops_fps", "pith_kernels_fps", "hwy"} <= set(linked)
    others = {name for name in linked if not name.startswith(("pith_ops_", "pith_kernels_"))}
    assert others <= {"fmt", "hwy", "gomp", "omp", "pthread", "dl", "rt", "cudart", "cudadevrt"}
    assert "pith_kernels_tensor" not in linked
    assert not [name for name in cache_of(build) if re.search("DNN|FAST_FLOAT|GDAL", name)]

    own = command_with(commands, f"{target}.dir/sample.cpp.o")
    assert [Path(path).name for path in re.findall(r" -(?:I|isystem )(\S+)", own)] == ["ops"]
    assert not re.search(r" -(D|O|W|fopenmp|ffp-contract|fno-)", own)
    return commands


def test_fetch_content_gives_a_parent_without_cuda_the_ops_and_nothing_else(tmp_path):
    repository, build = tmp_path / "pith", tmp_path / "build"
    for folder in ("cmake", "kernels", "ops"):
        shutil.copytree(ROOT / folder, repository / folder)
    shutil.copy(ROOT / "CMakeLists.txt", repository)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    run(*git, "init", "--initial-branch=main")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message=Copy the ops")

    url = repository.as_uri()
    configure(EXAMPLES, build, NOT_FOR_OPS, PITH_URL=url, PITH_CUDA=SETTINGS["PITH_CUDA"], **NVCC)
    commands = check_ops_alone(build, "sample")
    assert any("fps.cu" in command for command in commands) == WITH_CUDA
    assert cache_of(build)["CMAKE_BUILD_TYPE"] == ""
    assert " -O3 " in command_with(commands, "cpu/fps.cpp")
    assert not list(build.rglob("CTestTestfile.cmake")) + list(build.glob("CPack*"))
    run("cmake", "--install", build, "--prefix", tmp_path / "prefix")
    assert not (tmp_path / "prefix").exists()


def write_parent(folder, languages, before=(), after=()):
    shutil.copy(EXAMPLES / "sample.cpp", folder)
    program = ["add_executable(engine sample.cpp)", "target_link_libraries(engine pith::ops)"]
    write_project(folder, languages, *before, f'add_subdirectory("{ROOT}" pith)', *program, *after)


def test_add_subdirectory_keeps_a_parents_fast_math_out_of_the_kernels(tmp_path):
    write_parent(tmp_path, "CXX", before=["add_compile_options(-ffast-math)"])
    configure(tmp_path, tmp_path / "build", NOT_FOR_OPS, PITH_CUDA="OFF")
    commands = check_ops_alone(tmp_path / "build", "engine")
    assert re.search("-ffast-math.*-fno-fast-math", command_with(commands, "cpu/fps.cpp"))
    assert "cuda" not in commands[-1]


@pytest.mark.skipif(not WITH_CUDA, reason="this build has no CUDA")
def test_add_subdirectory_shares_a_parents_cuda_without_changing_it(tmp_path):
    before = ["set(CMAKE_CUDA_ARCHITECTURES 70 86)", 'set(CMAKE_CUDA_FLAGS "--use_fast_math")']
    write_parent(tmp_path, "CXX CUDA", before, ["target_sources(engine PRIVATE own.cu)"])
    (tmp_path / "own.cu").touch()
    configure(tmp_path, tmp_path / "build", NOT_FOR_OPS, **NVCC)
    commands = commands_for(tmp_path / "build", "engine")
    ours, theirs = command_with(commands, "cuda/fps.cu"), command_with(commands, "own.cu")
    assert set(re.findall(r"sm_\d+|use_fast_math|fmad", ours)) == {"sm_86", "fmad"}
    assert set(re.findall(r"sm_\d+|use_fast_math|fmad", theirs)) == {
        *("sm_70", "sm_86", "use_fast_math")
    }


def test_a_missing_dependency_names_its_debian_package(tmp_path):
    write_parent(tmp_path, "CXX")
    message = configure(tmp_path, tmp_path / "build", ["fmt"], status=1, PITH_CUDA="OFF")
    assert "apt-get install libfmt-dev" in message
