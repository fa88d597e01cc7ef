"""The conditions under which the paper is reproduced. docs/paper.md gives the source of each.

The paper's conditions are what its sources state. On five things they are silent, and each of those
has two levels here. The first levels make Table 2, and all 32 combinations make the verdicts.
"""

from itertools import product
from typing import Any, NamedTuple

SCENARIOS = ("marshall", "st_albert")
SEARCHES = ("pdwspt", "eris", "dijkstra")
CONTROLLERS = (*SEARCHES, "dp", "actuated")
PAPERS_OPTIONS = {"detection": "loops", "skipping": "marked"}
SEEDS = tuple(range(21, 29))
DURATION_S = 1800

# What a queue of the corridors' drivers does in SUMO, and the paper's clusters. None of this is tuned.
MEASURED = {"headway_s": 1.9, "startup_loss_s": 1.8, "critical_gap_s": 4.5, "protect_queue": 5}
CLUSTER_GAP_S, CLUSTER_LIMIT_S = 1, 10
WITHOUT_SHORTCUTS = {"upper_bound": False, "always_search": True}

# These cut off about 12% of PDWSPT's searches at high demand on seed 101, the share of Table 1 that took over 2 s.
TIGHT_BUDGETS = {"marshall": 700, "st_albert": 400}
# The paper's limit on a search. Actuated control has no search, and is never late.
LATENCY_S = 2
# Marshall's usual limits on the main road's green, for St. Albert's stages of this name.
MAIN_STAGE = "2+6"
LONG_GREENS = {"min_green_s": 25, "max_green_s": 90}
# The original's clusters, and the greedy mode of a public version.
PLAIN_DP = {"merge_gap_s": 3, "cluster_limit_s": 300, "full": False}
# A passage time of 1 s on the stop-bar zones, with no gap reduction, up to the stage's own maximum.
PLAIN_ACTUATED = {
    "passage_s": 1,
    "gap_s": 1,
    "min_gap_s": 1,
    "minor_gap_share": 1,
    "max_green_s": 600,
}


class SetUp(NamedTuple):
    """Each field is a factor, and is true at its second level."""

    is_cut_off: bool = False
    is_late: bool = False
    never_rests: bool = False
    has_long_greens: bool = False
    has_plain_rivals: bool = False


class Factor(NamedTuple):
    """How the pages speak of a field of `SetUp`."""

    name: str
    levels: tuple[str, str]
    short: str
    """The second level, as a column's heading."""
    meanings: tuple[str, str]


FACTORS = {
    "is_cut_off": Factor(
        "how often searches are cut off",
        ("hardly ever", "often"),
        "cut off",
        (
            "A budget of 64,000 updates, which is 2 s at the paper's speed",
            f"{TIGHT_BUDGETS['marshall']} at Marshall and {TIGHT_BUDGETS['st_albert']} at St. Albert, "
            "meant to cut off 12% of PDWSPT's searches at high demand, as 2 s would in the paper's Table 1",
        ),
    ),
    "is_late": Factor(
        "the schedulers' latency",
        ("none", f"{LATENCY_S} s"),
        "late",
        (
            "None",
            f"{LATENCY_S} s for every decision: the worst case, as that is the paper's limit on a search. "
            "Actuated control is never late.",
        ),
    ),
    "never_rests": Factor(
        "resting in green",
        ("they rest", "they move on"),
        "no resting",
        (
            "A scheduler keeps its green until another stage has traffic",
            "It ends a green whose next cluster is further off than a round of the cycle",
        ),
    ),
    "has_long_greens": Factor(
        "St. Albert's timings",
        ("short greens", "long greens"),
        "long greens",
        (
            "The main road has 10 to 60 s of green",
            "It has {min_green_s} to {max_green_s} s, as is usual at Marshall".format(
                **LONG_GREENS
            ),
        ),
    ),
    "has_plain_rivals": Factor(
        "the rivals' strength",
        ("ours", "plain ones"),
        "plain rivals",
        (
            "The full DP with the paper's clusters, and our tuned actuated control on loops",
            "The greedy DP with its original's clusters, and actuated control on stop-bar zones "
            "with a passage time of 1 s",
        ),
    ),
}
SET_UPS = tuple(SetUp(*levels) for levels in product((False, True), repeat=len(FACTORS)))
TABLE_2 = SetUp()


def as_it_matters(set_up: SetUp, scenario: str, controller: str) -> SetUp:
    """With the first level of each factor that does not reach this run, so that the run is made once."""
    is_scheduler = controller != "actuated"
    return SetUp(
        is_cut_off=set_up.is_cut_off and controller in SEARCHES,
        is_late=set_up.is_late and is_scheduler,
        never_rests=set_up.never_rests and is_scheduler,
        has_long_greens=set_up.has_long_greens and scenario == "st_albert",
        has_plain_rivals=set_up.has_plain_rivals and controller not in SEARCHES,
    )


def controller_text(controller: str, scenario: str = "", set_up: SetUp = TABLE_2) -> str:
    """As `--controllers` takes it."""
    if controller == "actuated":
        return (
            f"{_with(controller, PLAIN_ACTUATED)}@stop-bar"
            if set_up.has_plain_rivals
            else controller
        )
    parameters: dict[str, Any] = {**MEASURED, "cluster_limit_s": CLUSTER_LIMIT_S}
    if controller == "dp":
        parameters |= PLAIN_DP if set_up.has_plain_rivals else {"merge_gap_s": CLUSTER_GAP_S}
    else:
        parameters |= {"cluster_gap_s": CLUSTER_GAP_S, **WITHOUT_SHORTCUTS}
        if set_up.is_cut_off:
            parameters["budget"] = TIGHT_BUDGETS[scenario]
    if set_up.never_rests:
        parameters["rests"] = False
    return _with(controller, parameters)


def _with(controller: str, parameters: dict[str, Any]) -> str:
    return (
        f"{controller}({','.join(f'{key}={value}'.lower() for key, value in parameters.items())})"
    )
