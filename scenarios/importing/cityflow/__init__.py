"""Import the `roadnet.json` and `flow.json` of the CityFlow simulator."""
