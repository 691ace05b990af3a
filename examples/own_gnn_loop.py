"""Your own GNN and your own training loop, on graph observations, over several processes.

    python examples/own_gnn_loop.py [ITERATIONS] [PROCESSES]

It is REINFORCE with a short horizon, kept small so that it can be read and replaced.
"""

import multiprocessing
import sys

import torch
from torch import nn
from torch.distributions import Categorical
from torch_geometric.data import Batch
from torch_geometric.nn import Linear, SAGEConv

import sigma_net

SCENARIOS = ["grid:1x2", "grid:2x2"]
DISCOUNT, UNITS = 0.7, 32


class Policy(nn.Module):
    """Movements hear their neighbours, and a phase pools the movements that it serves."""

    def __init__(self):
        super().__init__()
        self.encode, self.describe = Linear(-1, UNITS), Linear(-1, UNITS)
        self.messages = SAGEConv(UNITS, UNITS)
        self.pool = SAGEConv((UNITS, UNITS), UNITS)
        self.score = Linear(UNITS, 1)

    def forward(self, data, mask):
        movements = self.messages(self.encode(data.x).relu(), data.edge_index).relu()
        phases = self.pool((movements, self.describe(data.phase_x)), data.green_index).relu()
        logits = data.by_junction(self.score(phases)[:, 0], mask.shape[1])
        return Categorical(logits=logits.masked_fill(~mask, -1e9))


def masks(env, infos):
    return torch.stack([torch.from_numpy(infos[a]["action_mask"]) for a in env.agents]).bool()


@torch.no_grad()
def play(weights, seed):
    """One episode in this process, which has SUMO to itself."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    policy, steps = Policy(), []
    policy.load_state_dict(weights)
    with make_env() as env:
        seen, infos = env.reset(seed, {"scenario": SCENARIOS[seed % len(SCENARIOS)]})
        while env.agents:
            data, mask = seen[env.agents[0]], masks(env, infos)  # All agents get the same graph.
            action = policy(data, mask).sample()
            seen, rewards, _, _, infos = env.step(dict(zip(env.agents, action, strict=True)))
            steps.append((data, mask, action, torch.tensor(list(rewards.values()))))
    graphs, *parts = zip(*steps, strict=True)
    mask, action, reward = map(torch.stack, parts)
    returns = reward.clone()
    for step in reversed(range(len(returns) - 1)):
        returns[step] += DISCOUNT * returns[step + 1]
    advantage = (returns - returns.mean(0)) / (returns.std(0) + 1)
    flat = (part.flatten(0, 1) for part in (mask, action, advantage))
    return Batch.from_data_list(graphs), *flat, reward.mean().item()


def make_env():
    return sigma_net.parallel_env(
        SCENARIOS[0], "resco", observation="graph", duration_s=600, pad_for=SCENARIOS
    )


def main(iterations=60, processes=2):
    torch.manual_seed(0)
    policy = Policy()
    with make_env() as env:  # One pass gives the lazy layers their shapes.
        seen, infos = env.reset(seed=0)
        policy(seen[env.agents[0]], masks(env, infos))
    optimiser = torch.optim.Adam(policy.parameters(), 0.01)
    # Spawn, since a forked child would inherit its parent's simulation.
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for iteration in range(iterations):
            seeds = range(2 * iteration, 2 * iteration + 2)
            episodes = pool.starmap(play, [(policy.state_dict(), seed) for seed in seeds])
            optimiser.zero_grad()
            for batch, mask, action, advantage, _ in episodes:
                (-policy(batch, mask).log_prob(action) * advantage).mean().backward()
            optimiser.step()
            queue = -sum(episode[-1] for episode in episodes) / len(episodes)
            print(f"iteration {iteration}: {queue:.1f} vehicles queue at a junction", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
