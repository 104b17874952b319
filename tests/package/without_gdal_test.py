"""Users of the kernels neither install nor load GDAL."""

import os
import shutil
import sys

import laspy
import numpy as np
import pytest
from conftest import BUILD, ROOT
from consumer import SETTINGS, cache_of, configure, run


def loads_gdal(tmp_path, program, *arguments):
    log = tmp_path / "loader"
    run(BUILD / "bin" / program, *arguments, LD_DEBUG="files", LD_DEBUG_OUTPUT=log)
    [written] = tmp_path.glob("loader.*")
    text = written.read_text()
    written.unlink()
    return "libgdal" in text


def write_cloud(path, epsg=None):
    cloud = laspy.create(point_format=1)
    cloud.x, cloud.y, cloud.z = np.random.default_rng(0).uniform(0, 20, (3, 200))
    if epsg:
        keys = np.array([1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, epsg], "<u2")
        cloud.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=keys.tobytes()))
    cloud.write(path)
    return path


def test_a_command_loads_gdal_only_for_a_system_that_needs_it(tmp_path):
    for epsg, expected in (None, False), (32632, False), (2263, True):
        cloud = write_cloud(tmp_path / "tree.las", epsg)
        command = ["sample", cloud, "--points", 8, "-o", tmp_path / "out.csv", "--backend", "cpu"]
        assert loads_gdal(tmp_path, "pith", *command) == expected, epsg


def test_bench_sampling_reads_any_cloud_without_gdal(tmp_path):
    cloud = write_cloud(tmp_path / "feet.laz", 2263)
    quick = ["--points", 8, "--benchmark_min_time=0.001", "--benchmark_filter=^fps/cpu"]
    assert not loads_gdal(tmp_path, "bench_sampling", "--input", cloud, *quick)


def test_tools_run_installs_gdal_only_for_a_target_that_needs_it(tmp_path):
    """On a machine that seems to lack GDAL until apt-get is asked for it. Nothing is compiled."""
    installed, build = tmp_path / "installed", tmp_path / "build"
    ninja = shutil.which("ninja")
    stand_ins = {
        "dpkg-query": 'for name; do [ "$name" = libgdal-dev ] || echo "installed $name"; done',
        "sudo": 'exec "$@"',
        "apt-get": f'case "$*" in *install*) echo "$*" >>{installed};; esac',
        "ninja": f'[ "$1" = -j ] && exec ln -s /bin/true "bin/$3"; exec {ninja} "$@"',
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "toolchain.cmake").write_text(
        'set(PITH_CUDA OFF CACHE BOOL "")\n'
        f'if(NOT EXISTS "{installed}")\n'
        f'  set(CMAKE_IGNORE_PATH "{SETTINGS["PITH_GDAL_INCLUDE_DIR"]}")\n'
        "endif()\n"
    )
    machine = {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "CMAKE_TOOLCHAIN_FILE": tmp_path / "toolchain.cmake",
        "PITH_BUILD_DIR": build,
    }
    run(ROOT / "tools/run", "bench_sampling", **machine)
    assert not installed.exists()
    assert cache_of(build)["PITH_GDAL_INCLUDE_DIR"].endswith("NOTFOUND")
    commands = run("ninja", "-C", build, "-t", "commands", "bench_sampling")
    assert "gdal/absent.cpp" in commands and "gdal/library.cpp" not in commands

    run(ROOT / "tools/run", "pith", **machine)
    assert "libgdal-dev" in installed.read_text()
    assert "pith_missing_gdal" not in run("ninja", "-C", build, "-n", "pith")


@pytest.mark.skipif(SETTINGS["PITH_PYTHON"] != "ON", reason="this build has no Python package")
def test_the_kernels_only_package_needs_no_other_library(tmp_path):
    options = dict.fromkeys(["PITH_PROGRAMS", "PITH_TESTS", "PITH_C_API", "PITH_CUDA"], "OFF")
    options |= {"PITH_PYTHON": "ON", "PITH_KERNELS_ONLY": "ON", "Python_EXECUTABLE": sys.executable}
    configure(ROOT, tmp_path, ["Qhull", "nlohmann_json"], **options)
    assert not [name for name in cache_of(tmp_path) if "GDAL" in name or "DNN" in name]
    link = run("ninja", "-C", tmp_path, "-t", "commands", "pith_python").splitlines()[-1]
    assert "pith_ops_fps" in link and "pith_datasets" not in link and "pith_nets" not in link
