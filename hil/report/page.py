"""Lays out the report. Everything that came from a recording is escaped, and the page may fetch nothing."""

import html
from collections.abc import Iterable, Sequence
from importlib.resources import files

import msgspec
from plotly.offline import get_plotlyjs

from hil.errors import printable
from hil.node import SECOND
from hil.outcome import breach, is_unsettled
from hil.report.canvas import COLOURS, Chart
from hil.report.charts import Charts
from hil.report.digest import Digest
from hil.wording import bound_text, devices_text, quantity

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


class _Markup(str):
    """Text that is HTML already."""


def _tag(name: str, *children: object, **attributes: str) -> _Markup:
    inside = "".join(c if isinstance(c, _Markup) else html.escape(printable(str(c))) for c in children)
    given = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    return _Markup(f"<{name}{given}>{inside}</{name}>")


def _table(name: str, headings: Iterable[object], rows: Iterable[Iterable[object]]) -> _Markup:
    body = (_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows)
    head = _tag("thead", _tag("tr", *(_tag("th", heading) for heading in headings)))
    return _tag("div", _tag("table", head, _tag("tbody", *body), id=name), class_="scrolls")


def render(digests: Sequence[Digest]) -> str:
    labels = [digest.recording.path.stem for digest in digests]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({letter})" for label, letter in zip(labels, "AB", strict=True)]
    charts = Charts(digests, labels).all()
    title = " against ".join(dict.fromkeys(digest.recording.plan.name for digest in digests))
    body = [_tag("h1", title), *(_verdict(digests, run, label) for run, label in enumerate(labels))]
    body += _metrics(digests, labels)
    for number, chart in enumerate(charts, 1):
        body += _messages(digests, labels) if chart.id == "events" else []
        body.append(_figure(number, chart))
    body += (
        _remarks(digests, labels)
        if any(chart.id == "events" for chart in charts)
        else _messages(digests, labels)
    )
    versions = (
        f"{label}: {', '.join(map(' '.join, d.recording.versions.items()))}"
        for d, label in zip(digests, labels, strict=True)
    )
    body.append(_tag("footer", *(_tag("p", text) for text in versions)))
    data = msgspec.json.encode(charts).decode().replace("<", "\\u003c")
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f"{_tag('title', title)}<style>{style}</style></head><body>{_tag('main', *body)}"
        f'<script id="charts" type="application/json">{data}</script>'
        f"<script>{get_plotlyjs()}</script><script>{script}</script></body></html>"
    )


def _verdict(digests: Sequence[Digest], run: int, label: str) -> _Markup:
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
    heading = _tag("p", _tag("strong", status.upper(), class_=f"badge {status}"), _tag("b", label))
    details = (_tag("p", note) for note in notes if note)
    return _tag(
        "section",
        heading,
        _tag("p", " · ".join(facts), class_="facts"),
        *details,
        class_="verdict",
        style=key,
    )


def _metrics(digests: Sequence[Digest], labels: Sequence[str]) -> list[_Markup]:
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
            verdict = _tag("span", {"failed": " ✗", "passed": " ✓"}[mark], class_=mark) if judged else ""
            cells += [
                quantity(value, unit) if value is not None else "did not settle" * unsettled,
                _tag("span", expected, verdict) if expected else "",
            ]
        rows += [[name, *cells]] if any(cells) else []
    values = labels if len(labels) > 1 else ["value"]
    headings = ["metric", *(heading for value in values for heading in (value, "expected"))]
    return [_tag("h2", "Metrics"), _table("metrics", headings, rows)] if rows else []


def _figure(number: int, chart: Chart) -> _Markup:
    plot = _tag("div", id=chart.id, style=f"height: {chart.layout['height']}px")
    caption = _tag("figcaption", _tag("b", f"Figure {number}. "), chart.caption)
    return _tag("section", _tag("h2", chart.title), _tag("figure", plot, caption))


def _messages(digests: Sequence[Digest], labels: Sequence[str]) -> list[_Markup]:
    parts = [_tag("h2", "Messages")]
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
        table = _table(f"topics-{run}", ("topic", "messages", "rate (Hz)", "longest gap (ms)", "lost"), rows)
        parts += [_tag("p", f"{label}: " * (len(labels) > 1), "; ".join(counts), ".", class_="counts")]
        parts += [_tag("details", _tag("summary", "By topic"), table)]
    return parts


def _remarks(digests: Sequence[Digest], labels: Sequence[str]) -> list[_Markup]:
    remarks = sorted(
        ((r, label) for d, label in zip(digests, labels, strict=True) for r in d.remarks),
        key=lambda r: r[0].t,
    )
    overlaid = len(digests) > 1
    rows = (
        (f"{r.t:.3f}", *[label] * overlaid, r.source, _tag("span", r.level, class_=r.level), r.text)
        for r, label in remarks
    )
    table = _table("remarks", ("t (s)", *["run"] * overlaid, "source", "kind", "event"), rows)
    left_out = sum(digest.remarks_left_out for digest in digests)
    return [
        table,
        *[_tag("p", f"{left_out:,} more from the middle of the run are left out.")] * bool(left_out),
    ]
