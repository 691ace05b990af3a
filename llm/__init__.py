"""From an instruction to a priority plan."""
