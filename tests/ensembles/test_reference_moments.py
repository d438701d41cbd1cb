"""Against a separate implementation, within four combined standard errors plus 0.5%."""

import csv
import functools
from pathlib import Path

import numpy as np
import pytest

from rbmsweep._models import BUILT_IN
from rbmsweep._models.base import state_names
from support.models import kernel_paths

with open(Path(__file__).parents[2] / "data" / "reference-moments.csv") as file:
    ROWS = list(csv.DictReader(file))
CASES = sorted({(row["model"], row["algorithm"], row["time"] == "100..200") for row in ROWS})


def rows_of(model, algorithm, is_window):
    case = model, algorithm, is_window
    return [r for r in ROWS if (r["model"], r["algorithm"], r["time"] == "100..200") == case]


@functools.cache
def samples_at_whole_times(model, algorithm, dt, T):
    members, p = (1000 if T == 200 else 20_000), (0 if algorithm == "mc" else 5)
    settings = algorithm, members, 0, dt, round(T / dt), p
    return kernel_paths(BUILT_IN[model](), *settings, save_steps=round(1 / dt)).astype(float)


def worst_excess(rows, algorithm):
    """The largest difference, in units of its tolerance."""
    model, T = rows[0]["model"], max(int(row["time"].split("..")[-1]) for row in rows)
    samples = samples_at_whole_times(model, algorithm, float(rows[0]["dt"]), T)
    group_size, excess = (1 if algorithm in ("mc", "rbm_lazy") else 20), []
    for row in rows:
        ends = [int(end) for end in row["time"].split("..")]
        x = samples[ends[0] : ends[-1] + 1, :, state_names(BUILT_IN[model]()).index(row["state"])]
        for name, values in ("mean", x), ("second_moment", x * x):
            groups = values.mean(axis=0).reshape(-1, group_size).mean(axis=1)
            error = np.hypot(
                groups.std(ddof=1) / np.sqrt(len(groups)), float(row[f"{name}_stderr"])
            )
            expected = float(row[name])
            excess.append(abs(groups.mean() - expected) / (4 * error + 0.005 * abs(expected)))
    return max(excess)


@pytest.mark.parametrize(("model", "algorithm", "is_window"), CASES)
@pytest.mark.slow
def test_moments_match(model, algorithm, is_window):
    assert worst_excess(rows_of(model, algorithm, is_window), algorithm) < 1


@pytest.mark.slow
def test_rbm_matches_mc_on_the_conceptual_model():
    assert worst_excess(rows_of("conceptual", "mc", False), "rbm") < 1


@pytest.mark.parametrize(
    ("model", "values_of", "algorithm"),
    [
        ("topographic", "mc", "rbm"),
        ("topographic", "rbm", "rbm_lazy"),
        ("conceptual", "mc", "rbm_printed"),
    ],
)
@pytest.mark.slow
def test_another_algorithm_is_rejected(model, values_of, algorithm):
    assert worst_excess(rows_of(model, values_of, False), algorithm) > 1
