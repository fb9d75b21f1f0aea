"""The manual's examples work, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

from hil.config.sources import bundled_files
from support.graphs import fly, plan_of, write

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
GAINS = (
    "mass: 26, inertia: 0.4, position_bandwidth: 1, position_damping: 1, "
    "heading_bandwidth: 1, heading_damping: 1"
)


def examples(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))
    ]


@pytest.mark.parametrize("text", examples("yaml"))
def test_a_launch_example_is_valid(text):
    base = "include: [table-hop]\n"
    if "damper" in text:
        base += f"nodes: {{damper: {{type: planar-pd, {GAINS}}}}}"
    launch = f"include: [{write('base.yaml', base)}]\n{text}" if "include:" not in text else text
    assert plan_of(write("example.yaml", launch), clock="realtime" if "outside" in text else None).nodes


@pytest.mark.parametrize("text", examples("python"))
def test_a_python_example_runs(text, capsys):
    Path("recordings").symlink_to(PROJECT / "recordings")
    names = runpy.run_path(write("example.py", text))
    if "HoldHeading" in names:
        bench = fly(
            "table-hop", "nodes.control.type=example.py:HoldHeading", "plant.initial.attitude={yaw: 0.1}"
        )
        assert (bench.reason, abs(bench["truth"][-1].heading) < 0.002) == (None, True)
    else:
        assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        text = (page.parent / (target or page.name)).read_text(errors="replace")
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        assert anchor in ("", *(heading.lower().replace(" ", "-") for heading in headings)), (target, anchor)


def test_the_table_of_scenarios_has_every_one():
    page = (PROJECT / "docs/scenarios.md").read_text()
    listed = [
        name
        for row in re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
        for name in re.findall("`(.*?)`", row)
    ]
    assert sorted(listed) == sorted(name for name in bundled_files() if "/" not in name)
