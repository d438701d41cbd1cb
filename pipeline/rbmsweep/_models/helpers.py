"""Keep the modules that a model file imports from beside it to that one load of the file.

Python has one table of modules for the process. There, two folders' `constants.py` would be one
module, and an edit would not be seen until a restart.
"""

import builtins
import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from rbmsweep._errors import is_library

_LOCK = threading.RLock()


class Helpers:
    """The modules in the file's folder, and in any folder that the file adds to `sys.path`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, [str(folder)]
        self._modules: dict[str, ModuleType] = {}
        self._names: set[str] = set()
        self._outer_path: list[str] | None = None
        # Through these, an import inside a method still finds the helpers after the load.
        self.builtins = vars(builtins) | {"__import__": self._import}
        importlib.invalidate_caches()

    @contextmanager
    def visible(self) -> Iterator[None]:
        with _LOCK:
            if self._outer_path is not None:
                yield
                return
            self._outer_path = outer_path = list(sys.path)
            rivals = {name for name in list(sys.modules) if self._is_rival(name)}
            hidden = _take_modules(rivals | self._names)
            sys.modules.update(self._modules)
            sys.path[:0] = self._path
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._path = self._own_path()
                sys.path[:] = [*outer_path, *(x for x in self._path[1:] if is_library(x))]
                self._outer_path = None
                self._modules = _take_modules(self._names)
                sys.modules.update(hidden)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Python's import system calls this."""
        if path is not None and name.partition(".")[0] not in self._names:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or (path is None and not self._is_own(spec)):
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FreshLoader(spec.loader, self.builtins)
        elif spec.has_location:
            return None  # A compiled extension cannot be loaded twice.
        self._names.add(name.partition(".")[0])
        return spec

    def _import(self, *arguments: Any, **options: Any) -> ModuleType:
        with self.visible():
            return builtins.__import__(*arguments, **options)

    def _own_path(self) -> list[str]:
        outer = self._outer_path or []
        return list(dict.fromkeys([*self._path, *(x for x in sys.path if x not in outer)]))

    def _is_own(self, spec: ModuleSpec) -> bool:
        place = next(iter(spec.submodule_search_locations or [spec.origin or ""]))
        folders = {Path(entry).resolve() for entry in self._own_path()}
        return Path(place).parent.resolve() in folders and not is_library(place)

    def _is_rival(self, name: str) -> bool:
        """Whether the program has itself imported a module under the name of a helper."""
        module = sys.modules.get(name)
        if "." in name or name == "__main__" or not isinstance(module, ModuleType):
            return False
        file, own = vars(module).get("__file__"), self._folder / name
        if file is None:
            return "__path__" in vars(module) and own.is_dir()
        if is_library(file) or not file.endswith(".py"):
            return False
        return own.with_suffix(".py").is_file() or (own / "__init__.py").is_file()


class _FreshLoader(SourceFileLoader):
    def __init__(self, usual: SourceFileLoader, own_builtins: dict[str, Any]) -> None:
        super().__init__(usual.name, usual.path)
        self._builtins = own_builtins

    def get_code(self, fullname: str) -> CodeType:
        # Cached bytecode misses an edit of the same length within the same second.
        return self.source_to_code(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        super().exec_module(module)


def _take_modules(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}
