"""Train sumo-rl's agent on one light with Stable-Baselines3, and set it beside sigma.

`python examples/sumo_rl_yardstick.py junction.sumocfg`. Both get 3 s of yellow, 7 s of minimum
green and a decision every 5 s. The scenario needs an end time, and no additional files.
"""

import copy
import os
import sys
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

import sumo
from stable_baselines3 import DQN, PPO

from sigma_net.experiments import evaluate
from sigma_net.metrics.trips import read_trips
from sigma_net.scenarios import Scenario, load_scenario

DECISION_S = 5
VALIDATION_SEEDS = (100, 101)
LEARNERS: dict[str, tuple[Any, dict[str, Any]]] = {
    "DQN": (DQN, {"learning_rate": 1e-3, "target_update_interval": 500, "gamma": 0.95}),
    "PPO": (PPO, {"learning_rate": 1e-3, "n_steps": 720, "batch_size": 120, "gamma": 0.95}),
}


def their_env(scenario: Scenario, trips: Path) -> Any:
    """sumo-rl's environment, with its own observation and reward."""
    os.environ.update(SUMO_HOME=sumo.SUMO_HOME, LIBSUMO_AS_TRACI="quiet")
    from sumo_rl import SumoEnvironment

    assert scenario.end_s is not None
    every_trip = "--tripinfo-output.write-unfinished --tripinfo-output.write-undeparted"
    return SumoEnvironment(
        str(scenario.net_file),
        ",".join(map(str, scenario.route_files)),
        begin_time=int(scenario.begin_s),
        num_seconds=int(scenario.end_s - scenario.begin_s),
        delta_time=DECISION_S,
        yellow_time=3,
        min_green=7,
        single_agent=True,
        add_system_info=False,
        add_per_agent_info=False,
        sumo_warnings=False,
        additional_sumo_cmd=f"--no-step-log --tripinfo-output {trips} {every_trip}",
    )


def delay_s(env: Any, policy: Any, seed: int, trips: Path) -> float:
    """One episode under the policy's best choices, measured as `sigma-net evaluate` does."""
    (observation, _), is_over = env.reset(seed=seed), False
    while not is_over:
        action, _ = policy.predict(observation, deterministic=True)
        observation, _, _, is_over, _ = env.step(int(action))
    env.close()
    return read_trips(trips).delay_s() or 0.0


def best_policy(name: str, env: Any, trips: Path, rounds: int, steps: int) -> Any:
    """Train for `rounds` of `steps`, and keep the round that did best on the validation seeds."""
    learner, options = LEARNERS[name]
    model, best_s, best = learner("MlpPolicy", env, seed=0, device="cpu", **options), None, None
    for number in range(rounds):
        env.sumo_seed = "random"
        model.set_env(env, force_reset=True)
        model.learn(steps, reset_num_timesteps=False)
        mean_s = fmean(delay_s(env, model, seed, trips) for seed in VALIDATION_SEEDS)
        print(f"{name}, round {number + 1}: {mean_s:.1f} s", file=sys.stderr)
        if best_s is None or mean_s < best_s:
            best_s, best = mean_s, copy.deepcopy(model.policy.state_dict())
    model.policy.load_state_dict(best)
    return model


def main(config: str, rounds: int = 10, steps: int = 7200, seeds: int = 5) -> dict[str, float]:
    """Return the mean delay over the seeds, for each learner and for sigma."""
    scenario, found = load_scenario(config), {}
    with tempfile.TemporaryDirectory() as scratch:
        trips = Path(scratch, "trips.xml")
        env = their_env(scenario, trips)
        for name in LEARNERS:
            policy = best_policy(name, env, trips, rounds, steps)
            found[name] = fmean(delay_s(env, policy, seed, trips) for seed in range(seeds))
    ours = evaluate(scenario, ["sigma"], range(seeds), timing="resco", decision_s=DECISION_S)
    found["sigma"] = ours.means[0]["delay"]
    print(found)
    return found


if __name__ == "__main__":
    main(sys.argv[1])
