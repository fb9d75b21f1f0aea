"""Lays out the report."""

from collections.abc import Sequence

from hil.node import SECOND
from hil.plan.outcome import breach, is_unsettled
from hil.plan.summaries import bound_text, devices_text, quantity, scoring_text
from hil.tools.report.canvas import COLOURS
from hil.tools.report.charts import Charts
from hil.tools.report.digest import Digest
from hil.tools.report.markup import Markup, document, figure, table, tag


def render(digests: Sequence[Digest]) -> str:
    labels = [digest.recording.path.stem for digest in digests]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({letter})" for label, letter in zip(labels, "AB", strict=True)]
    charts = Charts(digests, labels).all()
    title = " against ".join(dict.fromkeys(digest.recording.plan.name for digest in digests))
    body = [tag("h1", title), *(_verdict(digests, run, label) for run, label in enumerate(labels))]
    body += [*_modes(digests, labels), *_metrics(digests, labels)]
    for number, chart in enumerate(charts, 1):
        body += _messages(digests, labels) if chart.id == "events" else []
        body.append(figure(number, chart))
    body += (
        _remarks(digests, labels)
        if any(chart.id == "events" for chart in charts)
        else _messages(digests, labels)
    )
    versions = (
        f"{label}: {', '.join(map(' '.join, d.recording.versions.items()))}"
        for d, label in zip(digests, labels, strict=True)
    )
    body.append(tag("footer", *(tag("p", text) for text in versions)))
    return document(title, body, charts)


def _verdict(digests: Sequence[Digest], run: int, label: str) -> Markup:
    recording = digests[run].recording
    plan, outcome = recording.plan, recording.outcome
    status = outcome.status if outcome else "no outcome"
    facts = [recording.created.replace("T", " ")]
    if plan.nodes and (plan.modes or not recording.origin):
        facts += [plan.clock, devices_text(plan), f"seed {plan.seed}"]
    facts += [f"{outcome.sim_seconds:.1f} s"] if outcome else []
    notes = [outcome.reason if outcome else None, recording.origin, recording.warning]
    if any(node.name == "plant" for node in plan.nodes):
        notes.append("Simulated data: the vehicle was a software plant, and errors are against its truth.")
    elif plan.modes:
        notes.append("No plant ran: errors are those of the estimate, not of the truth.")
    key = f"border-color: {COLOURS[run]}" if len(digests) > 1 else ""
    heading = tag("p", tag("strong", status.upper(), class_=f"badge {status}"), tag("b", label))
    details = (tag("p", note) for note in notes if note)
    return tag(
        "section",
        heading,
        tag("p", " · ".join(facts), class_="facts"),
        *details,
        class_="verdict",
        style=key,
    )


def _metrics(digests: Sequence[Digest], labels: Sequence[str]) -> list[Markup]:
    recordings = [digest.recording for digest in digests]
    rows = []
    for name, unit in {name: unit for r in recordings for name, unit in r.plan.metric_units.items()}.items():
        cells: list[object] = []
        for recording in recordings:
            outcome, bound = recording.outcome, recording.plan.expect.get(name)
            value = outcome.metrics.get(name) if outcome else None
            expected = bound_text(bound, unit) if bound and (bound.min, bound.max) != (None, None) else ""
            mark = "failed" if bound and breach(value, bound) else "passed"
            unsettled = bool(
                outcome and name in recording.plan.metric_units and is_unsettled(name, outcome.metrics)
            )
            judged = bound and outcome and outcome.status != "aborted"
            verdict = tag("span", {"failed": " ✗", "passed": " ✓"}[mark], class_=mark) if judged else ""
            cells += [
                quantity(value, unit) if value is not None else "did not settle" if unsettled else "",
                tag("span", expected, verdict) if expected else "",
            ]
        rows += [[name, *cells]] if any(cells) else []
    values = labels if len(labels) > 1 else ["value"]
    headings = ["metric", *(heading for value in values for heading in (value, "expected"))]
    covered = [tag("p", text) for text in dict.fromkeys(scoring_text(r.plan) for r in recordings) if text]
    return [tag("h2", "Metrics"), *covered, table("metrics", headings, rows)] if rows else []


def _modes(digests: Sequence[Digest], labels: Sequence[str]) -> list[Markup]:
    rows, overlaid = [], len(digests) > 1
    for digest, label in zip(digests, labels, strict=True):
        plan, outcome = digest.recording.plan, digest.recording.outcome
        modes = (plan.launch.get("procedure") or {}).get("experiment")
        for mode in modes if isinstance(modes, list) else [modes] if modes else []:
            name, timeout = mode.get("name"), mode.get("timeout")
            time, completed, failed = (
                outcome.metrics.get(f"mode_{name}_{figure}") if outcome else None
                for figure in ("time", "completed", "failed")
            )
            if time is None:
                continue
            entered = digest.entered.get(name)
            ends = [
                tag("span", word, f" {count:g} times" if count > 1 else "", " ", class_=style)
                for word, style, count in (("completed", "passed", completed), ("failed", "failed", failed))
                if count
            ]
            ending = tag("span", *ends) if ends else "not entered" if entered is None else "lasted to the end"
            times = ("" if value is None else f"{value:.1f}" for value in (entered, time, timeout))
            rows.append([name, *([label] if overlaid else []), *times, ending])
    headings = (
        "mode",
        *(["run"] if overlaid else []),
        "first entered (s)",
        "time in it (s)",
        "time-out (s)",
        "outcome",
    )
    return [tag("h2", "Modes"), table("modes", headings, rows)] if rows else []


def _messages(digests: Sequence[Digest], labels: Sequence[str]) -> list[Markup]:
    parts = [tag("h2", "Messages")]
    for run, (digest, label) in enumerate(zip(digests, labels, strict=True)):
        outcome, timings = digest.recording.outcome, dict(sorted(digest.timing.items()))
        counts = [f"{sum(t.count for t in timings.values()):,} recorded"]
        counts += [f"{sum(t.lost for t in timings.values()):,} missing from the recording"]
        if outcome is not None:
            counts += [
                f"{outcome.lost_messages:,} lost in the run",
                f"{outcome.missed_deadlines:,} missed deadlines",
            ]
            counts += [
                f"{count:,} frames of {name} rejected"
                for name, count in outcome.rejected_frames.items()
                if count
            ]
        rows = [
            (
                topic,
                f"{t.count:,}",
                f"{(t.count - 1) * SECOND / (t.last - t.first):.1f}"
                if t.count > 10 and t.last > t.first
                else "",
                f"{t.longest_gap / 1e6:.1f}" if t.count > 10 else "",
                t.lost,
            )
            for topic, t in timings.items()
        ]
        by_topic = table(
            f"topics-{run}", ("topic", "messages", "rate (Hz)", "longest gap (ms)", "lost"), rows
        )
        parts += [tag("p", f"{label}: " if len(labels) > 1 else "", "; ".join(counts), ".", class_="counts")]
        parts += [tag("details", tag("summary", "By topic"), by_topic)]
    return parts


def _remarks(digests: Sequence[Digest], labels: Sequence[str]) -> list[Markup]:
    remarks = sorted(
        ((r, label) for d, label in zip(digests, labels, strict=True) for r in d.remarks),
        key=lambda r: r[0].t,
    )
    overlaid = len(digests) > 1
    rows = (
        (f"{r.t:.3f}", *([label] if overlaid else []), r.source, tag("span", r.level, class_=r.level), r.text)
        for r, label in remarks
    )
    listed = table("remarks", ("t (s)", *(["run"] if overlaid else []), "source", "kind", "event"), rows)
    left_out = sum(digest.remarks_left_out for digest in digests)
    if not left_out:
        return [listed]
    return [listed, tag("p", f"{left_out:,} more from the middle of the run are left out.")]
