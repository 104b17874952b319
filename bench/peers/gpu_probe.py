"""For the GPU report: prints which peers this Python has, as a JSON object for each."""

import argparse
import importlib
import json
import sys

# The modules that each peer needs besides torch.
MODULES = {
    "plain PyTorch": [],
    "the networks in PyTorch": ["torchvision", "safetensors"],
    "PyTorch3D": ["pytorch3d.ops"],
    "torch_cluster": ["torch_cluster"],
    "pointnet2_ops": ["pointnet2_ops.pointnet2_utils"],
}


def probe(modules: list[str], device: str) -> dict[str, str]:
    packages = [name.partition(".")[0] for name in ["torch", *modules]]
    try:
        torch = importlib.import_module("torch")
        for name in modules:
            importlib.import_module(name)
        # A PyTorch that was built without this card fails only at its first kernel.
        (torch.ones(1, device=device) + 1).item()
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name in packages:
            return {"absence": f"not timed: {error.name} is not installed"}
        return {"absence": f"not timed: {type(error).__name__}: {error}"[:200]}
    versions = (f"{name} {getattr(sys.modules[name], '__version__', '')}" for name in packages)
    return {"version": ", ".join(version.strip() for version in versions)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda")
    device = parser.parse_args().device
    for peer, modules in MODULES.items():
        print(json.dumps({"peer": peer} | probe(modules, device)), flush=True)


if __name__ == "__main__":
    main()
