"""The charts that show all the vehicles of a run together."""

from collections.abc import Sequence

import numpy as np

from hil.tools.report.canvas import COLOURS, INK, Canvas, Chart, Json, Panel
from hil.tools.report.charts import track_chart
from hil.tools.report.flight import Flight
from hil.tools.report.trace import Array

_DASHES = ("solid", "dash")  # Colour tells the vehicles apart here, so dashes tell two recordings apart.


def charts(canvas: Canvas, flights: Sequence[Flight]) -> list[Chart]:
    return [chart for chart in (_paths(canvas, flights), _separation(canvas, flights)) if chart.data]


def _sources(flights: Sequence[Flight]) -> str:
    words = {"truth": "Simulated truth", "estimate": "Estimate", "": "No position"}
    groups: dict[str, dict[str, None]] = {}
    for flight in flights:
        for name, own in flight.vehicles.items():
            groups.setdefault(words.get(own.located_by, "Sensor's readings"), {})[name] = None
    return " ".join(f"{source}: {', '.join(names)}." for source, names in groups.items())


def _paths(canvas: Canvas, flights: Sequence[Flight]) -> Chart:
    data: list[Json] = []
    names = list(dict.fromkeys(name for flight in flights for name in flight.vehicles))
    digests, has_hulls = [], False
    for run, flight in enumerate(flights):
        for name, digest in (flight.vehicles or {"": flight.whole}).items():
            topic = digest.located_by
            if (trace := digest.traces.get(("track", topic)) or digest.traces.get(("fixes", topic))) is None:
                continue
            digests.append(digest)
            _, x, y = trace.series(0, 1)
            colour = COLOURS[names.index(name) % len(COLOURS)] if name else INK
            data.append(line := canvas.line(run, x, y, name, color=colour, dash=_DASHES[run], width=2))
            data.append(canvas.start_marker(run, x, y, colour))
            if radius := ((digest.plan.launch.get("plant") or {}).get("hull") or {}).get("radius"):
                has_hulls, around = True, np.linspace(0, 2 * np.pi, 61)
                ring = x[-1] + radius * np.cos(around), y[-1] + radius * np.sin(around)
                hull = canvas.line(run, *ring, color=colour, dash=_DASHES[run], width=1)
                data.append(hull | {"name": line["name"], "fill": "toself", "fillcolor": f"{colour}1a"})
    more = f"{' Each hull is drawn where it ended.' if has_hulls else ''} {_sources(flights)}"
    return track_chart("paths", "Paths", data, digests, more)


def _separation(canvas: Canvas, flights: Sequence[Flight]) -> Chart:
    panel, caption = Panel("distance (m)"), f"Between centres. {_sources(flights)}"
    pairs = list(dict.fromkeys(pair for flight in flights for pair in flight.separations))
    for run, flight in enumerate(flights):
        for pair, trace in flight.separations.items():
            times, distances = trace.series(0)
            panel.traces.append(canvas.channel(run, pairs.index(pair), pair, times, distances))
        limit = (flight.recording.plan.launch.get("limits") or {}).get("separation")
        if limit and flight.separations:
            level: Array = np.full(2, limit["distance"])
            style: Json = {"color": INK, "dash": "dot", "width": 1}
            panel.traces.append(canvas.line(run, np.array(canvas.span), level, "limit", **style))
    limits = [flight.recording.plan.launch.get("limits") or {} for flight in flights]
    if any(own.get("separation") and own.get("corridor") for own in limits):
        caption += " The limit does not apply to a chaser inside its corridor."
    return canvas.stack("separation", "Separation", caption, [panel], 220)
