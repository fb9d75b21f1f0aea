"""A campaign's report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.plan.summaries import familiar_unit
from hil.plan.vehicles import vehicle_of
from hil.tools.campaign import tables
from hil.tools.campaign.campaign import Campaign, Row
from hil.tools.campaign.variations import in_si
from hil.tools.report.canvas import (
    COLOURS,
    INK,
    LEVEL_COLOURS,
    Chart,
    Json,
    axis_style,
    numbers,
    page_layout,
    plain_text,
)
from hil.tools.report.markup import document, figure, table, tag

MOST_METRICS, MOST_KEYS, MOST_FAILURES, MOST_POINTS = 4, 6, 100, 5000


def report(campaign: Campaign, rows: Sequence[Row], figures: dict[str, Any]) -> str:
    status = "passed" if figures["passed"] == figures["planned"] else "failed"
    heading = tag(
        "p", tag("strong", status.upper(), class_=f"badge {status}"), tag("b", tables.verdict(figures))
    )
    varied = "; ".join(variation.text for variation in campaign.variations) or "only the seed"
    facts = (
        tag("p", f"Varied: {varied}.", class_="facts"),
        tag("p", "Simulated data: every run flew a software plant."),
    )
    body = [tag("h1", campaign.name), tag("section", heading, *facts, class_="verdict"), tag("h2", "Metrics")]
    body.append(table("percentiles", tables.SUMMARY_HEADINGS, tables.summary_rows(campaign, figures)))
    shown = [name for name in campaign.plan.expect if name in figures["metrics"]] or list(figures["metrics"])
    by_vehicle: dict[str, list[str]] = {}
    for name in shown:
        by_vehicle.setdefault(vehicle_of(name, campaign.plan.vehicles)[0], []).append(name)
    shown = [name for names in by_vehicle.values() for name in names[:MOST_METRICS]]
    charts = [_chart(campaign, rows, name, f"metric-{n}") for n, name in enumerate(shown)]
    body += [figure(number, chart) for number, chart in enumerate(charts, 1)]
    if failures := [row for row in rows if row.result.status != "passed"]:
        listed = (
            (row.run, row.result.status, row.result.reason, tag("code", row.command))
            for row in failures[:MOST_FAILURES]
        )
        body += [
            tag("h2", "Runs that did not pass"),
            table("failures", ("run", "status", "why", "to repeat it"), listed),
        ]
        if len(failures) > MOST_FAILURES:
            body.append(tag("p", "The rest are in runs.csv."))
    return document(campaign.name, body, charts)


def _broken(key: str) -> str:
    """A key on two lines, or on three if it is a vehicle's."""
    if key.startswith("vehicles.") and key.count(".") > 1:
        _, vehicle, rest = key.split(".", 2)
        return f"{plain_text(vehicle)}:<br>{_broken(rest)}"
    return plain_text(key).replace(".", ".<br>", 1)


def _chart(campaign: Campaign, rows: Sequence[Row], metric: str, name: str) -> Chart:
    """A histogram, and beside it the metric against each varied key."""
    rows = [row for row in rows if tables.has_measured(row, metric)]
    values = np.array(tables.measured(rows, metric))
    unit, factor = familiar_unit(float(np.abs(values).max()), campaign.metric_units[metric])
    counts, edges = (
        np.histogram(values * factor, 30)
        if np.ptp(values) > 1e-9 * abs(values[0])
        else ([len(rows)], values[[0, 0]] * factor)
    )
    bars = {"type": "bar", "orientation": "h", "name": "", "marker": {"color": COLOURS[0]}}
    data: list[Json] = [bars | {"x": list(map(int, counts)), "y": numbers((edges[:-1] + edges[1:]) / 2)}]
    keys, every = (
        [variation.key for variation in campaign.variations][:MOST_KEYS],
        len(rows) // MOST_POINTS + 1,
    )
    for column, key in enumerate(keys, 2):
        for status, colour, symbol in (
            ("passed", COLOURS[0], "circle"),
            ("failed", LEVEL_COLOURS["fault"], "x"),
        ):
            chosen = [
                i
                for i, row in enumerate(rows)
                if row.result.status == status and (status == "failed" or i % every == 0)
            ]
            varied = (in_si(rows[i].case.values[key]) for i in chosen)
            data.append(
                {
                    "x": [plain_text(value) if isinstance(value, str) else value for value in varied],
                    "y": numbers(values[chosen] * factor),
                    "text": [f"run {rows[i].run}" for i in chosen],
                    "xaxis": f"x{column}",
                    "name": status,
                    "mode": "markers",
                    "marker": {"color": colour, "symbol": symbol, "size": 5, "opacity": 0.6},
                }
            )
    data = [trace for trace in data if trace["x"]]
    layout, width = page_layout(340, data), 1 / (len(keys) + 1)
    for column, title in enumerate(("runs", *(_broken(key) for key in keys))):
        layout[f"xaxis{column + 1}"] = axis_style(title, domain=[column * width, (column + 1) * width - 0.03])
    layout["yaxis"] = axis_style(plain_text(unit))
    bound = campaign.plan.expect.get(metric)
    line = {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "line": {"color": INK, "dash": "dash", "width": 1},
    }
    limits = [limit * factor for limit in ((bound.min, bound.max) if bound else ()) if limit is not None]
    layout["shapes"] = [line | {"y0": limit, "y1": limit} for limit in limits]
    caption = "Its spread, and against each varied key in SI. A bound is dashed; no aborted run counts."
    return Chart(name, metric, caption, data, layout)
