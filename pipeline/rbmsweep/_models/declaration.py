"""Parameters as annotated attributes. pydantic checks them, and its errors are reworded here."""

import copy
import inspect
import re
import sys
import warnings
from typing import TYPE_CHECKING, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PydanticUserError,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from rbmsweep._errors import InputError, explain, suggest
from rbmsweep._models.parameters import hashable, prepared
from rbmsweep._models.showing import model_html, own_names

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Declaring(ModelMetaclass):
    def __new__(
        mcs, name: str, bases: tuple[type, ...], namespace: dict[str, Any], **options: Any
    ) -> Any:
        namespace["__annotations__"] = _annotations_in(namespace)
        # pydantic would look for the names of postponed annotations here, and not in the caller.
        annotations = str(namespace["__annotations__"])
        local = {n: x for n, x in sys._getframe(1).f_locals.items() if str(n) in annotations}
        namespace["__pydantic_parent_namespace__"] = local
        options["__pydantic_reset_parent_namespace__"] = False
        _keep_parameters_named_like_methods(bases, namespace)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Field name .* shadows an attribute")
                return super().__new__(mcs, name, bases, namespace, **options)
        except PydanticUserError as error:
            problem = _declaration_problem(error.message, namespace)
        raise InputError(f"{name}: {problem}")


def _annotations_in(namespace: dict[str, Any]) -> dict[str, Any]:
    """From Python 3.14 on, a class body leaves a function that computes them (PEP 649)."""
    if sys.version_info >= (3, 14) and "__annotations__" not in namespace:
        import annotationlib

        if annotate := annotationlib.get_annotate_from_class_namespace(namespace):
            return annotationlib.call_annotate_function(annotate, annotationlib.Format.FORWARDREF)
    return namespace.get("__annotations__", {})


def _keep_parameters_named_like_methods(bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
    """pydantic would take the inherited method `triads` for the default of such a parameter."""
    annotations = namespace["__annotations__"]
    for base in filter(lambda each: isinstance(each, _Declaring), bases):
        for name, field in base.model_fields.items():  # type: ignore[attr-defined]
            if inspect.isfunction(getattr(base, name, None)) and name not in annotations:
                annotations[name] = field.annotation
                namespace.setdefault(name, copy.copy(field))
        for name in annotations:
            if inspect.isfunction(getattr(base, name, None)):
                namespace.setdefault(name, Field())


def _declaration_problem(message: str, namespace: dict[str, Any]) -> str:
    found = re.search(r"`(\w+) = |Field '(\w+)'", message)
    if found is None or (name := found[1] or found[2]) not in namespace:
        return message.partition("\n")[0]
    kind = type(namespace[name]).__name__
    kind = {"ndarray": "np.ndarray", "float64": "float", "FieldInfo": "float"}.get(kind, kind)
    if kind == "int" and name not in ("K", "K1"):
        kind = "float"
    near = suggest(name, ("mean_names", "complex_modes"), cutoff=0.8).partition("Allowed")[0]
    return f"the parameter {name} needs its type, as in `{name}: {kind} = …`. {near}".strip()


class Declared(BaseModel, metaclass=_Declaring):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        arbitrary_types_allowed=True,
    )

    def __init__(self, /, **parameters: Any) -> None:
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            raise explain(error, type(self).__name__, type(self).model_fields) from None

    def __setattr__(self, name: str, value: Any) -> None:
        try:
            super().__setattr__(name, value)
        except ValidationError:
            kind = type(self).__name__
            raise InputError(
                f"{kind}.{name} cannot be set, since a model does not change: "
                f"make another, as in {kind}({name}=…)"
            ) from None

    def __eq__(self, other: object) -> bool:
        """pydantic's own would ask for the truth of an array."""
        if not isinstance(other, Declared):
            return NotImplemented
        return type(self) is type(other) and self.__values() == other.__values()

    def __hash__(self) -> int:
        return hash(self.__values())

    def __dir__(self) -> list[str]:
        return own_names(list(super().__dir__()), type(self))

    def _repr_html_(self) -> str:
        return model_html(self)

    def __values(self) -> tuple[Any, ...]:
        return tuple(hashable(getattr(self, name)) for name in type(self).model_fields)

    @model_validator(mode="before")
    @classmethod
    def _resolve_no_modes_of_none(cls, given: Any) -> Any:
        """K = 0 is enough, whatever the default of K1."""
        if isinstance(given, dict) and "K1" not in given and "K" in cls.model_fields:
            K = given.get("K", cls.model_fields["K"].default)
            return given | {"K1": 0} if isinstance(K, int) and K == 0 else given
        return given

    @field_validator("*", mode="before")
    @classmethod
    def _prepare(cls, value: Any, info: ValidationInfo) -> Any:
        return prepared(cls.model_fields[str(info.field_name)].annotation, value)
