"""The PettingZoo and Gymnasium environments."""

from sigma_net.env.factory import parallel_env
from sigma_net.env.parallel import Infos, Observations, SignalEnv

__all__ = ["Infos", "Observations", "SignalEnv", "parallel_env"]
