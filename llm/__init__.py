"""From an instruction to a priority plan."""

from sigma_net.llm.plan import Passage, Plan
from sigma_net.llm.planner import Planner

__all__ = ["Passage", "Plan", "Planner"]
