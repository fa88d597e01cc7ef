"""A plan with every phase held to its split, as a static program of SUMO's."""

from fractions import Fraction
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement

from signalbench.harness.model.plans.machine import Calls, RingMachine
from signalbench.harness.model.plans.plan import RingPlan


def static_program(signal_id: str, plan: RingPlan) -> Element:
    """The plan's lights as a `tlLogic`, with a walk at every crossing in every cycle."""
    first_s = plan.second(0, 0)
    machine = RingMachine(plan, first_s, pretimed=True)
    calls = Calls(vehicles=(), extending=(), walkers=plan.phases)
    states = [machine.step(second, calls) for second in range(first_s, first_s + _period_s(plan))]
    program = Element("tlLogic", id=signal_id, type="static", programID="plan", offset=str(first_s))
    for state, seconds in groupby(states):
        SubElement(program, "phase", duration=str(len(list(seconds))), state=state)
    return program


def _period_s(plan: RingPlan) -> int:
    """The length of the fewest cycles that make whole seconds, so a decimal cycle is kept exactly."""
    return Fraction(f"{plan.cycle_s:.1f}").numerator
