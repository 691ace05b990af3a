"""Requests for priority, and the θ that they give each junction."""

from sigma_net.priority.priorities import Priorities

__all__ = ["Priorities"]
