"""How to cite signalbench, and the paper that it implements. CITATION.cff says the same."""

from typing import NamedTuple

from signalbench.harness.installation import versions


class Citation(NamedTuple):
    subject: str
    text: str
    url: str = ""


PAPER = Citation(
    "The paper whose controller PDWSPT it implements",
    "Hsu-Chieh Hu, Joseph Zhou, Gregory J. Barlow and Stephen F. Smith (2022). "
    "Connection-Based Scheduling for Real-Time Intersection Control. arXiv:2210.08445.",
    "https://arxiv.org/abs/2210.08445",
)


def citations() -> list[Citation]:
    tool = Citation(
        "This tool",
        "The signalbench maintainers. signalbench: compare traffic signal controllers in SUMO over "
        f"seeded runs. Version {versions()['signalbench']}.",
    )
    return [tool, PAPER]
