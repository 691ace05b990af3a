"""The PettingZoo and Gymnasium environments."""

from sigma_net.env.parallel import Infos, Observations, SignalEnv, parallel_env

__all__ = ["Infos", "Observations", "SignalEnv", "parallel_env"]
