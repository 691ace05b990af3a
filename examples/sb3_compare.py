"""Train PPO on one junction and compare it with sigma: `python examples/sb3_compare.py`."""

from stable_baselines3 import PPO

import sigma_net
from sigma_net.agents import PolicyController
from sigma_net.experiments import evaluate


def main(steps: int = 4096, duration_s: float = 600) -> list[float]:
    """Return the mean delay under the policy and under sigma."""
    shared = {"timing": "resco", "duration_s": duration_s}
    env = sigma_net.junction_env("single", **shared)
    model = PPO("MlpPolicy", env, n_steps=256, gamma=0.9, seed=0, device="cpu").learn(steps)
    env.close()
    found = evaluate("single", {"ppo": PolicyController(model), "sigma": "sigma"}, [0, 1], **shared)
    print(found)
    return [mean["delay"] for mean in found.means]


if __name__ == "__main__":
    main()
