"""The card, the driver, the toolkit and the build, for the top of the page."""

import datetime
import json
import os
import platform
import re
import shutil
from pathlib import Path

from steps import BUILD, MINUTE, ROOT, Runner

_CARD_FIELDS = "name", "compute_cap", "memory.total", "power.limit", "utilization.gpu"


def has_gpu() -> bool:
    """A container may lack nvidia-smi, and WSL has another device file."""
    files = Path("/dev/nvidiactl"), Path("/dev/dxg")
    return shutil.which("nvidia-smi") is not None or any(file.exists() for file in files)


def choose_gpu(device: int) -> bool:
    """Hides every other GPU from the steps, so that pith, its tests and its peers share one."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = [str(n) for n in range(device + 1)] if visible is None else visible.split(",")
    if not 0 <= device < len(names):
        return False
    os.environ["CUDA_VISIBLE_DEVICES"] = names[device]
    return True


def describe(runner: Runner) -> None:
    facts = runner.results.machine

    def ask(what: str, *command: str) -> str:
        outcome = runner.run(what, command, MINUTE, required=False)
        return "" if outcome.problem else outcome.stdout.strip()

    facts["Date"] = datetime.date.today().isoformat()
    git = "git", "-C", str(ROOT), "describe", "--always", "--dirty"
    facts["Commit"] = ask("reading the commit", *git) or "unknown"
    smi = "nvidia-smi", "--format=csv,noheader"
    cards = ask("listing the cards", *smi, f"--query-gpu={','.join(_CARD_FIELDS)}").splitlines()
    facts["Cards (capability, memory, power limit, load)"] = "; ".join(cards) or "none listed"
    drivers = ask("reading the driver's version", *smi, "--query-gpu=driver_version").split()
    facts["Driver"] = drivers[0] if drivers else "none listed"
    names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    facts["Host"] = f"{names[0] if names else platform.machine()}, {os.cpu_count()} threads"


def describe_build(runner: Runner) -> None:
    """From the command that compiles the kernels."""
    database = BUILD / "compile_commands.json"
    entries = json.loads(database.read_text()) if database.exists() else []
    command = next((e["command"] for e in entries if e["file"].endswith("cuda/fps.cu")), None)
    if command is None:
        runner.results.machine["Toolkit"] = "no CUDA build; it needs nvcc 12 or 13 on the PATH"
        return
    banner = runner.run("reading nvcc's version", [command.split()[0], "--version"], MINUTE).stdout
    version = "".join(re.findall(r"V(\d+\.[\d.]+)", banner)[:1])
    architectures = ", ".join(f"sm_{n}" for n in re.findall(r"arch=compute_(\w+)", command))
    has_cudnn = any(entry["file"].endswith("/cudnn.cpp") for entry in entries)
    runner.results.machine["Toolkit"] = (
        f"nvcc {version}, for {architectures}, {'with' if has_cudnn else 'without'} cuDNN"
    )
