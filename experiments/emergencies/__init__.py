"""Episodes with emergency vehicles in them: the work behind `greenwave`."""
