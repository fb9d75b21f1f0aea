"""`hil sweep`."""

import contextlib
import math
import os
import signal
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from hil.campaign import pools, tables
from hil.campaign.campaign import Campaign
from hil.campaign.ledger import OUTPUTS, Ledger
from hil.campaign.page import report
from hil.campaign.variations import read_variations
from hil.cli import FAILED, INTERRUPTED, SUCCESS
from hil.cli.output import console, print_json, print_table, say, showing_warnings
from hil.config.planner import Request
from hil.errors import InputError
from hil.recording.files import producing
from hil.runtime import descriptors

PLAIN_STEPS = 10  # progress lines, where standard error is not a terminal
WINDING_UP = 10.0  # s after an interruption in which no other counts


@dataclass(frozen=True)
class SweepOptions:
    runs: int
    vary: Sequence[str]
    out: Path
    overwrite: bool
    workers: int | None
    cluster: str | None
    timeout: float


def sweep_command(request: Request, options: SweepOptions, as_json: bool) -> int:
    with contextlib.redirect_stdout(sys.stderr), showing_warnings():
        campaign = Campaign(request, read_variations(options.vary), options.runs)
    job = campaign.job(options.timeout, with_files=options.cluster is not None)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(options.workers or cores, len(campaign.cases))
    descriptors.reserve(descriptors.SPARE + descriptors.PER_PROCESS * workers)
    _interrupt_on_signals()
    with contextlib.closing(Ledger(options.out, campaign.fingerprint, overwrite=options.overwrite)) as ledger:
        if ledger.results.keys() - {case.name for case in campaign.cases}:
            hint = "Give as many --runs as before or more, or choose another --out."
            raise InputError(f"{options.out} holds more runs than this asks for", hint)
        tasks = campaign.tasks(dict(ledger.results))
        left = sum(case.name not in ledger.results for case in campaign.cases)
        results = (
            pools.on_a_cluster(job, tasks, options.cluster)
            if options.cluster and left
            else pools.on_this_computer(job, tasks, min(workers, left))
        )
        with contextlib.suppress(KeyboardInterrupt), contextlib.closing(results):
            _follow(campaign, ledger, results, len(campaign.cases) - left)
        rows = campaign.rows(ledger.results)
        figures = tables.summary(campaign, rows)
        summary = msgspec.json.format(msgspec.json.encode(figures)).decode()
        texts = (
            tables.runs_csv(campaign, rows),
            summary,
            report(campaign, rows, figures),
            tables.junit(campaign, rows),
        )
        for name, text in zip(OUTPUTS, texts, strict=True):
            with producing(options.out / name, [], overwrite=True) as stream:
                stream.write(text.encode(errors="replace"))
    out, is_whole = console(stderr=as_json), len(rows) == len(campaign.cases)
    say(out)
    print_table(out, tables.SUMMARY_HEADINGS, tables.summary_rows(campaign, figures))
    passed = figures["passed"] == len(campaign.cases)
    say(out, tables.verdict(figures), "bold green" if passed else "bold red")
    say(
        out,
        f"Results: {', '.join(OUTPUTS)} in {options.out}"
        if is_whole
        else "Give the same command again to go on.",
    )
    if as_json:
        print_json(figures)
    return SUCCESS if passed else FAILED if is_whole else INTERRUPTED


def _interrupt_on_signals() -> None:
    """`timeout` sends its signal twice, as people do Ctrl-C. The second must not cost the reports."""
    deaf_until = -math.inf

    def interrupt(_number: int, _frame: object) -> None:
        nonlocal deaf_until
        if time.monotonic() > deaf_until:
            deaf_until = time.monotonic() + WINDING_UP
            raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):  # a background job starts with the first ignored
        signal.signal(number, interrupt)


def _follow(campaign: Campaign, ledger: Ledger, results: pools.Results, done: int) -> None:
    out, total = console(stderr=True), len(campaign.cases)
    say(out, f"{campaign.name}: {total} runs{f', of which {done} are done already' * bool(done)}", "bold")
    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"), TimeRemainingColumn())
    troubled = sum(row.result.status != "passed" for row in campaign.rows(ledger.results))
    with Progress(*columns, console=out, transient=True, disable=not out.is_terminal) as bar:
        task = bar.add_task("", total=total, completed=done)
        for count, (name, result) in enumerate(results, done + 1):
            ledger.add(name, result)
            troubled += result.status != "passed"
            bar.update(task, completed=count, description=f"{troubled} did not pass")
            if not out.is_terminal and count * PLAIN_STEPS // total > (count - 1) * PLAIN_STEPS // total:
                say(out, f"{count} / {total}; {troubled} did not pass")
