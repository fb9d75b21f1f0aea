"""The charts of every report, in their order."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hil.tools.report import pointing, spacecraft
from hil.tools.report.canvas import (
    COLOURS,
    DEG,
    INK,
    LEVEL_COLOURS,
    MM,
    NEGLIGIBLE,
    Canvas,
    Chart,
    Json,
    Panel,
    axis_style,
    padded,
    page_layout,
    plain_text,
)
from hil.tools.report.digest import Digest
from hil.tools.report.fields import MOST_LINES

VALVE_SPANS = 200

PROPELLANT_SHARES = "/propellant"  # the end of the topic on which `scaled-orbit` gives them


class Charts(Canvas):
    def all(self) -> list[Chart]:
        charts = (
            self._track(),
            self._differences("error", "Tracking error", f"The {self.flown} pose minus the reference."),
            self._differences("navigation", "Estimate against truth", self._knowledge_caption()),
            *pointing.charts(self),
            *spacecraft.charts(self),
            self._valves(),
            self._gimbals(),
            *self._fields(),
            self._gauges(),
            self._propellant(),
            self._timing(),
            self._events(),
        )
        return [chart for chart in charts if chart.data]

    def _track(self) -> Chart:
        data: list[Json] = []
        styles: dict[str, Json] = {
            "reference": {"color": INK, "dash": "dash", "width": 1},
            "truth": {"width": 2},
            "estimate": {},
        }
        for run, topic, trace in self.each("fixes"):
            if self.digests[run].flown != "truth":
                marker = {"size": 3, "color": COLOURS[run], "opacity": 0.25}
                _, x, y = trace.series(0, 1)
                data.append({**self.line(run, x, y, topic), "mode": "markers", "marker": marker})
        for topic in ("truth", "estimate", "reference"):
            for run, _, trace in (item for item in self.each("track") if item[1] == topic):
                if (
                    topic == "estimate" != self.digests[run].flown
                    and not self.digests[run].estimates_position
                ):
                    continue
                _, x, y = trace.series(0, 1)
                is_second = topic == "estimate" and self.digests[run].flown == "truth"
                style: Json = (
                    {"width": 0.8, "dash": "dot"} if is_second and len(self.digests) > 1 else styles[topic]
                )
                line = self.line(run, x, y, topic, int(is_second), **style)
                data.append(line | {"name": topic} if topic == "reference" else line)
                if topic == self.digests[run].flown:
                    data.append(self.start_marker(run, x, y))
        # A log of attitudes alone has every position at zero.
        has_moved = any(value for line in data for axis in "xy" for value in line[axis])
        return track_chart("track", "Track", data if has_moved else [], self.digests)

    def _knowledge_caption(self) -> str:
        caption = "The estimated pose less the true one."
        for digest, label in zip(self.digests, self.labels, strict=True):
            count, squares, greatest = digest.attitude_errors
            if count:
                where = f" in {label}" if len(self.digests) > 1 else ""
                rms, most = (squares / count) ** 0.5 * DEG, greatest * DEG
                caption += f" The attitude's error{where} is {rms:.3g}° RMS, and {most:.3g}° at most."
        return caption

    def _differences(self, what: str, title: str, caption: str) -> Chart:
        names = ("x (mm)", "y (mm)", "z (mm)", "roll (deg)", "pitch (deg)", "yaw (deg)")
        panels = [Panel(name) for name in names]
        for run, _, trace in self.each(what):
            for column, panel in enumerate(panels):
                times, values = trace.series(column)
                digest = self.digests[run]
                applies = column >= 3 or (
                    digest.has_position and (what == "error" or digest.estimates_position)
                )
                if applies and (column in (0, 1, 5) or (np.abs(values) > NEGLIGIBLE).any()):
                    panel.traces.append(self.line(run, times, values * (MM if column < 3 else DEG)))
        return self.stack(what, title, caption, panels)

    def _valves(self) -> Chart:
        panels: dict[str, Panel] = {}
        edges = np.linspace(self.span[0], self.span[1] + 1e-3, VALVE_SPANS + 1)
        for run, device, trace in self.each("open_time"):
            for column, name in enumerate(self.digests[run].channels[device]):
                share = np.clip(np.diff(trace.at(edges, column)) / np.diff(edges), 0, 1).round(3) * 100
                line = self.line(run, edges[:-1], share, shape="hv", width=0.8)
                axis = {"range": [-4, 108], "tickvals": [0, 100]}
                panel = panels.setdefault(f"{device}.{name}", Panel(f"{plain_text(name)} (%)", axis=axis))
                panel.traces.append({**line, "fill": "tozeroy"})
        caption = f"The share of each {float(f'{edges[1] - edges[0]:.2g}'):g} s for which a valve was open."
        return self.stack("valves", "Valves", caption, list(panels.values()), 80)

    def _gimbals(self) -> Chart:
        panels: dict[str, Panel] = {}
        for run, device, trace in self.each("gimbals"):
            for column in range(trace.columns):
                times, angles = trace.series(column)
                name = f"{device}.{column}" if trace.columns > 1 else device
                panels.setdefault(name, Panel(f"{plain_text(name)} (deg)")).traces.append(
                    self.line(run, times, angles * DEG)
                )
        return self.stack("gimbals", "Gimbals", "Angles as the devices reported them.", list(panels.values()))

    def _fields(self) -> list[Chart]:
        """Return one chart for each device or observer that has no other, with a panel for each field."""
        charts: dict[str, dict[str, Panel]] = {}
        for run, digest in enumerate(self.digests):
            for topic, traces in digest.fields.items():
                owner, counts = digest.owners[topic], Counter[str]()
                for (field, place), trace in traces.items():
                    key = f"{topic}.{field}"
                    unit = digest.plan.field_units.get(key)
                    rows = (topic.removeprefix(f"{owner}/"), f"{field} ({unit})" if unit else field)
                    label = "<br>".join(map(plain_text, rows[1:] if topic == owner else rows))
                    panel = charts.setdefault(owner, {}).setdefault(key, Panel(label))
                    panel.traces.append(self.channel(run, counts[field], place, *trace.series(0)))
                    counts[field] += 1
        crowded = {digest.owners[topic] for digest in self.digests for topic in digest.crowded}
        cut = f" Only the first {MOST_LINES} numbers of a topic are shown."
        return [
            self.stack(
                f"fields-{owner}",
                owner,
                f"The numbers in the messages of {owner}, as recorded.{cut if owner in crowded else ''}",
                list(panels.values()),
            )
            for owner, panels in charts.items()
        ]

    def _gauges(self) -> Chart:
        panels: dict[str, Panel] = {}
        for run, topic, trace in self.each("gauges"):
            if topic.endswith(PROPELLANT_SHARES):
                continue
            for column, name in enumerate(self.digests[run].channels[topic]):
                label = f"{plain_text(topic.partition('/')[0])}<br>{plain_text(name)}"
                panel = panels.setdefault(f"{topic}.{name}", Panel(label))
                panel.traces.append(self.line(run, *trace.series(column)))
        return self.stack(
            "gauges", "Gauges", "Figures that devices and nodes reported, in SI.", list(panels.values())
        )

    def _propellant(self) -> Chart:
        spent = ((run, trace.series(0)) for run, _, trace in self.each("delta_v"))
        lines = [
            self.line(run, *series, width=1.8) for run, series in spent if self.digests[run].has_position
        ]
        caption = f"The {self.flown} total impulse, over the vehicle's mass."
        shares = [
            self.channel(run, column + 1, name, *trace.series(column))
            for run, topic, trace in self.each("gauges")
            if topic.endswith(PROPELLANT_SHARES)
            for column, name in enumerate(self.digests[run].channels[topic])
        ]
        if shares:
            lines += shares
            caption += (
                " Navigation's count of it is shared, at each estimate, in proportion to two accelerations:"
                " the orbital controller's demand, and what emulates the orbit and cancels the floor's pull."
            )
        return self.stack("propellant", "Propellant", caption, [Panel("delta-v (m/s)", lines)], 200)

    def _timing(self) -> Chart:
        panels: dict[str, Panel] = {}
        for run, topic, trace in self.each("period"):
            times, periods = trace.series(0)
            node = self.digests[run].loops[topic]
            axis = {"autorangeoptions": {"include": [0, 1500 * float(np.median(periods))]}}
            panel = panels.setdefault(node, Panel(f"{plain_text(node)} (ms)", axis=axis))
            panel.traces.append(self.line(run, times, periods * 1e3, width=0.8))
        caption = "The time from each estimate, and each command, to the next."
        if all(digest.plan.clock == "lockstep" for digest in self.digests):
            caption += " These are virtual times, and say nothing of how quick the computer is."
        return self.stack("timing", "Loop timing", caption, list(panels.values()))

    def _events(self) -> Chart:
        data: list[Json] = []
        for run, digest in enumerate(self.digests):
            for level, colour in LEVEL_COLOURS.items():
                if remarks := [remark for remark in digest.remarks if remark.level == level]:
                    prefix = f"{self.labels[run]}: " if len(self.digests) > 1 else ""
                    symbol = {"step": "line-ns-open", "fault": "x"}.get(level, "circle")
                    data.append(
                        {
                            "x": [remark.t for remark in remarks],
                            "y": [prefix + plain_text(remark.source) for remark in remarks],
                            "hovertext": [plain_text(remark.text[:120]) for remark in remarks],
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
        return self.stack(
            "events", "Events", "The procedure's steps, and what the nodes reported.", [panel], height
        )


def track_chart(name: str, title: str, data: list[Json], digests: Sequence[Digest], more: str = "") -> Chart:
    """Lines of x and y, to equal scales. `more` ends the caption."""
    names, caption = ("x (m)", "y (m)"), "Seen from above, to equal scales."
    if any(digest.is_beside_target for digest in digests):  # the long way of an approach is along y
        data = [line | {"x": line["y"], "y": line["x"]} for line in data]
        names = ("y, along the track (m)", "x, radial (m)")
        caption = "In the target's orbit plane, with the Earth below, to equal scales."
    layout = page_layout(480, data) | {
        "xaxis": axis_style(names[0], range=padded(data, "x")),
        "yaxis": axis_style(names[1], range=padded(data, "y"), scaleanchor="x"),
    }
    return Chart(name, title, caption + more, data, layout)
