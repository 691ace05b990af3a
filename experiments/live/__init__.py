"""An episode under an operator's instructions: the work behind `run` and `demo`."""
