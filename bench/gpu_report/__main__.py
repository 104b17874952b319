"""Builds pith, tests and times it on this machine's GPU, and writes one Markdown page.

A step that fails is listed on the page, and the rest still run. The page is written again after
each step, so an interrupted run keeps what it has measured.
"""

import argparse
import os
import sys
from pathlib import Path

import ctest
import harnesses
import machine
import networks
import page
import peers
from plans import FULL, QUICK, REHEARSAL
from results import Results
from steps import BUILD, Runner


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/run gpu-report", description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--quick", action="store_true", help="the main ops, two networks and the kernels' tests"
    )
    size.add_argument(
        "--rehearse", action="store_true", help="at tiny sizes on the PTX executor, with no GPU"
    )
    parser.add_argument("--device", type=int, default=0, metavar="N", help="the GPU; 0 by default")
    parser.add_argument(
        "--peers-python",
        default=os.environ.get("PITH_PEERS_PYTHON"),
        metavar="PYTHON",
        help="a Python with PyTorch and any CUDA peers; by default python3, or else a new one",
    )
    parser.add_argument("--no-build", action="store_true", help="run what is already built")
    parser.add_argument("-o", "--output", type=Path, default=BUILD / "gpu-report.md")
    options = parser.parse_args()
    if options.output.is_dir():
        parser.error(f"{options.output} is a folder; --output names the page")
    if not options.rehearse and not machine.has_gpu():
        sys.exit("gpu-report: no GPU answers; --rehearse tries the report on the PTX executor")
    if not options.rehearse and not machine.choose_gpu(options.device):
        parser.error(f"--device is {options.device}, which is not among the visible GPUs")
    return options


def main() -> int:
    options = parse_arguments()
    plan = REHEARSAL if options.rehearse else QUICK if options.quick else FULL
    results = Results(plan)
    runner = Runner(results, options.output, page.render, builds=not options.no_build)
    if plan.on_executor:
        print(page.REHEARSAL_WARNING, file=sys.stderr)
    try:
        runner.attempt("describing the machine", lambda: machine.describe(runner))
        runner.attempt("timing the ops", lambda: harnesses.time_ops(runner))
        runner.attempt("describing the build", lambda: machine.describe_build(runner))
        runner.attempt("finding the peers", lambda: peers.find(runner, options.peers_python))
        runner.attempt("timing the peers", lambda: peers.time_ops(runner))
        runner.attempt("timing the networks", lambda: networks.time_all(runner))
        runner.attempt("testing", lambda: ctest.run_tests(runner))
        results.finished = True
    except KeyboardInterrupt:
        results.fail("the report", "It was interrupted.")
    runner.save()
    print(page.render(results), end="")
    print(f"gpu-report: wrote {options.output}; logs are in {runner.logs}", file=sys.stderr)
    return 1 if results.failures else 0


if __name__ == "__main__":
    sys.exit(main())
