"""The compile cache, from separate processes."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import filelock
import numba
import pytest

import rbmsweep
from rbmsweep._kernels import cache
from support.sweeps import tiny

pytestmark = pytest.mark.slow

SCRIPT = """
import sys
from rbmsweep._models import Solvable
from rbmsweep._kernels import cache
from support.models import kernel_paths

compiled, write = [], cache.write_stepping
cache.write_stepping = lambda *arguments: (compiled.append(1), write(*arguments))
paths = kernel_paths(Solvable(K=4, a=float(sys.argv[2])), sys.argv[1], 4, 0, 0.1, 5, 2)
print(len(compiled), float(paths.sum()))
"""


def start(cache, algorithm="mc", a=1, package=None, **environment):
    paths = os.pathsep.join(map(str, filter(None, [package, Path(__file__).parents[1]])))
    environment = os.environ | {"RBMSWEEP_CACHE_DIR": str(cache), "PYTHONPATH": paths} | environment
    command = [sys.executable, "-c", SCRIPT, algorithm, str(a)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    """Whether it compiled, and a number from its run."""
    compiled, number = process.communicate()[0].split()
    return compiled == "1", float(number)


def test_processes_that_start_together_compile_each_kernel_once(tmp_path):
    algorithms = "mc", "rbm", "mc", "rbm"
    mc, rbm, other_mc, other_rbm = map(finish, [start(tmp_path, name) for name in algorithms])
    assert mc[0] + other_mc[0] == rbm[0] + other_rbm[0] == 1
    assert mc[1] == other_mc[1] != rbm[1] == other_rbm[1]

    compiled, number = finish(start(tmp_path, a=2))
    assert not compiled
    assert number != mc[1]

    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert finish(start(tmp_path)) == (True, mc[1])


def test_an_edit_to_the_generator_is_not_hidden(tmp_path):
    shutil.copytree(Path(rbmsweep.__file__).parent, tmp_path / "rbmsweep")
    _, before = finish(start(tmp_path / "cache", package=tmp_path))
    file = tmp_path / "rbmsweep/_kernels/random.py"
    file.write_text(file.read_text().replace("b << 9", "b << 8"))
    compiled, after = finish(start(tmp_path / "cache", package=tmp_path))
    assert compiled
    assert after != before


def test_with_nowhere_to_write_it_compiles_in_memory(tmp_path):
    # Files in the way stop root too, which permissions would not.
    (blocked := tmp_path / "file").touch()
    (tmp_path / f"rbmsweep-{os.getuid()}").touch()
    process = start(blocked / "cache", XDG_CACHE_HOME=str(blocked), TMPDIR=str(tmp_path))
    assert finish(process)[0]
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Loads a small kernel from a cache of its own, and tells whether it had to be compiled."""
    monkeypatch.setenv("RBMSWEEP_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))

    def load(while_compiling=lambda: None):
        written = []
        cache.load_kernel("empty", cache.Draws, lambda _: written.append(while_compiling()))
        return bool(written)

    return load


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
def test_numbas_own_cache_folder_is_not_used(tmp_path, monkeypatch, compiles, pattern):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    assert [compiles(), compiles()] == [True, False]
    [file] = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:50])
    assert [compiles(), compiles()] == [True, False]
    assert not (tmp_path / "numba").exists()
    assert str(tmp_path / "numba") == numba.config.CACHE_DIR


@pytest.mark.parametrize("mode", [0o770, 0o707])
@pytest.mark.parametrize("pattern", ["chosen", "chosen/*/"])
def test_a_folder_that_others_can_write_to_is_not_loaded(tmp_path, compiles, capsys, pattern, mode):
    compiles()
    next(tmp_path.glob(pattern)).chmod(mode)
    assert [compiles(), compiles()] == [True, False]
    assert ("other users can write" in capsys.readouterr().err) == (pattern == "chosen")


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, 524])
def test_it_works_without_locks(tmp_path, monkeypatch, compiles, number):
    def refuse(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.delattr(filelock, "FileLock")
    assert [compiles(), compiles()] == [True, False]
    assert list(tmp_path.glob("chosen/*/*/*.nbc"))


def test_only_a_long_compile_says_so(monkeypatch, compiles):
    said, has_spoken = [], threading.Event()
    monkeypatch.setattr(cache, "_say", lambda text: (said.append(text), has_spoken.set()))
    monkeypatch.setattr(cache, "_SILENT_SECONDS", 1000)
    cache.load_kernel("another", cache.Draws, lambda _: None)
    assert not said
    monkeypatch.setattr(cache, "_SILENT_SECONDS", 0)
    assert [compiles(lambda: has_spoken.wait(60)), compiles()] == [True, False]
    assert [text.split()[0] for text in said] == ["Compiling"]


def test_disabling_the_compiler_is_refused_before_any_work(tmp_path, monkeypatch, compiles):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    for attempt in compiles, lambda: rbmsweep.run(tiny(), tmp_path / "out"):
        with pytest.raises(rbmsweep.InputError, match="NUMBA_DISABLE_JIT"):
            attempt()
    assert not list(tmp_path.iterdir())
