"""What each command does and prints."""

from dataclasses import replace

from rbmsweep._api.publishing import REPORT, progress_remarks, tables_and_warnings
from rbmsweep._api.sweeping import plan_sweep, plot_sweep, run_sweep
from rbmsweep._api.workers import Workers
from rbmsweep._cli.console import Terminal, duration_text
from rbmsweep._config.cluster import job_queue_of
from rbmsweep._config.config import Config
from rbmsweep._config.resolve import resolve
from rbmsweep._config.values import to_positive
from rbmsweep._errors import InputError
from rbmsweep._storage.summary_format import SUMMARY
from rbmsweep._sweep.output import Output
from rbmsweep._sweep.plan import PROCESS_BYTES, check_room, size_text, timed_stepping
from rbmsweep._sweep.survey import Survey

_TERMINAL_ROWS = 30
_START_SECONDS = 3  # of each process
_INTERRUPTED = 130


def run(
    source: str, out: str, count: int | None, scheduler: str | None, tolerance: str | None
) -> int:
    config, terminal = Config.load(source), Terminal()
    sweep, models = resolve(config)
    sweep = replace(sweep, tolerance=_tolerance(tolerance) or sweep.tolerance)
    queue = None if count or scheduler else job_queue_of(config.cluster)
    workers = Workers(scheduler=scheduler, count=count, queue=queue, are_processes=True)
    for note in sweep.notes:
        terminal.note(note)
    try:
        survey = run_sweep(sweep, models, Output(out), workers, terminal)
    except KeyboardInterrupt:
        terminal.warn("Interrupted. Finished runs are kept, and the same command goes on.")
        return _INTERRUPTED
    _show_results(survey, terminal)
    return 0 if survey.is_complete else 1


def plan(source: str, out: str) -> None:
    config, terminal = Config.load(source), Terminal()
    sweep, models = resolve(config)
    workers = Workers(queue=job_queue_of(config.cluster))
    survey, left = plan_sweep(sweep, Output(out))
    for note in sweep.notes:
        terminal.note(note)
    stepping, count = timed_stepping(left, survey, models), workers.local_count(left)
    work = stepping + left.other_seconds
    seconds = work + _START_SECONDS * (1 + count) if work else 0
    points = sum(study.points for study in sweep.studies)
    lines = {
        "runs": f"{left.runs:,} to do, {len(survey.done):,} already done, for {points:,} points",
        "CPU time": f"{duration_text(seconds)}, of which {duration_text(stepping)} is stepping",
        "memory": f"{size_text(left.worker_bytes)} a worker, and {size_text(PROCESS_BYTES)} here",
        "disk": f"{size_text(left.disk_bytes)} more in {survey.output.directory.root}",
        "files": f"{left.files:,} more",
    }
    if count and work:
        wall = duration_text(2 * _START_SECONDS + work / count)
        lines["wall time"] = f"{wall} on {count} local worker{'s' * (count > 1)}"
    for name, text in lines.items():
        terminal.note(f"{name:<10} {text}")
    check_room(left, survey, count)


def status(out: str) -> int:
    output, terminal = Output(out), Terminal()
    survey = Survey(output, output.read_sweep())
    for study in survey.sweep.studies:
        counts = survey.counts(study)
        text = ", ".join(f"{counts[name]:,} {name}" for name in ("done", "missing", "failed"))
        terminal.note(f"{study.label}: {text}")
    damaged = [f"{name} is damaged: the next run redoes it." for name in sorted(survey.damaged)]
    for remark in (*survey.sweep.notes, *progress_remarks(survey), *damaged[:_TERMINAL_ROWS]):
        terminal.note(remark)
    return 1 if survey.failures else 0


def plot(out: str, tolerance: str | None) -> None:
    terminal = Terminal()
    survey = plot_sweep(Output(out), _tolerance(tolerance), Workers(are_processes=True), terminal)
    _show_results(survey, terminal)


def _tolerance(text: str | None) -> float | None:
    try:
        return None if text is None else to_positive(text)
    except ValueError as error:
        raise InputError(f"--tolerance: {error}") from None


def _show_results(survey: Survey, terminal: Terminal) -> None:
    tables, warnings = tables_and_warnings(survey, _TERMINAL_ROWS)
    for table in tables if survey.done else ():
        terminal.show(table)
    for warning in warnings:
        terminal.warn(f"warning: {warning}")
    for remark in progress_remarks(survey):
        terminal.warn(remark)
    terminal.note("")
    for name in (SUMMARY, *["figures"] * survey.sweep.figures, REPORT):
        terminal.note(f"{name.partition('.')[0]:<8} {survey.output.directory.path(name)}")
