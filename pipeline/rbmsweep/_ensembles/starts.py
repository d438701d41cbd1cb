"""Each member's state at the start."""

import numpy as np

from rbmsweep._ensembles.streams import words_of
from rbmsweep._equations.starts import StartLaw
from rbmsweep._kernels.arguments import Float32s, Float64s, Int64s


def start_values(
    law: StartLaw, components: Int64s, normals: Float32s, seed: int | str, members: Int64s
) -> Float64s:
    """The start of each component of each member. Both broadcast to the shape of `normals`.

    Member i takes the row of an ensemble that (seed, i) draws, so that runs stay paired.
    If the law is in order it takes row i, and those that fill a last group start over.
    """
    values = law.std[components] * normals
    if law.mean.any():
        values += law.mean[components]
    if len(law.given):
        column_of = np.full(len(law.mean), -1)
        column_of[law.given] = np.arange(len(law.given))
        picks = members.astype(np.uint64) if law.is_in_order else words_of(seed, "start", members)
        rows = picks % np.uint64(len(law.ensemble))
        columns = column_of[components]
        np.copyto(values, law.ensemble[rows, columns], where=columns >= 0)
    return values
