"""Builds and runs the tests, and reads CTest's JUnit file."""

import os
from xml.etree import ElementTree

from steps import BUILD, MINUTE, ROOT, Runner, excerpt


def _outcome_of(case: ElementTree.Element) -> str:
    """CTest also calls a test skipped when its program is missing."""
    skipped = case.find("skipped")
    if skipped is not None and skipped.get("message", "").startswith("SKIP_"):
        return "skipped"
    return "passed" if case.get("status") == "run" else "failed"


def run_tests(runner: Runner) -> None:
    chosen = runner.plan.tests
    selection = []
    if chosen is not None:
        built = [program for program in chosen if runner.build(program)]
        if not built:
            return
        selection = ["-R", f"^({'|'.join(built)})_cuda$"]
    elif runner.builds:
        command = ["env", "PITH_KEEP_GOING=1", str(ROOT / "tools/run"), "tests", "--show-only"]
        runner.run("building the tests", command, 180 * MINUTE)

    # From a folder of its own, so that the build folder keeps its record of the last test run.
    (runner.logs / "CTestTestfile.cmake").write_text(f"subdirs([[{BUILD.resolve()}]])\n")
    junit = runner.logs / "tests.xml"
    command = ["ctest", "--test-dir", str(runner.logs), "--output-junit", str(junit), *selection]
    # Each test process takes a CUDA context, so more would only fill the card.
    command += ["-j", str(min(4, os.cpu_count() or 1)), "--timeout", str(20 * MINUTE)]
    command += ["--no-tests=error", "--test-output-truncation", "head"]
    outcome = runner.run("running the tests", command, 180 * MINUTE, required=False)

    results = runner.results
    for case in ElementTree.parse(junit).iter("testcase") if junit.exists() else ():
        name, verdict = case.get("name", ""), _outcome_of(case)
        results.tests.setdefault(verdict, []).append(name)
        if verdict == "failed":
            results.fail(f"the test {name}", excerpt(case.findtext("system-out", "")))
    if outcome.problem and "failed" not in results.tests:
        results.fail("running the tests", outcome.summary())
