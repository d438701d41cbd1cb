"""Find thresholds that each let about a tenth of the paths pass, and the β that suits each."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from rbmsweep._forecast.rare.chains import Chains
from rbmsweep._statistics import Flags, Floats

STATES = 10  # of a chain in one stage, of which about one passes the next threshold
LONGEST_STAGE = 32 * STATES  # where ties let far fewer pass
LEAST_PROBABILITY = 1e-14  # low enough for a noisy pilot to reach an event of 1e-12

_ACCEPTANCE = 0.38
_TUNING_RATE = 2.0
_FIRST_BETA = 0.6
_LEAST_BETA = 1e-5  # float32 normals would round much of a smaller move away
_LEAST_ACCEPTANCE = 0.15
_MOST_TUNINGS = 4
_MOST_STAGES = 60


class Ending(IntEnum):
    """Why a ladder has no further stage."""

    REACHED = 0  # a tenth of its last stage's paths have a positive score
    TOO_RARE = 1
    TIED = 2
    STUCK = 3
    NEVER = 4  # the route needs a constant margin, which does not hold


@dataclass
class Ladder:
    """Stages, each of paths above a threshold. The first has all paths."""

    thresholds: list[float] = field(default_factory=lambda: [-np.inf])
    betas: list[float] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=lambda: [1.0])  # of passing each threshold
    hit_shares: list[float] = field(default_factory=list)  # of a stage's paths, in the event
    ending: Ending | None = None


def climb(chains: Chains, goal: float, least_probability: float) -> list[Ladder]:
    """A ladder for each group, until its score passes `goal` or cannot usefully rise.

    Without a goal, no time is spent on getting past ties.
    """
    ladders = [Ladder() for _ in range(chains.shape[0])]
    betas = np.full(len(ladders), _FIRST_BETA)
    while any(ladder.ending is None for ladder in ladders):
        stage = _Stage(chains, ladders, betas, goal)
        stage.sample()
        for group, ladder in enumerate(ladders):
            if ladder.ending is None:
                stage.extend(ladder, group, least_probability)
        next_thresholds = np.array([ladder.thresholds[-1] for ladder in ladders])
        chains.restart((chains.kept_ranks > next_thresholds[:, None]).sum(axis=1))
    return ladders


class _Stage:
    """One stage of all groups. Those whose ladder has ended move along, and are ignored."""

    def __init__(self, chains: Chains, ladders: list[Ladder], betas: Floats, goal: float) -> None:
        self._chains = chains
        self._goal = goal
        self._betas = betas
        self._is_climbing = np.array([ladder.ending is None for ladder in ladders])
        self._is_first = not ladders[0].betas
        self._thresholds = np.array([ladder.thresholds[-1] for ladder in ladders])
        self._scores: list[Floats] = []
        self._hits: list[Flags] = []
        self._is_stuck = np.zeros(len(ladders), bool)

    def sample(self) -> None:
        """Start again while β is far too large, and go on while ties leave too few seeds."""
        for _ in range(_MOST_TUNINGS):
            self._chains.forget()
            self._scores.clear()
            self._hits.clear()
            self._record()
            self._is_stuck = self._run(STATES - 1) < _LEAST_ACCEPTANCE
            if not (self._is_stuck & self._is_climbing).any():
                break
        moving = np.flatnonzero(self._is_climbing & ~self._is_stuck).tolist()
        while len(self._scores) < LONGEST_STAGE and any(map(self._lacks_seeds, moving)):
            self._run(STATES)

    def extend(self, ladder: Ladder, group: int, least_probability: float) -> None:
        """Note what this stage showed, and add the next one or the reason why there is none."""
        scores = self._scores_of(group)
        threshold = _next_threshold(scores)
        share = float((scores > threshold).mean())
        ladder.betas.append(float(self._betas[group]))
        ladder.hit_shares.append(float(np.mean([hits[group] for hits in self._hits])))
        reaching = (scores > self._goal).mean()
        if reaching > 0 and reaching >= share:
            ladder.ending = Ending.REACHED
        elif ladder.probabilities[-1] < least_probability:
            ladder.ending = Ending.TOO_RARE
        elif self._is_stuck[group] or len(ladder.thresholds) == _MOST_STAGES:
            ladder.ending = Ending.STUCK
        elif share == 0:
            ladder.ending = Ending.TIED
        else:
            ladder.thresholds.append(threshold)
            ladder.probabilities.append(ladder.probabilities[-1] * share)

    def _run(self, moves: int) -> Floats:
        """Move and tune, and return the share of each group's moves that were accepted."""
        accepted = np.zeros(len(self._betas))
        for _ in range(moves):
            if self._is_first:
                self._chains.draw()
                accepted += 1
            else:
                share = self._chains.move(self._thresholds, self._betas).mean(axis=1)
                accepted += share
                self._betas *= np.exp(_TUNING_RATE * (share - _ACCEPTANCE))
                self._betas.clip(_LEAST_BETA, 1, out=self._betas)
            self._record()
        return accepted / moves

    def _record(self) -> None:
        now = self._chains.now
        self._chains.keep(now.score)
        self._scores.append(now.score.copy())
        self._hits.append(now.event_score > 0)

    def _scores_of(self, group: int) -> Floats:
        return np.concatenate([scores[group] for scores in self._scores])

    def _lacks_seeds(self, group: int) -> bool:
        scores = self._scores_of(group)
        passing = (scores > _next_threshold(scores)).sum()
        passing = max(passing, (scores > self._goal).sum())
        return bool(passing < self._chains.shape[1] // 4 and self._goal < np.inf)


def _next_threshold(scores: Floats) -> float:
    """The one that a tenth pass, or else the highest that any pass. None pass if all are tied."""
    ordered = np.sort(scores)
    tenth = ordered[-1 - len(ordered) // STATES]
    below_top = ordered[ordered < ordered[-1]]
    return float(min(tenth, below_top[-1])) if len(below_top) else float(tenth)
