"""What the environments take."""

from collections.abc import Iterable
from typing import Annotated

from signalbench.harness.experiment.study import CaseOptions, ControllerLike, GuiOptions
from signalbench.harness.learning.views import DECISION_S, Observe, Reward
from signalbench.harness.options import Help


class EnvironmentOptions(CaseOptions, GuiOptions):
    demand: Annotated[
        str | float | Iterable[str | float] | None,
        Help(
            "A level (high), veh/h (4500) or a factor (1.2x). Each episode draws one from a list or a "
            "sweep. Default: the scenario's first."
        ),
    ] = None
    decision_s: Annotated[float, Help("The seconds between two decisions.")] = DECISION_S
    layout: Annotated[
        str, Help("own has a row for each lane. uniform has the same shape at every signal.")
    ] = "own"
    observe: Annotated[
        Observe | None, Help("A function (junction, observation) -> array, in place of the layout.")
    ] = None
    reward: Annotated[
        Reward | None,
        Help("A function (junction, before, after) -> float. Default: minus the time lost."),
    ] = None
    run_in_info: Annotated[
        bool,
        Help(
            "Whether the last info has the run's row. Turn it off for TorchRL, and read last_run."
        ),
    ] = True
    seed: Annotated[int | None, Help("For the first reset, if that is given none.")] = None
    render_mode: Annotated[None, Help("There is nothing to render. To watch, give gui.")] = None


class GymOptions(EnvironmentOptions):
    signal: Annotated[
        str | None,
        Help("The name of the signal to learn. It may be left out if there is only one."),
    ] = None
    others: Annotated[
        ControllerLike, Help("The controller of the other signals, in any form that run takes.")
    ] = "fixed"
