"""Runs a survey in this process, or step by step on a Dask cluster."""

import os
import tempfile
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from . import _native
from ._model import Model
from ._workflow import Listener

Result: TypeAlias = tuple[int, int, str, list[tuple[str, int]]] | None

# survey::Step in order: the name of each for `progress`, and whether jobs can share it.
STEPS = [
    ("start", False),
    ("reading", True),
    ("terrain", True),
    ("tiles", True),
    ("numbering", False),
    ("writing", True),
    ("finish", False),
]
# More jobs than threads even out their sizes, and a lost worker then costs little.
JOBS_PER_THREAD = 3


@dataclass(frozen=True)
class SurveyJob:
    options: dict[str, Any]
    placement: tuple[int, int]
    model: bytes | Model
    """A model or its path; empty for none."""

    def run(self, listener: Listener, step: int | None = None, **share: int) -> Result:
        options = {**self.options, "model": self.model, "step": step, **share}
        options["precision"] = getattr(self.model, "_precision", "float32").encode()
        if not isinstance(self.model, Model):
            return _native.run_survey(options, self.placement, listener)
        with tempfile.NamedTemporaryFile(suffix=".safetensors") as file:
            file.write(self.model._content)
            file.flush()
            options["model"] = os.fsencode(file.name)
            return _native.run_survey(options, self.placement, listener)


@dataclass(frozen=True)
class _Collector(Listener):
    """Keeps a worker's warnings for the caller."""

    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.warnings.append(message)


def run_survey_step(survey: SurveyJob, step: int, job: int, jobs: int) -> tuple[Result, list[str]]:
    """On a worker."""
    collector = _Collector()
    return survey.run(collector, step, job=job, jobs=jobs), collector.warnings


def run_on_cluster(survey: SurveyJob, client: Any, listener: Listener) -> Result:
    """Jobs share nothing but the output folder, so Dask can run one again if its worker dies."""
    if survey.options["shard"] or survey.options["merge"]:
        raise ValueError("`client` spreads the work itself, so it excludes `shard` and `merge`")
    threads = max(1, sum(client.nthreads().values()))
    warned = set()
    for step, (name, is_shared) in enumerate(STEPS):
        jobs = JOBS_PER_THREAD * threads if is_shared else 1
        futures = [
            client.submit(run_survey_step, survey, step, job, jobs, pure=False)
            for job in range(jobs)
        ]
        try:
            for done, future in enumerate(futures, 1):
                outcome: tuple[Result, list[str]] = future.result()
                result, warnings = outcome
                for warning in warnings:
                    if warning not in warned:
                        warned.add(warning)
                        listener.warn(warning)
                if result is not None:
                    return result
                if is_shared:
                    listener.advance(name, done, jobs, "")
        finally:
            client.cancel(futures)
    return None
