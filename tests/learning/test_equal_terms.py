"""A policy is paid by the true traffic, and its rivals decide no faster than it does."""

from pytest import approx
from support import STREET

import signalbench

BLINDED = [
    {},
    {"detected_share": 0.3},
    {"detection": "stop-bar"},
    {"horizon": 5, "position_noise": 10},
    {"event": "detectors(at=centre,fail=off)"},
]


def by_a_timer(**options):
    """The rewards of an episode whose lights take no notice of the traffic, and its row."""
    with signalbench.gym_env("crossroads", demand="high", duration=300, **options) as env:
        env.reset(seed=1)
        stages = env.action_space.n
        return [env.step(step // 5 % stages)[1] for step in range(60)], env.unwrapped.last_run


def test_the_same_lights_get_the_same_reward_whatever_is_sensed():
    (rewards, row), *others = (by_a_timer(**options) for options in BLINDED)
    for other_rewards, other_row in others:
        assert other_row["delay_mean"] == row["delay_mean"] and other_rewards == rewards
    # SUMO also counts the time that is lost in speeding up beyond the stop line.
    assert -100 * sum(rewards) == approx(row["delay_mean"] * row["vehicles"], rel=0.15)


def test_a_users_reward_can_ask_for_the_truth():
    def unseen(junction, before, after, truth):
        assert (truth.before.time_s, truth.after.time_s) == (before.time_s, after.time_s)
        return len(truth.after.vehicles) - len(after.vehicles)

    assert set(by_a_timer(reward=unseen)[0]) == {0}
    assert sum(by_a_timer(reward=unseen, detected_share=0.3)[0]) > 100
    assert by_a_timer(reward=lambda *_, truth: -truth.lost_s / 100)[0] == by_a_timer()[0]


def test_the_other_signals_decide_at_the_agents_rate():
    class Strict:
        def __init__(self, junction):
            assert junction.decision_s == 10

        def choose(self, seen):
            assert seen.time_s % 10 == 0
            return seen.stage

    signal = signalbench.parallel_env(STREET).possible_agents[0]
    with signalbench.gym_env(
        STREET, signal=signal, others=Strict, decision_s=10, duration=30
    ) as env:
        env.reset(seed=1)
        assert [env.step(0)[3] for _ in range(3)] == [False, False, True]
