"""What the commands do and print for a sweep."""

from rbmsweep._cli.console import INTERRUPTED, Terminal
from rbmsweep._config.config import Config
from rbmsweep._config.values import to_positive
from rbmsweep._errors import InputError
from rbmsweep._runtime.progress import duration_text
from rbmsweep._runtime.workers import PROCESS_BYTES, Workers
from rbmsweep._sweep.config import resolve_sweep
from rbmsweep._sweep.outcome import Outcome, progress_remarks, redo_remarks
from rbmsweep._sweep.pipeline import plot_sweep, run_sweep
from rbmsweep._sweep.plan.inventory import Inventory
from rbmsweep._sweep.plan.plan import check_room, size_text, timed_stepping
from rbmsweep._sweep.publishing import REPORT
from rbmsweep._sweep.steps import plan_sweep
from rbmsweep._sweep.stores.output import SweepOutput
from rbmsweep._sweep.stores.summary_format import SUMMARY

_TERMINAL_ROWS = 30
_START_SECONDS = 2.5  # of each process


def run(
    source: str,
    out: str,
    count: int | None,
    scheduler: str | None,
    shows_all: bool,
    **flags: str | None,
) -> int:
    config = Config.load(source)
    terminal = Terminal()
    workers = Workers(scheduler=scheduler, count=count, are_processes=True)
    try:
        outcome = run_sweep(config, SweepOutput(out), workers, terminal, **_report(**flags))
    except KeyboardInterrupt:
        terminal.warn("Interrupted. Finished runs are kept, and the same command goes on.")
        return INTERRUPTED
    _show_results(outcome, terminal, shows_all)
    return 0 if outcome.inventory.is_complete else 1


def plan(source: str, out: str) -> None:
    config = Config.load(source)
    terminal = Terminal()
    sweep, models = resolve_sweep(config)
    workers = Workers(are_processes=True).or_queue(config.cluster)
    inventory, left = plan_sweep(sweep, SweepOutput(out))
    for note in *sweep.notes, *redo_remarks(inventory):
        terminal.note(note)
    stepping = timed_stepping(left, inventory, models)
    count = workers.local_count(left.demand)
    work = stepping + left.other_seconds
    uses_processes = workers.uses_processes(left.demand)
    processes = 1 + count if uses_processes else 1
    seconds = work + _START_SECONDS * processes if work else 0
    points = sum(study.points for study in sweep.studies)
    lines = {
        "runs": f"{left.runs:,} to do, {len(inventory.done):,} already done, for {points:,} points",
        "CPU time": f"{duration_text(seconds)}, of which {duration_text(stepping)} is stepping",
        "memory": f"{size_text(left.worker_bytes)} a worker, and {size_text(PROCESS_BYTES)} here",
        "disk": f"{size_text(left.disk_bytes)} more in {inventory.output.directory.root}",
        "files": f"{left.files:,} more",
    }
    if count and work:
        # Worker processes start side by side, after this one.
        starting = 2 * _START_SECONDS if uses_processes else _START_SECONDS
        noun = "workers" if count > 1 else "worker"
        lines["wall time"] = f"{duration_text(starting + work / count)} on {count} local {noun}"
    for name, text in lines.items():
        terminal.note(f"{name:<10} {text}")
    check_room(left, inventory, count, uses_processes)


def status(output: SweepOutput, terminal: Terminal) -> int:
    inventory = Inventory(output, output.read_sweep())
    for study in inventory.sweep.studies:
        counts = inventory.counts(study)
        text = ", ".join(f"{counts[name]:,} {name}" for name in ("done", "missing", "failed"))
        terminal.note(f"{study.label}: {text}")
    if count := len(inventory.too_coarse):
        terminal.note(
            f"{count:,} runs diverged at a step longer than the model's: those settings fail."
        )
    damaged = [f"{name} is damaged: the next run redoes it." for name in sorted(inventory.damaged)]
    for remark in (*inventory.sweep.notes, *progress_remarks(inventory), *damaged[:_TERMINAL_ROWS]):
        terminal.note(remark)
    return 1 if inventory.failures.keys() - inventory.too_coarse else 0


def plot(output: SweepOutput, terminal: Terminal, shows_all: bool, **flags: str | None) -> None:
    outcome = plot_sweep(output, Workers(are_processes=True), terminal, **_report(**flags))
    _show_results(outcome, terminal, shows_all)


def _report(**texts: str | None) -> dict[str, float]:
    """The flags that are given, as keys of [report]."""
    return {name: _positive(name, text) for name, text in texts.items() if text is not None}


def _positive(name: str, text: str) -> float:
    try:
        return to_positive(text)
    except ValueError as error:
        raise InputError(f"--{name}: {error}") from None


def _show_results(outcome: Outcome, terminal: Terminal, shows_all: bool) -> None:
    """The answer comes last, where the eye is."""
    inventory = outcome.inventory
    sweep = outcome.sweep
    if inventory.done and shows_all:
        for table in outcome.tables:
            terminal.show(table)
    terminal.note("")
    paths = {"summary": SUMMARY, "figures": "figures", "report": REPORT}
    for title, name in paths.items():
        if title != "figures" or sweep.figures:
            terminal.note(f"{title:<8} {inventory.output.directory.path(name)}")
    if sweep.tolerance:
        for study, table in zip(sweep.studies, outcome.tables, strict=True):
            for remark in table.remarks[:_TERMINAL_ROWS]:
                terminal.note(f"{study.label}: {remark}")
    for remark in progress_remarks(inventory):
        terminal.warn(remark)
    if inventory.done:
        terminal.show_verdicts(outcome.verdicts, shows_all)
    for warning in outcome.warnings:
        terminal.warn(f"warning: {warning}")
