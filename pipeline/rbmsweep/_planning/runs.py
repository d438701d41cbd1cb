"""Which runs a sweep has, and what each is called.

A name ends in a hash of all that decides the run's numbers. Stored sweeps find their runs by it,
so changing how it is made changes the format.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rbmsweep._config.study import Study, why_left_out
from rbmsweep._ensembles.algorithms import group_size, scheme_version
from rbmsweep._ensembles.spec import RunSpec, Timing
from rbmsweep._equations.facts import ModelFacts
from rbmsweep._models.base import mode_names


@dataclass(frozen=True)
class Run:
    name: str
    model: ModelFacts
    spec: RunSpec
    scheme_version: int

    @property
    def group_size(self) -> int:
        return group_size(self.spec.algorithm, self.model.batched_modes, self.spec.p)

    @property
    def columns(self) -> tuple[str, ...]:
        """The labels along `state` of the stored run."""
        model, states = self.model, self.model.states
        if self.spec.saves_all_modes:
            modes = mode_names(model.parameters["K"], model.complex_modes)
            states = (*states[: model.mean_size], *modes)
        return (*states, *model.totals)

    def labels(self) -> dict[str, Any]:
        spec, timing = self.spec, self.spec.timing
        return {
            "model": self.model.name,
            "parameters": self.model.parameters,
            "algorithm": spec.algorithm,
            "p": spec.p,
            "N1": spec.members,
            "tau": timing.time(spec.tau_steps),
            "seed": spec.seed,
            "T": timing.time(timing.steps),
            "dt": spec.dt,
            "save_every": timing.time(timing.save_steps),
        }


class Variant:
    """One model with one set of parameters, and its runs."""

    def __init__(self, study: Study, index: int) -> None:
        self.study, self.index, self.model = study, index, study.models[index]
        model = self.model
        facts = model.digest, model.parameters, model.states, model.complex_modes
        self._identity = json.dumps(facts, sort_keys=True).removeprefix("[")
        self.reference = self._run(RunSpec("mc", study.N, "reference", study.timing))
        self.spectrum: Run | None = None
        if study.spectrum:
            timing = Timing(study.timing.dt, study.timing.steps, save_steps=1)
            spec = RunSpec("mc", study.spectrum, "spectrum", timing, saves_all_modes=True)
            self.spectrum = self._run(spec)

    def mc(self, N1: int, seed: int) -> Run:
        return self._run(RunSpec("mc", N1, seed, self.study.timing))

    def at(self, algorithm: str, p: int, N1: int, tau: float, seed: int) -> Run | None:
        """None for a combination that is left out."""
        if algorithm == "mc":
            return self.mc(N1, seed)
        if why_left_out(self.model, algorithm, p):
            return None
        timing = self.study.timing
        return self._run(RunSpec(algorithm, N1, seed, timing, p, round(tau / timing.dt)))

    def grid(self) -> Iterator[Run]:
        """The large runs first, so that the workers finish together, and mc before its partners."""
        axes = self.study.axes
        for N1, seed in itertools.product(reversed(axes.N1), axes.seed):
            yield self.mc(N1, seed)
            for algorithm, p, tau in itertools.product(axes.algorithm[1:], axes.p, axes.tau):
                if run := self.at(algorithm, p, N1, tau, seed):
                    yield run

    def __iter__(self) -> Iterator[Run]:
        yield self.reference
        if self.spectrum:
            yield self.spectrum
        yield from self.grid()

    def _run(self, spec: RunSpec) -> Run:
        s, timing = spec, spec.timing
        steps = timing.dt, timing.steps, timing.save_steps, s.tau_steps
        # A stored sweep names its runs as the version that made it did.
        version = min(scheme_version(s.algorithm, self.model, s.p), self.study.scheme_version)
        own = s.algorithm, s.p, s.members, s.seed, *steps, *[s.stride] * (s.stride > 1)
        identity = f"[{version}, {self._identity}{json.dumps(own)}"
        digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
        if isinstance(s.seed, str):
            title = f"{s.seed}-n{s.members}"
        elif s.algorithm == "mc":
            title = f"mc-n{s.members}-seed{s.seed}"
        elif s.algorithm == "truncated":
            title = f"truncated-p{s.p}-n{s.members}-seed{s.seed}"
        else:
            title = f"{s.algorithm}-p{s.p}-n{s.members}-tau{timing.time(s.tau_steps)}-seed{s.seed}"
        if s.stride > 1:
            title = title.replace("-seed", f"-dt{s.dt}-seed")
        return Run(f"runs/{self.model.name}/{title}-{digest}.zarr", self.model, spec, version)


def variants_of(*studies: Study) -> Iterator[Variant]:
    for study in studies:
        for index in range(len(study.models)):
            yield Variant(study, index)
