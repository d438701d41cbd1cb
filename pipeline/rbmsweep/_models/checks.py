"""Mistakes in a model that show without evaluating its terms."""

from rbmsweep._errors import InputError
from rbmsweep._models.base import Model, state_names
from rbmsweep._models.methods import check_spelling
from rbmsweep._models.parameters import stored

MAX_MODES = 1_000_000
MAX_DENSE_MODES = 2_000
MAX_MEAN_COMPONENTS = 64


def check_model(model: Model) -> None:
    _check_sizes(model)
    _check_parameters(model)
    check_spelling(model)


def _check_sizes(model: Model) -> None:
    is_dense = _overrides(model, "coupling") or _overrides(model, "pair_feedback")
    limit = MAX_DENSE_MODES if is_dense else MAX_MODES
    if not 0 <= model.K <= limit:
        raise InputError(f"K must be from 0 to {limit:,}, not {model.K}")
    if not 0 <= model.K1 <= model.K:
        raise InputError(f"K1 must be from 0 to K = {model.K}, not {model.K1}")
    if model.initial_std < 0:
        raise InputError(f"initial_std must be 0 or more, not {model.initial_std}")
    names = model.mean_names
    is_valid = isinstance(names, tuple | list) and all(isinstance(name, str) for name in names)
    states = state_names(model) if is_valid else ()
    if not (is_valid and 0 < len(names) <= MAX_MEAN_COMPONENTS and len(set(states)) == len(states)):
        raise InputError(
            f"mean_names must be a tuple of 1 to {MAX_MEAN_COMPONENTS} different names, "
            f'such as ("u",) or ("x", "y"), not {names!r}'
        )


def _check_parameters(model: Model) -> None:
    for name, value in model:
        try:
            stored(value)
        except ValueError as error:
            raise InputError(f"the parameter {name} {error}") from None


def _overrides(model: Model, term: str) -> bool:
    return getattr(type(model), term) is not getattr(Model, term)
