"""A plan with every phase held to its split, as a static program of SUMO's."""

from fractions import Fraction
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement

from harness.model.plans.machine import Calls, RingMachine
from harness.model.plans.plan import RingPlan


def static_program(signal_id: str, plan: RingPlan) -> Element:
    """It spans as many cycles as make whole seconds, so a decimal cycle is kept exactly."""
    first_s = plan.second(0, 0)
    seconds = range(first_s, first_s + Fraction(f"{plan.cycle_s:.1f}").numerator)
    machine, calls = RingMachine(plan, first_s, pretimed=True), Calls((), (), plan.phases)
    program = Element("tlLogic", id=signal_id, type="static", programID="plan", offset=str(first_s))
    for state, spell in groupby(machine.step(second, calls) for second in seconds):
        SubElement(program, "phase", duration=str(len(list(spell))), state=state)
    return program
