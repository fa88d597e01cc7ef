"""Stages and clearances from programs worked by hand."""

from xml.etree.ElementTree import Element, SubElement

import pytest

from harness.scenario.programs import Uncontrollable, derive_stages


def stages(text):
    program = Element("tlLogic")
    for phase in text.split(","):
        SubElement(program, "phase", dict(zip(("state", "duration"), phase.split(), strict=True)))
    return [(stage.state, stage.yellow_s, stage.all_red_s) for stage in derive_stages(program, [])]


def test_a_stage_has_the_all_red_of_a_later_one_that_may_be_skipped():
    program = "GGgrr 30, yygrr 3, rrGrr 6, rryrr 4, rrrrr 3, rrrGG 30, rrryy 3"
    assert stages(program) == [("GGgrr", 4, 3), ("rrGrr", 4, 3), ("rrrGG", 3, 0)]


def test_a_long_all_red_counts_beside_a_free_turn():
    program = "GGrG 30, yyrG 3, rrrG 6, rrGG 30, rryG 3.2, rrrG 1"
    assert stages(program) == [("GGrG", 3, 6), ("rrGG", 4, 1)]


def test_a_link_that_no_stage_serves_leaves_the_signal_alone():
    with pytest.raises(Uncontrollable, match="link 2"):
        stages("Grr 30, yrG 3, rGr 30, ryr 3")
