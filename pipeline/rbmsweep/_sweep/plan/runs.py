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
        model = self.model
        states = self.model.states
        if self.spec.saves_all_modes:
            modes = mode_names(model.parameters["K"], model.complex_modes)
            states = (*states[: model.mean_size], *modes)
        return (*states, *model.totals)

    def labels(self) -> dict[str, Any]:
        spec = self.spec
        timing = self.spec.timing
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
        # `name_of` puts the scheme's version at the head of this list.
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
        """Return the run with these labels, or None for a combination that is left out."""
        timing = self.study.timing
        stride = round((dt or timing.dt) / timing.dt)
        if algorithm == "mc":
            return self._run(RunSpec("mc", N1, seed, timing, stride=stride))
        tau_steps = 0 if algorithm in UNBATCHED else round(tau / timing.dt)
        is_asked = dt is None or dt in self.study.axes.dt
        step_divides_tau = tau_steps % stride == 0
        if not is_asked or not step_divides_tau or why_left_out(self.model, algorithm, p):
            return None
        return self._run(RunSpec(algorithm, N1, seed, timing, p, tau_steps, stride=stride))

    def grid(self) -> Iterator[Run]:
        """Yield the run of each point and seed, with mc before its partners.

        The large runs come first, so that the workers finish together.
        """
        axes = self.study.axes
        steps = self.study.labels.get("dt", [None])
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
        timing = spec.timing
        settings = [spec.algorithm, spec.p, spec.members, spec.seed]
        settings += [timing.dt, timing.steps, timing.save_steps, spec.tau_steps]
        if spec.stride > 1:
            settings.append(spec.stride)
        if timing.t0:
            settings += ["t0", timing.t0]
        identity = f"[{version}, {self._identity}{json.dumps(settings)}"
        digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
        return f"runs/{self.model.name}/{_title_of(spec)}-{digest}.zarr"


def _title_of(spec: RunSpec) -> str:
    """Return the part of a run's name that is for people, such as rbm-p5-n100-tau0.1-seed0."""
    if isinstance(spec.seed, str):  # the reference or the spectrum
        return f"{spec.seed}-n{spec.members}"
    words = [spec.algorithm]
    if spec.algorithm != "mc":
        words.append(f"p{spec.p}")
    words.append(f"n{spec.members}")
    if spec.algorithm not in UNBATCHED:
        words.append(f"tau{spec.timing.time(spec.tau_steps)}")
    if spec.stride > 1:
        words.append(f"dt{spec.dt}")
    words.append(f"seed{spec.seed}")
    return "-".join(words)


def variants_of(*studies: Study) -> Iterator[SweepVariant]:
    for study in studies:
        for index in range(len(study.models)):
            yield SweepVariant(study, index)
