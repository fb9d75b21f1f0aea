"""HTML in which everything that came from a recording is escaped, on a page that may fetch nothing."""

import html
from collections.abc import Iterable, Sequence
from importlib.resources import files

import msgspec
from plotly.offline import get_plotlyjs

from hil.errors import printable
from hil.tools.report.canvas import Chart

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


class Markup(str):
    """Text that is HTML already."""


def tag(name: str, *children: object, **attributes: str) -> Markup:
    inside = "".join(c if isinstance(c, Markup) else html.escape(printable(str(c))) for c in children)
    given = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{given}>{inside}</{name}>")


def table(name: str, headings: Iterable[object], rows: Iterable[Iterable[object]]) -> Markup:
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    return tag("div", tag("table", head, tag("tbody", *body), id=name), class_="scrolls")


def figure(number: int, chart: Chart) -> Markup:
    plot = tag("div", id=chart.id, style=f"height: {chart.layout['height']}px")
    caption = tag("figcaption", tag("b", f"Figure {number}. "), chart.caption)
    return tag("section", tag("h2", chart.title), tag("figure", plot, caption))


def document(title: str, body: Sequence[Markup], charts: Sequence[Chart]) -> str:
    data = msgspec.json.encode(charts).decode().replace("<", "\\u003c")
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f"{tag('title', title)}<style>{style}</style></head><body>{tag('main', *body)}"
        f'<script id="charts" type="application/json">{data}</script>'
        f"<script>{get_plotlyjs()}</script><script>{script}</script></body></html>"
    )
