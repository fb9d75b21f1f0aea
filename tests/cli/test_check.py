"""`hil check`."""

import re

from support.processes import hil, hil_json


def test_check_gives_each_nodes_topics():
    assert "The launch file is valid." in hil("check", "table-circle").stdout
    control = next(node for node in hil_json("check", "table-hop")["nodes"] if node["name"] == "control")
    assert (control["inputs"], control["outputs"]) == (["reference", "estimate"], ["force", "torque"])


def test_the_three_drawings_have_the_same_arrows():
    text, mermaid, dot = (
        hil("check", "table-hop", "--devices", "emulated", "--graph", form).stdout
        for form in ("text", "mermaid", "dot")
    )
    names = dict(re.findall(r'(n\d+)\(?\["(.*)"', mermaid))
    arrows = {(a, topic, b) for a, b, topic in re.findall(r'"(.*)" -> "(.*)" \[label="(.*)"', dot)}
    assert {
        (names[a], topic, names[b]) for a, topic, b in re.findall(r'(n\d+) -- "(.*)" --> (n\d+)', mermaid)
    } == arrows
    lines = re.findall(r"(\w+)]? -- (\S+) -+> (.*)", text)
    assert {(a, topic, b.strip("[]")) for a, topic, readers in lines for b in readers.split(", ")} == arrows
    assert {
        ("gyro", "gyro", "navigation"),
        ("control", "force", "allocation"),
        ("allocation", "cmg/command", "cmg"),
    } < arrows
    assert text in hil("check", "table-hop", "--devices", "emulated").stdout
