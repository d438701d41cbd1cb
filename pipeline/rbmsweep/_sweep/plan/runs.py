"""Which runs a sweep has, and what each is called.

A name ends in a hash of all that decides the run's numbers. Stored sweeps find their runs by it,
so changing how it is made changes the format.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from rbmsweep._config.study import Study, Variant, why_left_out
from rbmsweep._ensembles.algorithms import UNBATCHED, group_size, scheme_version
from rbmsweep._ensembles.spec import RunSpec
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
            **timing.t0_if_set,
            "T": timing.T,
            "dt": spec.dt,
            "save_every": timing.time(timing.save_steps),
        }


class SweepVariant(Variant):
    """A variant, and the runs that a sweep makes of it."""

    def __init__(self, study: Study, index: int) -> None:
        super().__init__(study, index)
        self.study = study
        model = self.model
        facts = model.digest, model.parameters, model.states, model.complex_modes
        self._identity = json.dumps(facts, sort_keys=True).removeprefix("[")
        self.reference = self._run(RunSpec("mc", study.N, "reference", study.timing))
        self.spectrum: Run | None = None
        if study.spectrum:
            timing = replace(study.timing, save_steps=1)
            spec = RunSpec("mc", study.spectrum, "spectrum", timing, saves_all_modes=True)
            self.spectrum = self._run(spec)

    def mc(self, N1: int, seed: int) -> Run:
        return self._run(RunSpec("mc", N1, seed, self.study.timing))

    def at(
        self, algorithm: str, p: int, N1: int, tau: float, seed: int, dt: float | None = None
    ) -> Run | None:
        """None for a combination that is left out."""
        timing = self.study.timing
        stride = round((dt or timing.dt) / timing.dt)
        if algorithm == "mc":
            return self._run(RunSpec("mc", N1, seed, timing, stride=stride))
        tau_steps = 0 if algorithm in UNBATCHED else round(tau / timing.dt)
        is_asked = dt is None or dt in self.study.axes.dt
        if not is_asked or tau_steps % stride or why_left_out(self.model, algorithm, p):
            return None
        return self._run(RunSpec(algorithm, N1, seed, timing, p, tau_steps, stride=stride))

    def grid(self) -> Iterator[Run]:
        """The large runs first, so that the workers finish together, and mc before its partners."""
        axes, steps = self.study.axes, self.study.labels.get("dt", [None])
        for N1, seed, dt in itertools.product(reversed(axes.N1), axes.seed, steps):
            for algorithm in axes.algorithm:
                # A run that has no p or no tau stands at all of them in the summary.
                sizes = axes.p[:1] if algorithm == "mc" else axes.p
                taus = axes.tau[:1] if algorithm in UNBATCHED else axes.tau
                for p, tau in itertools.product(sizes, taus):
                    if run := self.at(algorithm, p, N1, tau, seed, dt):
                        yield run

    def __iter__(self) -> Iterator[Run]:
        yield self.reference
        if self.spectrum:
            yield self.spectrum
        yield from self.grid()

    def _run(self, spec: RunSpec) -> Run:
        # A stored sweep names its runs as the version that made it did.
        version = min(scheme_version(spec.algorithm, self.model, spec.p), self.study.scheme_version)
        return Run(self.name_of(spec, version), self.model, spec, version)

    def name_of(self, spec: RunSpec, version: int) -> str:
        s, timing = spec, spec.timing
        steps = timing.dt, timing.steps, timing.save_steps, s.tau_steps
        own = s.algorithm, s.p, s.members, s.seed, *steps, *[s.stride] * (s.stride > 1)
        if timing.t0:
            own += ("t0", timing.t0)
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
        return f"runs/{self.model.name}/{title}-{digest}.zarr"


def variants_of(*studies: Study) -> Iterator[SweepVariant]:
    for study in studies:
        for index in range(len(study.models)):
            yield SweepVariant(study, index)
