"""The compile cache, from separate processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import rbmsweep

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
