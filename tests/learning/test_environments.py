"""The standard APIs' own checks, and that an episode is the run that `compare` makes."""

import copy
import gc
import os
import signal

import gymnasium
import numpy as np
import psutil
import pytest
from crossroads import crossroads, flow
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import STREET

import signalbench

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=["corridor", "sumocfg"])
def scenario(request, tmp_path):
    program, traffic = "25 WE, 3 WE:y, 25 NS, 3 NS:y", flow("WE", 8, 100) + flow("NS", 10, 100)
    config, _ = crossroads(tmp_path, "WE NS", program, traffic, end=None)
    return (STREET, {"duration": 120}) if request.param == "corridor" else (config, {})


def test_the_standard_checks_pass(scenario):
    path, options = scenario
    name = "First Avenue" if path == STREET else None
    check_env(signalbench.gym_env(path, signal=name, others="actuated", **options))
    parallel_api_test(signalbench.parallel_env(path, **options), num_cycles=50)
    parallel_seed_test(lambda: signalbench.parallel_env(path, **options))


def fussy(observation, action_mask):
    """Any difference in what it sees changes what it does."""
    allowed = action_mask.nonzero()[0]
    return allowed[int(observation.sum() * 1000) % len(allowed)]


def same(row, run):
    assert "wall_s" not in run and run["vehicles"] > 20
    np.testing.assert_equal(run, row[list(run)].to_dict())


@pytest.mark.parametrize(
    ("view", "options"),
    [
        ({}, {}),
        ({"layout": "uniform", "decision_s": 3}, {"detected_share": 0.8, "speed_noise": 1}),
        ({"observe": lambda junction, seen: seen.movements["queued"] / 7}, {"warmup": 60}),
    ],
)
def test_a_policy_has_the_same_run_in_the_environment_and_in_compare(view, options):
    env = signalbench.parallel_env(STREET, duration=300, **view, **options)
    seen, infos = env.reset(seed=4)
    while env.agents:
        actions = {name: fussy(seen[name], infos[name]["action_mask"]) for name in env.agents}
        seen, _, _, _, infos = env.step(actions)
    policy = (signalbench.Policy, {"act": fussy, **view})
    runs = signalbench.compare(
        STREET, controllers=[policy], seeds=[4], duration=300, **options
    ).runs
    same(runs.iloc[0], infos["First Avenue"]["run"])


def test_one_signal_among_fixed_ones_is_compare_with_that_signal_alone():
    env = signalbench.gym_env(STREET, signal="Second Avenue", duration=302, reward=elapsed)
    (seen, info), rewards = env.reset(seed=2), []
    while "run" not in info:
        seen, reward, terminated, truncated, info = env.step(fussy(seen, env.action_masks()))
        rewards.append(reward)
    assert rewards == [5] * 60 + [2] and truncated and not terminated
    policy, options = (signalbench.Policy, {"act": fussy}), {"signals": "Second Avenue"}
    same(signalbench.run(STREET, controller=policy, seed=2, duration=302, **options), info["run"])


def elapsed(junction, before, after):
    return after.time_s - before.time_s


def test_the_default_reward_adds_up_to_about_the_time_lost():
    env, total = signalbench.gym_env("crossroads", duration=600), 0
    seen, info = env.reset(seed=1)
    while "run" not in info:
        seen, reward, _, _, info = env.step(fussy(seen, info["action_mask"]))
        total += reward
    lost = info["run"]["delay_mean"] * info["run"]["vehicles"]
    assert -100 * total == pytest.approx(lost, rel=0.25)


def test_the_uniform_layout_is_the_same_everywhere():
    envs = [signalbench.parallel_env(name, layout="uniform") for name in ("marshall", STREET)]
    pairs = [(e.observation_space(a), e.action_space(a)) for e in envs for a in e.possible_agents]
    assert len(pairs) == 8 and all(pair == pairs[0] for pair in pairs)


def test_unseeded_resets_give_new_traffic_in_a_repeatable_series():
    env = signalbench.gym_env("crossroads", duration=60)
    series = [[env.reset(seed=seed)[1]["seed"] for seed in (7, None, None)] for _ in range(2)]
    assert series[0] == series[1] and series[0][0] == 7 and min(series[0][1:]) > 10**5
    assert len(set(series[0])) == 3


def test_bad_use_gets_a_clear_error_and_a_masked_action_none():
    with pytest.raises(signalbench.InputError, match=r"several signals.*First Avenue"):
        signalbench.gym_env(STREET)
    env = signalbench.gym_env("crossroads")
    with pytest.raises(signalbench.InputError, match="reset"):
        env.step(0)
    env.reset(seed=1)
    env.step(1)
    *_, info = env.step(1)
    assert list(info["action_mask"]) == [0, 1, 0] and list(env.step(2)[0][:3]) == [0, 1, 0]
    with pytest.raises(signalbench.InputError, match="from 0 to 2"):
        env.step(3)


def descendants():
    return psutil.Process().children(recursive=True)


def test_a_crash_is_an_error_the_next_reset_works_and_no_process_is_left():
    gc.collect()
    before = set(descendants())
    env = signalbench.gym_env("crossroads")
    first, _ = env.reset(seed=1)
    twin = copy.deepcopy(env)
    (running,) = [p for p in set(descendants()) - before if not p.children()]
    os.kill(running.pid, signal.SIGSEGV)
    with pytest.raises(signalbench.RunError, match=r"crashed.*reset"):
        env.step(0)
    assert (env.reset(seed=1)[0] == first).all() and (twin.reset(seed=1)[0] == first).all()
    started = set(descendants()) - before
    env.close()
    del twin
    gc.collect()
    assert len(started) == 4 and not any(process.is_running() for process in started)


def test_vector_environments_in_daemon_processes_run_apart():
    makers = [lambda: signalbench.gym_env("crossroads", duration=100)] * 3
    envs = gymnasium.vector.AsyncVectorEnv(makers)
    envs.reset(seed=[1, 2, 1])
    for _ in range(20):
        *_, truncated, infos = envs.step([1, 1, 1])
    envs.close()
    delays = infos["run"]["delay_mean"]
    assert truncated.all() and delays[0] == delays[2] != delays[1]


def watchful(observations, action_masks, junctions):
    """Each signal's action depends on all that its neighbours see in the same second."""
    actions = {}
    for name, junction in junctions.items():
        others = [observations[neighbour.name] for neighbour in junction.neighbours]
        actions[name] = fussy(np.concatenate([observations[name], *others]), action_masks[name])
    return actions


def test_a_joint_policy_has_the_same_run_in_the_environment_and_in_compare():
    options = {"duration": 300, "decision_s": 7, "latency": 1, "yellow_s": 3}
    options["event"] = [
        "surge(at=First Avenue.EB,vph=300)",
        "close(at=Second Avenue.EB,time=50:99)",
    ]
    env = signalbench.parallel_env(STREET, **options)
    seen, infos = env.reset(seed=4)
    assert env.adjacency.tolist() == [[0, 1], [1, 0]]
    while env.agents:
        assert env.state_space.contains(env.state())
        assert (env.state() == np.concatenate(list(seen.values()))).all()
        masks = {name: info["action_mask"] for name, info in infos.items()}
        seen, _, _, _, infos = env.step(watchful(seen, masks, env.junctions))
    policy = (signalbench.JointPolicy, {"act": watchful})
    same(
        signalbench.run(STREET, controller=policy, seed=4, **options), infos["First Avenue"]["run"]
    )


def last_row(env):
    while env.agents:
        *_, infos = env.step({})
        # TorchRL makes a tensor of every value in an info.
        assert all(info.keys() == {"action_mask"} for info in infos.values())
    return env.last_run


def test_episodes_draw_their_scenario_and_demand_unless_reset_picks_them():
    env = signalbench.parallel_env(
        [STREET, "crossroads"],
        demand=["0.5x", "1x"],
        layout="uniform",
        duration=5,
        run_in_info=False,
    )
    drawn = []
    for seed in [*range(8), 0]:
        env.reset(seed=seed)
        row = last_row(env)
        drawn.append((row["scenario"], row["demand"]))
    assert len(set(drawn)) >= 3 and drawn[0] == drawn[-1] and len(env.possible_agents) == 3
    seen, _ = env.reset(options={"scenario": "crossroads", "demand": "high"})
    assert len(seen) == 1 and env.state().shape == (150,) and last_row(env)["demand"] == "high"
    with pytest.raises(signalbench.InputError, match="Did you mean 'demand'"):
        env.reset(options={"demands": "high"})
    with pytest.raises(signalbench.InputError, match="uniform"):
        signalbench.parallel_env([STREET, "crossroads"])


def test_gymnasium_makes_it_and_unseeded_copies_meet_different_traffic():
    env = gymnasium.make("signalbench/Signal-v0", scenario="crossroads", duration=10)
    env.reset()
    twin = copy.deepcopy(env.unwrapped)
    assert env.reset()[1]["seed"] != twin.reset()[1]["seed"]
