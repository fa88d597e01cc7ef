"""Names signals after their streets."""

import re
from collections import Counter

from signalbench.harness.scenario.synchro.utdf import SynchroModel

LONGEST_NAME = 40


def signal_names(model: SynchroModel, nodes: list[str]) -> dict[str, str]:
    """Names each node after two of its streets, as in `Main St & Elm St`.

    The street that most of the nodes share comes first. A name that is empty or not unique gets
    the node's id added.
    """
    streets = {node: _streets_at(model, node) for node in nodes}
    nodes_on_street = Counter(street for node in nodes for street in streets[node])
    names = {}
    for node in nodes:
        main_first = sorted(streets[node], key=lambda street: -nodes_on_street[street])
        names[node] = " & ".join(main_first[:2])

    nodes_with_name = Counter(name.casefold() for name in names.values())
    for node, name in names.items():
        if not name or nodes_with_name[name.casefold()] > 1:
            names[node] = f"{name or 'Node'} ({tidy_name(node)})"
    return names


def _streets_at(model: SynchroModel, node: str) -> list[str]:
    names = [tidy_name(link.text("Name")) for link in model.links.get(node, {}).values()]
    return list(dict.fromkeys(name for name in names if name))


def tidy_name(name: str) -> str:
    """Drops odd characters and extra spaces, and shortens a long name."""
    words = re.sub(r"[^\w .,'&/()#+-]", " ", name).split()
    return " ".join(words)[:LONGEST_NAME].strip()
