"""Trains one policy for all of Jinan's signals, and judges it beside the baselines.

It is deep Q-learning on what a signal and its four neighbours see. docs/learning.md has the results.

    python shared_policy.py jinan/scenario.sumocfg
"""

import copy
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch

import signalbench

# Every controller gets these terms.
TERMS = {"stages": "1-4", "sequence": "free", "decision_s": 10}
EPISODES = 30
"""For each of two environments."""
DISCOUNT = 0.85
BATCH = 128
UPDATES_A_STEP = 2
MEMORY = 150_000
TARGET_EVERY = 200


def with_neighbours(observations, junctions):
    """A row for each signal: its own observation, then those to its east, north, west and south."""
    size = len(next(iter(observations.values())))
    rows = np.zeros((len(junctions), 5, size), np.float32)
    for row, (name, here) in zip(rows, junctions.items(), strict=True):
        row[0] = observations[name]
        for neighbour in here.neighbours:
            there = junctions[neighbour.name]
            angle = math.atan2(there.y_m - here.y_m, there.x_m - here.x_m)
            row[1 + round(angle / (math.pi / 2)) % 4] = observations[neighbour.name]
    return torch.from_numpy(rows)


class Values(torch.nn.Module):
    """The value of each stage. The neighbours pass a narrow layer, so that they do not drown the signal."""

    def __init__(self, size, stages):
        super().__init__()
        self.own = torch.nn.Linear(size, 96)
        self.neighbour = torch.nn.Linear(size, 8)
        self.rest = torch.nn.Sequential(
            torch.nn.ReLU(), torch.nn.Linear(128, 64), torch.nn.ReLU(), torch.nn.Linear(64, stages)
        )

    def forward(self, rows):
        parts = [self.own(rows[:, 0]), self.neighbour(rows[:, 1:]).flatten(1)]
        return self.rest(torch.cat(parts, dim=1))

    def act(self, observations, junctions):
        with torch.no_grad():
            best = self(with_neighbours(observations, junctions)).argmax(dim=1)
        return dict(zip(junctions, best.tolist(), strict=True))


class Learner:
    def __init__(self, size, stages):
        self.values = Values(size, stages)
        self.target = copy.deepcopy(self.values)
        self.optimiser = torch.optim.Adam(self.values.parameters(), lr=1e-3)
        self.before, self.after = torch.zeros(2, MEMORY, 5, size)
        self.actions, self.rewards = torch.zeros(MEMORY, dtype=torch.long), torch.zeros(MEMORY)
        self.stored = self.updates = 0

    def remember(self, before, actions, rewards, after):
        places = (self.stored + torch.arange(len(before))) % MEMORY
        self.before[places], self.after[places] = before, after
        self.actions[places] = torch.tensor(list(actions.values()))
        self.rewards[places] = torch.tensor(list(rewards.values()))
        self.stored += len(before)

    def update(self):
        """One step of double Q-learning."""
        batch = torch.randint(min(self.stored, MEMORY), (BATCH,))
        with torch.no_grad():
            after = self.after[batch]
            later = self.target(after).gather(1, self.values(after).argmax(dim=1, keepdim=True))
        value = self.values(self.before[batch]).gather(1, self.actions[batch, None])
        loss = torch.nn.functional.smooth_l1_loss(
            value, self.rewards[batch, None] + DISCOUNT * later
        )
        self.optimiser.zero_grad()
        loss.backward()
        self.optimiser.step()
        self.updates += 1
        if self.updates % TARGET_EVERY == 0:
            self.target.load_state_dict(self.values.state_dict())


def train(scenario):
    torch.manual_seed(101)
    torch.set_num_threads(1)
    draw = np.random.default_rng(101)
    envs = [signalbench.parallel_env(scenario, seed=seed, **TERMS) for seed in (101, 102)]
    junctions, agent = envs[0].junctions, envs[0].possible_agents[0]
    stages = int(envs[0].action_space(agent).n)
    learner = Learner(envs[0].observation_space(agent).shape[0], stages)

    def explore(observations, chance):
        best = learner.values.act(observations, junctions)
        return {
            name: int(draw.integers(stages)) if draw.random() < chance else action
            for name, action in best.items()
        }

    # Each environment has a process of its own, so threads are enough to step both at once.
    with ThreadPoolExecutor() as threads:
        for episode in range(EPISODES):
            chance = max(0.5 * 0.75**episode, 0.01)
            learner.optimiser.param_groups[0]["lr"] = 1e-3 * (1 - 0.95 * episode / EPISODES)
            seen = [env.reset()[0] for env in envs]
            while envs[0].agents:
                actions = [explore(observations, chance) for observations in seen]
                steps = [threads.submit(e.step, a) for e, a in zip(envs, actions, strict=True)]
                for _ in range(UPDATES_A_STEP if learner.stored else 0):
                    learner.update()
                for number, step in enumerate(steps):
                    after, rewards, _, _, infos = step.result()
                    rows = [with_neighbours(each, junctions) for each in (seen[number], after)]
                    learner.remember(rows[0], actions[number], rewards, rows[1])
                    seen[number] = after
            print(
                f"Episode {episode + 1}: {infos[agent]['run']['travel_time_mean']:.0f} s",
                flush=True,
            )
    for env in envs:
        env.close()
    return learner.values


if __name__ == "__main__":
    scenario = sys.argv[1]
    values = train(scenario)
    torch.save(values.state_dict(), "shared_policy.pt")
    baselines = ("fixed", "sotl", "classic-pressure", "advanced-pressure", "actuated", "lookahead")
    results = signalbench.compare(
        scenario,
        controllers={"shared": (signalbench.JointPolicy, {"act": values.act})}
        | {name: name for name in baselines},
        baseline="advanced-pressure",
        rank_by="travel_time_mean",
        seeds=3,
        out="out/jinan",
        **TERMS,
    )
    print(results.summary[["controller", "travel_time_mean", "travel_time_mean_ci", "flags"]])
