"""The measurements behind `sigma-net benchmark`. Each has a `run` that returns `Findings`."""
