"""What the report's charts are drawn with. Each is Plotly's JSON."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.tools.report.digest import Digest
from hil.tools.report.trace import Array

# Okabe and Ito's colours, which stay distinct to most eyes and in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
INK, FAINT, GRID = "#1f2328", "#8c959f", "#e8ebee"
LEVEL_COLOURS = {"step": INK, "info": FAINT, "warning": "#E69F00", "fault": "#C1121F"}
MM, DEG = 1e3, math.degrees(1)
NEGLIGIBLE = 1e-11  # a panel with nothing larger is left out, as are z, roll and pitch on a table

Json = dict[str, Any]


@dataclass
class Panel:
    label: str
    traces: list[Json] = field(default_factory=list)
    axis: Json = field(default_factory=dict)


@dataclass
class Chart:
    id: str
    title: str
    caption: str
    data: list[Json]
    layout: Json


class Canvas:
    """With two recordings, colour tells them apart. With one, it tells the lines of a panel apart."""

    def __init__(self, digests: Sequence[Digest], labels: Sequence[str], span: list[float]) -> None:
        self.digests, self.labels = digests, [plain_text(label) for label in labels]
        self.span = span  # of every axis of time
        flown = {"truth": "true", "estimate": "estimated"}
        self.flown = " or ".join(dict.fromkeys(flown[digest.flown] for digest in digests))

    def each(self, what: str) -> Iterator[tuple[int, str, Any]]:
        for run, digest in enumerate(self.digests):
            yield from ((run, topic, trace) for (kind, topic), trace in digest.traces.items() if kind == what)

    def line(self, run: int, x: Array, y: Array, name: str = "", index: int = 0, **style: Any) -> Json:
        overlaid = len(self.digests) > 1
        colour = COLOURS[(run if overlaid else index) % len(COLOURS)]
        name = ": ".join(filter(None, (self.labels[run] * overlaid, plain_text(name))))
        line = {"color": colour, "width": 1.3, **style}
        return {"x": numbers(x), "y": numbers(y), "mode": "lines", "name": name, "line": line}

    def channel(self, run: int, index: int, name: str, x: Array, y: Array) -> Json:
        """With two recordings colour is taken, so dashes tell the channels apart."""
        dashes = ("solid", "dash", "dot", "dashdot")
        return self.line(run, x, y, name, index, dash=dashes[index % 4 * (len(self.digests) > 1)])

    def start_marker(self, run: int, x: Array, y: Array, colour: str = "") -> Json:
        marker = {"size": 9, "color": "white", "line": {"color": colour or COLOURS[run], "width": 2}}
        return {
            "x": numbers(x[:1]),
            "y": numbers(y[:1]),
            "name": "start",
            "marker": marker,
            "mode": "markers",
        }

    def stack(self, name: str, title: str, caption: str, panels: list[Panel], height: int = 130) -> Chart:
        """Panels over one axis of time, which spans the same in every chart."""
        panels = [panel for panel in panels if panel.traces]
        data = [
            {**trace, "yaxis": f"y{row}"} for row, panel in enumerate(panels, 1) for trace in panel.traces
        ]
        layout, share, gap = (
            page_layout(height * len(panels) + 80, data),
            1 / max(len(panels), 1),
            16 / height,
        )
        layout["xaxis"] = axis_style("t (s)", range=self.span, anchor=f"y{len(panels)}")
        for row, panel in enumerate(panels, 1):
            domain = [max(1 - row * share, 0), 1 - (row - 1 + gap * (row > 1)) * share]
            layout[f"yaxis{row}"] = axis_style(panel.label, domain=domain, **panel.axis)
        return Chart(name, title, caption, data, layout)


def padded(data: list[Json], axis: str) -> list[float]:
    values = [value for trace in data for value in trace[axis] if value is not None] or [0.0]
    margin = max((max(values) - min(values)) / 20, 1e-3)
    return [min(values) - margin, max(values) + margin]


def page_layout(height: int, data: list[Json]) -> Json:
    """Return a chart's layout, and leave each name in the legend only once."""
    named = {""}
    for trace in data:
        trace |= {"showlegend": trace["name"] not in named, "legendgroup": trace["name"]}
        named.add(trace["name"])
    return {
        "height": height,
        "margin": {"l": 78, "r": 16, "t": 30, "b": 46},
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "showlegend": len(named) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }


def axis_style(title: str, **more: Any) -> Json:
    style = {
        "showline": True,
        "linecolor": INK,
        "ticks": "outside",
        "gridcolor": GRID,
        "zerolinecolor": "#c9ced4",
    }
    return {
        "title": {"text": title, "standoff": 8},
        "automargin": True,
        "exponentformat": "power",
        **style,
        **more,
    }


def plain_text(text: str) -> str:
    """Escape text, because Plotly reads some tags in its labels."""
    return html.escape(text, quote=False)


def numbers(values: Array) -> list[float | None]:
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in values.tolist()]
