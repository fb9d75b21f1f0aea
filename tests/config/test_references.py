"""`${KEY}` in launch files."""

from pathlib import Path

import pytest

from hil.config.references import resolve_references
from hil.config.tree import Entry, parse
from hil.errors import InputError, Where
from support.graphs import plan_of, write

BELIEVER = """include: [table-hop]
nodes:
  control:
    mass: ${plant.mass}
    inertia: ${plant.inertia.2}
"""


def resolved(text):
    def plain(entry: Entry):
        if isinstance(entry.value, dict):
            return {name: plain(member) for name, member in entry.value.items()}
        return list(map(plain, entry.value)) if isinstance(entry.value, list) else entry.value

    return plain(resolve_references(parse(text, Where("a.yaml", 1))))


def test_a_reference_sees_later_files_but_not_settings():
    write("graph.yaml", BELIEVER)
    write("run.yaml", "include: [graph.yaml]\nplant: {mass: 30 kg}")
    launch = plan_of("run.yaml", "plant.mass=32", "nodes.navigation.mass=${plant.mass}").launch
    assert launch["plant"]["mass"] == 32
    assert launch["nodes"]["control"]["mass"] == launch["nodes"]["navigation"]["mass"] == 30
    assert launch["nodes"]["control"]["inertia"] == 0.4


def test_subtrees_chains_optional_keys_and_vehicles():
    tree = resolved("""
        a: ${b.x.1}
        b: ${c}
        c: {x: [1, "${d}"], gone: null}
        d: 5 kg
        e: {kept: "${d?}", absent: "${c.y.z?}", removed: "${c.gone?}", text: "costs ${d}"}
        vehicles: {one: "${plant.mass}"}
    """)
    assert tree["a"] == "5 kg"
    assert tree["b"] == {"x": ["1", "5 kg"], "gone": None}
    assert tree["e"] == {"kept": "5 kg", "text": "costs ${d}"}
    assert tree["vehicles"] == {"one": "${plant.mass}"}


def test_a_later_file_and_a_setting_change_single_keys_of_a_copy():
    write("twin.yaml", "include: [table-hop]\ndevices:\n  spare: ${devices.igps}")
    write("run.yaml", "include: [twin.yaml]\ndevices: {spare: {model: {noise: 1 mm}}}")
    devices = plan_of("run.yaml", "devices.spare.model.latency=0.1").launch["devices"]
    figures = {
        name: [devices[name]["model"][key] for key in ("rate", "noise", "latency")]
        for name in ("igps", "spare")
    }
    assert figures == {"igps": pytest.approx([40, 0.0036, 0]), "spare": pytest.approx([40, 0.001, 0.1])}


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("${plant.mas}", "Did you mean 'mass'?"),
        ("${plant.inertia.3}", "index from 0 to 2"),
        ("${plant.mass.kg}", "one value"),
        ("${HOME}", "not an environment variable"),
        ("${plant.mass * 2}", "no arithmetic"),
        ("${plant.mass} kg", "the whole value"),
        ("${plant.step}", "kg"),
        ("${nodes.control}", "cycle"),
        ("[${plant.mass}]", "needs quotes"),
    ],
)
def test_a_mistake_is_reported_at_the_reference(written, words):
    write("graph.yaml", BELIEVER.replace("${plant.mass}", written))
    write("run.yaml", "include: [graph.yaml]")
    with pytest.raises(InputError) as caught:
        plan_of("run.yaml")
    assert (Path(caught.value.where.source).name, caught.value.where.line) == ("graph.yaml", 4)
    assert words in str(caught.value)


def test_cycles_and_expansion_are_bounded():
    with pytest.raises(InputError, match="a -> b -> a"):
        resolved("a: ${b}\nb: ${a.x}")
    doubling = "".join(f'k{n}: ["${{k{n + 1}}}", "${{k{n + 1}}}"]\n' for n in range(25))
    with pytest.raises(InputError, match="more than 50000 values"):
        resolved(doubling + "k25: 1")
    with pytest.raises(InputError, match="nested more than 32"):
        resolved("".join(f"k{n}: ${{k{n + 1}}}\n" for n in range(400)) + "k400: 1")
