"""A calibration as a table, as a launch file to include, and as a page."""

import io
import textwrap
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from hil.config.sources import FORMAT_VERSION
from hil.errors import printable
from hil.tools.calibration.fitting import Calibration, Finding, Plot
from hil.tools.report.canvas import COLOURS, INK, Chart, Json, axis_style, numbers, page_layout
from hil.tools.report.markup import document, figure, table, tag

HEADINGS = ("quantity", "value", "within (95%)", "unit", "")
MOST_POINTS = 5000


def row_of(finding: Finding) -> tuple[str, ...]:
    within = 2 * float(np.linalg.norm(finding.sigma))
    value = str(_rounded(finding.value, 4)) if within < 1e3 else ""
    verdict = "" if finding.is_determined else f"NOT DETERMINED: {finding.advice}"
    return (finding.name, value, f"{within:.2g}" if value else "", finding.unit, verdict)


def launch_text(calibration: Calibration, description: str, vehicle: str = "") -> str:
    tree: dict[str, Any] = {"version": FORMAT_VERSION, "description": description}
    for key, value in calibration.settings.items():
        *parents, name = key.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[name] = _rounded(value, 6)
    writer, text = YAML(), io.StringIO()
    writer.default_flow_style, writer.width = None, 120
    writer.dump(tree, text)
    comments = [
        f"Include this {vehicle and f'in vehicles.{vehicle}, '}after the rig and the graph. Values are in SI."
    ]
    comments += [
        f"{name} is within {within} ({unit}) at 95%."
        for name, _, within, unit, verdict in map(row_of, calibration.findings)
        if within and not verdict
    ]
    comments += [f"Note: {note}." for note in calibration.notes]
    lines = (line for comment in comments for line in textwrap.wrap(printable(comment), 116))
    return "".join(f"# {line}\n" for line in lines) + text.getvalue()


def page(calibration: Calibration, title: str, description: str) -> str:
    charts = [_chart(f"plot-{number}", plot) for number, plot in enumerate(calibration.plots, 1)]
    body = [
        tag("h1", title),
        tag("p", description),
    ]
    if calibration.findings:
        body.append(table("findings", HEADINGS, map(row_of, calibration.findings)))
    body += [tag("p", f"Note: {note}.") for note in calibration.notes]
    return document(
        title, [*body, *(figure(number, chart) for number, chart in enumerate(charts, 1))], charts
    )


def _chart(name: str, plot: Plot) -> Chart:
    data: list[Json] = []
    for index, curve in enumerate(plot.curves):
        every = len(curve.x) // MOST_POINTS + 1
        marker = {
            "size": 6 if len(curve.x) < 300 else 3,
            "color": COLOURS[index % len(COLOURS)],
            "opacity": 0.7,
        }
        style = (
            {"mode": "lines", "line": {"color": INK, "width": 1.2}}
            if curve.is_line
            else {"mode": "markers", "marker": marker}
        )
        data.append(
            {"x": numbers(curve.x[::every]), "y": numbers(curve.y[::every]), "name": curve.name, **style}
        )
    kind = {"type": "log", "dtick": 1} if plot.scale == "log" else {}
    equal = {"scaleanchor": "x"} if plot.scale == "equal" else {}
    axes = {"xaxis": axis_style(plot.labels[0], **kind), "yaxis": axis_style(plot.labels[1], **kind, **equal)}
    return Chart(name, plot.title, plot.caption, data, page_layout(400, data) | axes)


def _rounded(value: Any, digits: int) -> Any:
    value = np.asarray(value)
    return [_rounded(part, digits) for part in value] if value.ndim else float(f"{value:.{digits}g}") + 0.0
