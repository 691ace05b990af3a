"""Turn a name, a SUMO config or a map into a `Scenario`."""
