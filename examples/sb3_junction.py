"""Train Stable-Baselines3's PPO on one junction: `python examples/sb3_junction.py [STEPS]`."""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import sigma_net


def main(steps: int = 4096, duration_s: float = 600) -> tuple[float, float]:
    """Return the mean number of halted vehicles before training and after it."""
    env = Monitor(sigma_net.junction_env("single", timing="resco", duration_s=duration_s))
    vector = VecNormalize(DummyVecEnv([lambda: env]), gamma=0.9)
    model = PPO("MlpPolicy", vector, n_steps=256, gamma=0.9, gae_lambda=0.8, seed=0, device="cpu")

    def halted() -> float:
        vector.seed(1000)
        rewards, lengths = evaluate_policy(model, vector, 1, return_episode_rewards=True)
        return -rewards[0] / lengths[0]

    before = halted()
    model.learn(steps)
    vector.training = False
    after = halted()
    vector.close()
    return before, after


if __name__ == "__main__":
    before, after = main(*map(int, sys.argv[1:]))
    print(f"Halted vehicles: {before:.1f} before training, {after:.1f} after")
