"""The key `observables`: a table of names and expressions."""

import re
from typing import Any

from rbmsweep._config import limits
from rbmsweep._config.tables import as_table
from rbmsweep._config.values import single
from rbmsweep._equations.components import mean_start_of
from rbmsweep._equations.fields.tracing import saved_components
from rbmsweep._errors import InputError, shown
from rbmsweep._models.base import Model


def observables_of(given: Any, model: Model, where: str) -> dict[str, str]:
    observables = {}
    table = as_table(given, where)
    limits.check(where, len(table), limits.OBSERVABLES)
    taken = _names_of_states(model) if table else set()
    for key, value in table.items():
        name = key.strip()
        text = single(value)
        # A comma joins the two labels of a joint PDF, and a parenthesis marks a total.
        if not (name.isprintable() and 0 < len(name) <= 60) or set(name) & set(",()"):
            raise InputError(
                f"{where}: {shown(key)} cannot name an observable: "
                "use 1 to 60 printable characters, without commas or parentheses"
            )
        is_mode = model.K > 0 and re.fullmatch(r"v[1-9]\d*(_re|_im)?", name)
        if name.partition("[")[0] in taken or is_mode or name in observables:
            raise InputError(f"{where}: {name} already names a state: choose another name")
        if not isinstance(text, str):
            raise InputError(
                f'{where}.{name} must be an expression in quotes, such as "u > 1.5", '
                f"not {shown(text)}"
            )
        observables[name] = text
    return observables


def _names_of_states(model: Model) -> set[str]:
    names = set()
    for component in (*mean_start_of(model).components, *saved_components(model)):
        names.add(component.name)
        if component.is_complex:
            names |= {f"{component.name}_re", f"{component.name}_im"}
    return names
