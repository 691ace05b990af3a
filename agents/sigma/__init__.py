"""The shared actor-critic that fits any junction."""
