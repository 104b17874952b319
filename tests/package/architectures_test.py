"""Which CUDA architectures CMake chooses, for the cards that a stand-in nvidia-smi lists."""

import os
import subprocess

import pytest
from conftest import BUILD, ROOT

# What CUDA 12.6's nvcc lists.
KNOWN = " ".join(f"compute_{n}" for n in (50, 52, 53, 60, 61, 62, 70, 72, 75, 80, 86, 87, 89, 90))


def stand_in(path, output, status=0):
    path.write_text(f"#!/bin/sh\nprintf '%s\\n' {output}\nexit {status}\n")
    path.chmod(0o755)


def cmake(folder, *arguments, **variables):
    """What it prints, with the stand-ins of the folder first on the PATH."""
    environment = {k: v for k, v in os.environ.items() if k != "CUDAARCHS"}
    environment |= {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}", **variables}
    result = subprocess.run(["cmake", *arguments], env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stderr


@pytest.mark.parametrize(
    ("cards", "status", "chosen", "notice"),
    [
        ("8.6", 0, "86", ""),
        ("9.0 7.5 9.0", 0, "75;90", ""),
        ("12.0", 0, "90", "does not know sm_120; building for sm_90"),
        ("7.0 8.0", 0, "80", "sm_70, and the CUDA kernels need sm_75"),
        ("7.0 6.1", 0, "too-old", "sm_61, and the CUDA kernels need sm_75"),
        ("'[N/A]'", 0, "", ""),
        ("'Driver/library version mismatch. NVML library version: 535.1'", 18, "", ""),
    ],
)
def test_each_card_gets_an_architecture_that_nvcc_knows(tmp_path, cards, status, chosen, notice):
    stand_in(tmp_path / "nvidia-smi", cards, status)
    stand_in(tmp_path / "nvcc", KNOWN)
    script = tmp_path / "choose.cmake"
    script.write_text(
        f'cmake_minimum_required(VERSION 3.25)\ninclude("{ROOT}/cmake/cuda_architectures.cmake")\n'
        'pith_local_architectures(chosen nvcc)\nmessage("chosen: [${chosen}]")\n'
    )
    *notices, last = cmake(tmp_path, "-P", script).splitlines()
    assert last == f"chosen: [{chosen}]"
    assert notice in "".join(notices) and bool(notices) == bool(notice)


@pytest.fixture
def configure(tmp_path):
    """Configures a project of cmake/cuda.cmake alone, with the real nvcc."""
    if not (BUILD / "executor").exists():
        pytest.skip("this build has no CUDA")
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.25)\nproject(cards CXX)\n"
        f'include("{ROOT}/cmake/cuda.cmake")\n'
        'message("CUDA ${PITH_CUDA} for [${CMAKE_CUDA_ARCHITECTURES}]")\n'
    )

    def run(cards, **variables):
        stand_in(tmp_path / "nvidia-smi", cards)
        return cmake(tmp_path, "-G", "Ninja", "-S", tmp_path, "-B", tmp_path / "build", **variables)

    return run


def test_a_v100_builds_for_the_cpu(configure):
    output = configure("7.0")
    assert "building for the CPU alone" in output and "CUDA OFF" in output


def test_a_card_newer_than_the_toolkit_configures_and_the_folder_follows_the_cards(configure):
    output = configure("99.0")
    assert "does not know sm_990" in output and "CUDA ON" in output
    assert "CUDA ON for [75]" in configure("7.5")
    assert "CUDA ON for [75]" in configure("")
    assert "CUDA ON for [86]" in configure("7.5", CUDAARCHS="86")
