"""Load a user's model file, and turn mistakes in it into short messages."""

import hashlib
import linecache
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rbmsweep._errors import InputError, is_library, suggest
from rbmsweep._models.base import Model
from rbmsweep._models.helpers import Helpers


def load_model_class(path: Path, class_name: str | None = None) -> type[Model]:
    """Run the file, and return the model that it defines."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the model file {path}: {error.strerror}") from None
    module = types.ModuleType(f"_rbmsweep_model_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # As for a script, the modules beside it can be imported.
    helpers = Helpers(path.absolute().parent)
    vars(module)["__builtins__"] = helpers.builtins
    with helpers.visible(), user_code(str(path)):
        exec(compile(source, str(path), "exec"), module.__dict__)

    classes = {
        name: item
        for name, item in vars(module).items()
        if isinstance(item, type) and issubclass(item, Model) and item.__module__ == module.__name__
    }
    if class_name is not None:
        if class_name not in classes:
            raise InputError(f"{path} has no model {class_name!r}. {suggest(class_name, classes)}")
        return classes[class_name]
    if not classes:
        raise InputError(f"{path} defines no subclass of rbmsweep.Model")
    if len(classes) > 1:
        raise InputError(
            f"{path} defines several models ({', '.join(classes)}): "
            f'choose one with model = "{next(iter(classes))}"'
        )
    return next(iter(classes.values()))


@contextmanager
def user_code(fallback: str) -> Iterator[None]:
    """Report an exception at the user's own line, or at `fallback` if it has none."""
    try:
        yield
    except SyntaxError as error:
        raise InputError(_quote(error.filename or fallback, error.lineno, error.msg)) from error
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        cause = f"{kind}{error}".partition("\n")[0]
        for frame in reversed(traceback.extract_tb(error.__traceback__)):
            if not is_library(frame.filename):
                raise InputError(_quote(frame.filename, frame.lineno, cause)) from error
        raise InputError(f"{fallback}: {cause}") from error


def locate(model: Model, term: str) -> str:
    """Where a term of the model is written."""
    code = getattr(getattr(model, term), "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}, {term}()" if code else term


def _quote(file: str, line: int | None, cause: str) -> str:
    linecache.checkcache(file)
    text = linecache.getline(file, line or 0).strip()
    return f"{file}, line {line}: {cause}" + (f"\n    {text}" if text else "")
