"""A plan's devices and nodes, and the topics between them, as text, Mermaid or DOT."""

from hil.plan.specs import SWITCH, Plan
from hil.plan.vehicles import listed

Edges = dict[tuple[str, str], list[str]]  # from a publisher and a topic to its readers


def draw(plan: Plan, form: str) -> str:
    """Names and topics have only letters, digits and `_./-`, so they need no escaping within quotes."""
    names, edges = _graph(plan)
    arrows = [(sender, topic, reader) for (sender, topic), readers in edges.items() for reader in readers]
    if form == "dot":
        lines = [f'"{name}" [shape={"box" if name in plan.modes else "ellipse"}];' for name in names]
        lines += [f'"{sender}" -> "{reader}" [label="{topic}"];' for sender, topic, reader in arrows]
        return "\n".join(["digraph {", *(f"  {line}" for line in ("rankdir=LR;", *lines)), "}"])
    if form == "mermaid":
        lines = [
            f'n{n}["{name}"]' if name in plan.modes else f'n{n}(["{name}"])' for n, name in enumerate(names)
        ]
        lines += [f'n{names.index(a)} -- "{topic}" --> n{names.index(b)}' for a, topic, b in arrows]
        return "\n".join(["flowchart LR", *(f"  {line}" for line in lines)])
    shown = {name: f"[{name}]" if name in plan.modes else name for name in names}
    left, middle = (max((len(shown.get(key[i], key[i])) for key in edges), default=0) for i in (0, 1))
    return "\n".join(
        f"{shown[sender]:>{left}} --{f' {topic} ':-<{middle + 3}}-> " + ", ".join(shown[r] for r in readers)
        for (sender, topic), readers in edges.items()
    )


def _graph(plan: Plan) -> tuple[list[str], Edges]:
    """A device stands for all its parts."""
    own = [*plan.modes, *listed(plan, "nodes")]
    owners = {
        node.name: node.name.partition(".")[0] for node in plan.nodes if node.name.partition(".")[0] in own
    }
    owners |= {node.name: node.name for node in plan.nodes if node.local_name.startswith(SWITCH)}
    names, edges = list(dict.fromkeys(owners.values())), Edges()
    for node in (node for node in plan.nodes if node.name in owners):
        for topic in node.inputs.values():
            sender, reader = owners.get(plan.topics[topic].node or ""), owners[node.name]
            if sender not in (None, reader) and reader not in edges.setdefault((str(sender), topic), []):
                edges[str(sender), topic].append(reader)
    return names, dict(sorted(edges.items(), key=lambda edge: names.index(edge[0][0])))
