"""The report's charts, as Plotly's JSON."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.report.digest import Digest
from hil.report.trace import Array

# Okabe and Ito's colours, which stay distinct to most eyes and in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
INK, FAINT, GRID = "#1f2328", "#8c959f", "#e8ebee"
LEVEL_COLOURS = {"step": INK, "info": FAINT, "warning": "#E69F00", "fault": "#C1121F"}
MM, DEG = 1e3, math.degrees(1)
VALVE_SPANS = 200
NEGLIGIBLE = 1e-12  # a panel with nothing larger is left out, as are z, roll and pitch on a table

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


class Charts:
    """With two recordings, colour tells them apart. With one, it tells the lines of a panel apart."""

    def __init__(self, digests: Sequence[Digest], labels: Sequence[str]) -> None:
        self._digests, self._labels = digests, [_text(label) for label in labels]
        starts_and_ends = [
            (time - digest.recording.start) / 1e9
            for digest in digests
            for timing in digest.timing.values()
            for time in (timing.first, timing.last)
        ]
        self._span = [min(starts_and_ends, default=0.0), max(starts_and_ends, default=1.0)]
        flown = {"truth": "true", "estimate": "estimated"}
        self._flown = " or ".join(dict.fromkeys(flown[digest.flown] for digest in digests))

    def all(self) -> list[Chart]:
        charts = (
            self._track(),
            self._differences("error", "Tracking error", f"The {self._flown} pose less the reference."),
            self._differences(
                "navigation", "Estimate against truth", "The estimated pose less the true one."
            ),
            self._valves(),
            self._gimbals(),
            self._propellant(),
            self._timing(),
            self._events(),
        )
        return [chart for chart in charts if chart.data]

    def _each(self, what: str) -> Iterator[tuple[int, str, Any]]:
        for run, digest in enumerate(self._digests):
            yield from ((run, topic, trace) for (kind, topic), trace in digest.traces.items() if kind == what)

    def _line(self, run: int, x: Array, y: Array, name: str = "", index: int = 0, **style: Any) -> Json:
        overlaid = len(self._digests) > 1
        colour = COLOURS[(run if overlaid else index) % len(COLOURS)]
        name = ": ".join(filter(None, (self._labels[run] * overlaid, _text(name))))
        line = {"color": colour, "width": 1.3, **style}
        return {"x": _numbers(x), "y": _numbers(y), "mode": "lines", "name": name, "line": line}

    def _track(self) -> Chart:
        data: list[Json] = []
        styles: dict[str, Json] = {
            "reference": {"color": INK, "dash": "dash", "width": 1},
            "truth": {"width": 2},
            "estimate": {},
        }
        for run, topic, trace in self._each("fixes"):
            if self._digests[run].flown != "truth":
                marker = {"size": 3, "color": COLOURS[run], "opacity": 0.25}
                _, x, y = trace.series(0, 1)
                data.append({**self._line(run, x, y, topic), "mode": "markers", "marker": marker})
        for topic in ("truth", "estimate", "reference"):
            for run, _, trace in (item for item in self._each("track") if item[1] == topic):
                _, x, y = trace.series(0, 1)
                is_second = topic == "estimate" and self._digests[run].flown == "truth"
                style: Json = (
                    {"width": 0.8, "dash": "dot"} if is_second and len(self._digests) > 1 else styles[topic]
                )
                line = self._line(run, x, y, topic, int(is_second), **style)
                data.append(line | {"name": topic} if topic == "reference" else line)
                if topic == self._digests[run].flown:
                    marker = {
                        "size": 9,
                        "color": "white",
                        "line": {"color": data[-1]["line"]["color"], "width": 2},
                    }
                    start = {"x": _numbers(x[:1]), "y": _numbers(y[:1]), "name": "start", "marker": marker}
                    data.append({**start, "mode": "markers"})
        layout = _layout(480, data)
        layout |= {
            "xaxis": _axis("x (m)", range=_padded(data, "x")),
            "yaxis": _axis("y (m)", range=_padded(data, "y"), scaleanchor="x"),
        }
        return Chart("track", "Track", "Seen from above, to equal scales.", data, layout)

    def _differences(self, what: str, title: str, caption: str) -> Chart:
        names = ("x (mm)", "y (mm)", "z (mm)", "roll (deg)", "pitch (deg)", "yaw (deg)")
        panels = [Panel(name) for name in names]
        for run, _, trace in self._each(what):
            for column, panel in enumerate(panels):
                times, values = trace.series(column)
                if column in (0, 1, 5) or (np.abs(values) > NEGLIGIBLE).any():
                    panel.traces.append(self._line(run, times, values * (MM if column < 3 else DEG)))
        return self._stack(what, title, caption, panels)

    def _valves(self) -> Chart:
        panels: dict[str, Panel] = {}
        edges = np.linspace(self._span[0], self._span[1] + 1e-3, VALVE_SPANS + 1)
        for run, device, trace in self._each("open_time"):
            for column, name in enumerate(self._digests[run].valves[device]):
                share = np.clip(np.diff(trace.at(edges, column)) / np.diff(edges), 0, 1).round(3) * 100
                line = self._line(run, edges[:-1], share, shape="hv", width=0.8)
                axis = {"range": [-4, 108], "tickvals": [0, 100]}
                panel = panels.setdefault(f"{device}.{name}", Panel(f"{_text(name)} (%)", axis=axis))
                panel.traces.append({**line, "fill": "tozeroy"})
        caption = f"The share of each {float(f'{edges[1] - edges[0]:.2g}'):g} s for which a valve was open."
        return self._stack("valves", "Valves", caption, list(panels.values()), 80)

    def _gimbals(self) -> Chart:
        panels: dict[str, Panel] = {}
        for run, device, trace in self._each("gimbals"):
            for column in range(trace.columns):
                times, angles = trace.series(column)
                name = f"{device}.{column}" if trace.columns > 1 else device
                panels.setdefault(name, Panel(f"{_text(name)} (deg)")).traces.append(
                    self._line(run, times, angles * DEG)
                )
        return self._stack(
            "gimbals", "Gimbals", "Angles as the devices reported them.", list(panels.values())
        )

    def _propellant(self) -> Chart:
        lines = [self._line(run, *trace.series(0), width=1.8) for run, _, trace in self._each("delta_v")]
        caption = f"The {self._flown} total impulse, over the vehicle's mass."
        return self._stack("propellant", "Propellant", caption, [Panel("delta-v (m/s)", lines)], 200)

    def _timing(self) -> Chart:
        panels: dict[str, Panel] = {}
        for run, topic, trace in self._each("period"):
            times, periods = trace.series(0)
            node = self._digests[run].loops[topic]
            panel = panels.setdefault(
                node, Panel(f"{_text(node)} (ms)", axis={"autorangeoptions": {"include": [0, 15]}})
            )
            panel.traces.append(self._line(run, times, periods * 1e3, width=0.8))
        caption = "The time from each estimate, and each command, to the next."
        if all(digest.recording.plan.clock == "lockstep" for digest in self._digests):
            caption += " These are virtual times, and say nothing of how quick the computer is."
        return self._stack("timing", "Loop timing", caption, list(panels.values()))

    def _events(self) -> Chart:
        data: list[Json] = []
        for run, digest in enumerate(self._digests):
            for level, colour in LEVEL_COLOURS.items():
                if remarks := [remark for remark in digest.remarks if remark.level == level]:
                    prefix = f"{self._labels[run]}: " * (len(self._digests) > 1)
                    symbol = {"step": "line-ns-open", "fault": "x"}.get(level, "circle")
                    data.append(
                        {
                            "x": [remark.t for remark in remarks],
                            "y": [prefix + _text(remark.source) for remark in remarks],
                            "hovertext": [_text(remark.text[:120]) for remark in remarks],
                            "mode": "markers",
                            "name": level,
                            "cliponaxis": False,
                            "marker": {
                                "color": colour,
                                "size": 10,
                                "symbol": symbol,
                                "line": {"width": 2 * (level == "step")},
                            },
                        }
                    )
        height = 30 * len({source for trace in data for source in trace["y"]}) + 20
        panel = Panel("", data, {"type": "category", "autorange": "reversed"})
        return self._stack(
            "events", "Events", "The procedure's steps, and what the nodes reported.", [panel], height
        )

    def _stack(self, name: str, title: str, caption: str, panels: list[Panel], height: int = 130) -> Chart:
        """Panels over one axis of time, which spans the same in every chart."""
        panels = [panel for panel in panels if panel.traces]
        data = [
            {**trace, "yaxis": f"y{row}"} for row, panel in enumerate(panels, 1) for trace in panel.traces
        ]
        layout, share, gap = _layout(height * len(panels) + 80, data), 1 / max(len(panels), 1), 16 / height
        layout["xaxis"] = _axis("t (s)", range=self._span, anchor=f"y{len(panels)}")
        for row, panel in enumerate(panels, 1):
            domain = [max(1 - row * share, 0), 1 - (row - 1 + gap * (row > 1)) * share]
            layout[f"yaxis{row}"] = _axis(panel.label, domain=domain, **panel.axis)
        return Chart(name, title, caption, data, layout)


def _padded(data: list[Json], axis: str) -> list[float]:
    values = [value for trace in data for value in trace[axis] if value is not None] or [0.0]
    margin = max((max(values) - min(values)) / 20, 1e-3)
    return [min(values) - margin, max(values) + margin]


def _layout(height: int, data: list[Json]) -> Json:
    """Also leaves each name in the legend only once."""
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


def _axis(title: str, **more: Any) -> Json:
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


def _text(text: str) -> str:
    """Plotly reads some tags in its labels."""
    return html.escape(text, quote=False)


def _numbers(values: Array) -> list[float | None]:
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in values.tolist()]
