"""Train one PPO policy for all the lights of a grid: `python examples/supersuit_grid.py [STEPS]`.

SuperSuit shows each light to Stable-Baselines3 as one environment of a vector.
"""

import sys

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecNormalize

import sigma_net


def main(steps: int = 8192, duration_s: float = 600) -> tuple[float, float]:
    """Return the mean number of halted vehicles at a light before training and after it."""
    env = sigma_net.parallel_env("grid:2x2", timing="resco", duration_s=duration_s)
    lights = supersuit.pettingzoo_env_to_vec_env_v1(env)
    copies = supersuit.concat_vec_envs_v1(lights, 1, base_class="stable_baselines3")
    # SuperSuit's wrapper lacks seed(), so PPO(seed=0) would fail.
    set_random_seed(0)
    copies.venv.reset(seed=0)
    vector = VecNormalize(copies, gamma=0.9)
    model = PPO("MlpPolicy", vector, n_steps=64, gamma=0.9, gae_lambda=0.8, device="cpu")

    def halted() -> float:
        observations, _ = env.reset(seed=1000)
        counts = []
        while env.agents:
            actions = {
                light: model.predict(vector.normalize_obs(seen), deterministic=True)[0]
                for light, seen in observations.items()
            }
            observations, rewards, *_ = env.step(actions)
            counts += [-reward for reward in rewards.values()]
        return sum(counts) / len(counts)

    copies.close()  # One SUMO at a time runs inside this process, which is much faster.
    before = halted()
    model.learn(steps)
    copies.close()
    return before, halted()


if __name__ == "__main__":
    before, after = main(*map(int, sys.argv[1:]))
    print(f"Halted vehicles at a light: {before:.1f} before training, {after:.1f} after")
