"""[cluster], with a stand-in for sbatch, and with a real one-node Slurm on loopback."""

import getpass
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import dask
import psutil
import pytest

import rbmsweep
from rbmsweep import InputError
from rbmsweep._config.cluster import job_queue_of
from support.sweeps import (
    LONGER,
    TINY,
    assert_same_results,
    call,
    command,
    free_port,
    listening,
    running,
    runs_in,
    sample_bytes,
    wait_until,
    write,
)

CLUSTER = """
[cluster]
kind = "slurm"
jobs = {jobs}
host = "127.0.0.1"
cores = 1
memory = "2GB"
walltime = "00:01:00"
log_directory = "logs"
job_directives_skip = ["--mem"]
job_script_prologue = ["export PASSWORD=hunter2-in-the-prologue"]
"""

# The first job's wall time ends once a run is finished, and its replacement is refused once.
SBATCH = """
import glob, os, subprocess, sys, time
if os.path.exists("jobs") and not os.path.exists("refused"):
    open("refused", "w").close()
    raise SystemExit("Socket timed out")
job = subprocess.Popen(["bash", "-c", open(sys.argv[-1]).read()], process_group=0,
                       stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
is_first = not os.path.exists("jobs")
with open("jobs", "a") as file:
    print(job.pid, file=file)
print("Submitted batch job", job.pid, flush=True)
if is_first and os.fork() == 0:
    os.closerange(0, 3)
    for _ in range(6000):
        if glob.glob("out/runs/*/*"):
            break
        time.sleep(0.02)
    os.killpg(job.pid, 9)
"""
SCANCEL = """
import contextlib, os, sys
with contextlib.suppress(ProcessLookupError):
    os.killpg(int(sys.argv[-1]), 9)
"""


def with_commands(folder, **scripts):
    for name, text in scripts.items():
        write(folder, f"#!{sys.executable}\n{text}", name).chmod(0o755)
    return os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


@pytest.mark.slow
def test_a_job_that_is_ended_is_replaced(tmp_path, undisturbed):
    environment = with_commands(tmp_path, sbatch=SBATCH, scancel=SCANCEL)
    config = write(tmp_path, LONGER + CLUSTER.format(jobs=1))
    result = call("run", config, "--out", "out", cwd=tmp_path, env=environment)
    assert result.returncode == 0, result.stdout
    assert "Cannot replace a job: Socket timed out" in result.stdout
    assert len((tmp_path / "jobs").read_text().split()) == 2
    assert_same_results(tmp_path / "out", undisturbed)
    stored = (path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file())
    assert not any(b"hunter2" in data for data in (*stored, result.stdout.encode()))


def test_a_job_that_the_batch_system_refuses_is_bad_input(tmp_path):
    environment = with_commands(tmp_path, sbatch='raise SystemExit("invalid partition")')
    result = call(
        "run", write(tmp_path, TINY + CLUSTER.format(jobs=2)), cwd=tmp_path, env=environment
    )
    assert result.returncode == 2
    assert "invalid partition" in result.stdout
    assert "hunter2" not in result.stdout


@pytest.mark.parametrize(
    ("table", "settings", "ending"),
    [
        ("security = false", {}, ""),
        ('worker_extra_args = ["--lifetime", "1h"]', {}, " --lifetime 1h"),
        ('worker_extra_args = ["--host=127.0.0.1"]', {}, " --host=127.0.0.1"),
        ("", {"jobqueue.slurm.worker-extra-args": ["--lifetime", "2h"]}, " --lifetime 2h"),
    ],
)
def test_a_jobs_http_is_on_loopback(tmp_path, monkeypatch, table, settings, ending):
    keeping = "import shutil, sys; shutil.copy(sys.argv[-1], 'script'); raise SystemExit('no')"
    monkeypatch.setenv("PATH", with_commands(tmp_path, sbatch=keeping)["PATH"])
    monkeypatch.chdir(tmp_path)
    with dask.config.set(settings), pytest.raises(InputError, match="cannot start the jobs: no"):
        rbmsweep.run(write(tmp_path, TINY + CLUSTER.format(jobs=1) + table), "out")
    script = (tmp_path / "script").read_text().strip()
    assert "tcp://127.0.0.1:" in script
    assert script.count("--host") == 1
    assert script.endswith(f"--no-dashboard --dashboard-address 127.0.0.1:0{ending}")


@pytest.fixture
def submitted(tmp_path, monkeypatch):
    """The script that a batch system is sent for the manual's table, and its refusal."""
    keeping = (
        "import sys\n"
        "source = open(sys.argv[1]) if len(sys.argv) > 1 else sys.stdin\n"
        "open('script', 'w').write(source.read())\n"
    )
    monkeypatch.chdir(tmp_path)

    def submit(kind, table="", ending="raise SystemExit('No such queue.')"):
        commands = dict.fromkeys(["sbatch", "qsub", "bsub"], keeping + ending)
        monkeypatch.setenv("PATH", with_commands(tmp_path, **commands)["PATH"])
        text = (
            f'{TINY}[cluster]\nkind = "{kind}"\nhost = "127.0.0.1"\ncores = 4\nmemory = "4GB"\n'
            f'walltime = "01:00:00"\nqueue = "normal"\n{table}'
        )
        with pytest.raises(InputError, match="cannot start the jobs") as refusal:
            rbmsweep.run(write(tmp_path, text), "out")
        return (tmp_path / "script").read_text().splitlines(), str(refusal.value)

    return submit


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("slurm", ["#SBATCH --cpus-per-task=4", "#SBATCH --mem=4G", "#SBATCH -t 01:00:00"]),
        ("pbs", ["#PBS -l select=1:ncpus=4:mem=3815MB", "#PBS -l walltime=01:00:00"]),
        ("lsf", ["#BSUB -n 4", "#BSUB -M 4000000", "#BSUB -W 01:00"]),
        ("sge", ["#$ -pe smp 4", "#$ -l mem_free=954M", "#$ -l h_rt=01:00:00"]),
    ],
)
def test_a_job_reserves_what_the_table_says(submitted, kind, directives):
    script, refusal = submitted(kind)
    assert set(directives) <= set(script)
    assert "export MALLOC_TRIM_THRESHOLD_=134217728" in script
    assert "export MALLOC_MMAP_THRESHOLD_=33554432" in script
    assert refusal.endswith("No such queue.")


@pytest.mark.parametrize(
    "table",
    [
        'job_extra_directives = ["-pe threads 4"]\nresource_spec = "h_vmem=1G"',
        'job_directives_skip = ["-pe", "mem_free"]',
    ],
)
def test_a_sites_own_names_for_sge_prevail(submitted, table):
    script, _ = submitted("sge", table)
    assert not any("smp" in line or "mem_free" in line for line in script if line.startswith("#"))


def test_a_prologue_keeps_its_directives_and_its_settings(submitted):
    directive, setting = "#SBATCH --exclusive", "export MALLOC_TRIM_THRESHOLD_=0"
    script, _ = submitted("slurm", f'job_script_prologue = ["{directive}", "{setting}"]')
    ours = script.index("export MALLOC_TRIM_THRESHOLD_=134217728")
    assert script.index(directive) < ours < script.index(setting)


@pytest.mark.parametrize(
    ("ending", "reason"),
    [
        ("print('Over quota'); sys.exit(1)", "Over quota"),
        ("sys.exit(7)", "bsub ended with exit code 7"),
    ],
)
def test_a_refusal_always_has_a_reason(submitted, ending, reason):
    _, refusal = submitted("lsf", ending=ending)
    assert refusal.endswith(f"the jobs: {reason}")


@pytest.mark.slow
@pytest.mark.parametrize(("security", "protocol"), [("true", "tls"), ("false", "tcp")])
def test_all_listens_on_the_chosen_network_only(tmp_path, security, protocol):
    lasting = SBATCH.partition("if is_first")[0]
    environment = with_commands(tmp_path, sbatch=lasting, scancel=SCANCEL)
    table = f'security = {security}\nshared_temp_directory = "{tmp_path}"'
    arguments = command("run", write(tmp_path, LONGER + CLUSTER.format(jobs=1) + table))
    with running([*arguments, "--out", "out"], cwd=tmp_path, env=environment) as process:
        wait_until(lambda: runs_in(tmp_path / "out"))
        job = int((tmp_path / "jobs").read_text())
        addresses, worker = listening(job) + listening(process.pid), psutil.Process(job).cmdline()
        children = psutil.Process(job).children(recursive=True)
        trimming = {child.environ().get("MALLOC_TRIM_THRESHOLD_") for child in children}
        assert process.wait() == 0, process.stdout.read()
    assert f"{protocol}://127.0.0.1:" in " ".join(worker)
    assert {address.ip for address in addresses} == {"127.0.0.1"}
    assert "134217728" in trimming
    assert "65536" not in trimming


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"security": "yes"}, "true or false"),
        ({"security": True}, "needs cryptography"),
        ({"worker_extra_args": "--lifetime 1h"}, "must be a list"),
    ],
)
def test_a_table_that_cannot_work_is_bad_input(monkeypatch, table, message):
    monkeypatch.setitem(sys.modules, "cryptography", None)
    with pytest.raises(InputError, match=message):
        job_queue_of({"kind": "slurm", "host": "127.0.0.1"} | table)


SLURM_CONF = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/ended.txt
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def slurm(tmp_path_factory):
    folder, ports = tmp_path_factory.mktemp("slurm"), (free_port(), free_port())
    text = SLURM_CONF.format(folder=folder, ports=ports, user=getpass.getuser())
    environment = os.environ | {"SLURM_CONF": str(write(folder, text, "slurm.conf"))}
    (folder / "munge.key").write_bytes(os.urandom(64))
    files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
    options = {"env": environment, "stdout": subprocess.DEVNULL}
    with ExitStack() as stack:
        munged = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(running(munged, **options))
        wait_until((folder / "munge.socket").exists)
        for daemon in "slurmctld", "slurmd":
            # Slurm listens on the address of the host's name, so each gets a private name.
            named = ["unshare", "--uts", "sh", "-c", f"hostname localhost && exec {daemon} -D"]
            process = stack.enter_context(running(named, **options))
            addresses = wait_until(lambda pid=process.pid: listening(pid))
            assert {address.ip for address in addresses} == {socket.gethostbyname("localhost")}
        yield environment, folder
        subprocess.run(["scancel", "--partition=all"], check=True, env=environment)
        wait_until(lambda: not subprocess.check_output(["squeue", "--noheader"], env=environment))


@pytest.mark.slurm
def test_a_sweep_outlives_its_workers_wall_time(tmp_path, slurm, client):
    environment, folder = slurm
    sweep = LONGER.replace("[0, 1]", str(list(range(8))))
    arguments = command("run", write(tmp_path, sweep + CLUSTER.format(jobs=2)), "--out", "out")
    with running(arguments, cwd=tmp_path, env=environment) as process:
        wait_until(lambda: runs_in(tmp_path / "out"))
        # The workers are held until Slurm ends them, however fast the machine is.
        subprocess.run(
            ["scancel", "--signal=STOP", "--full", "1", "2"], check=True, env=environment
        )
        assert process.wait() == 0, process.stdout.read()
    assert "JobState=TIMEOUT" in (folder / "ended.txt").read_text()
    rbmsweep.run(write(tmp_path, sweep), tmp_path / "local", client=client)
    assert sample_bytes(tmp_path / "out") == sample_bytes(tmp_path / "local")
