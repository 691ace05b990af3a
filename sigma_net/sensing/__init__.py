"""What is on the road, and what a controller's detectors make of it."""

from sigma_net.sensing.readings import HALTED_M_S, NEARNESS, ZONES_M, Readings, Value, Vehicles
from sigma_net.sensing.sensors import Sensors

__all__ = ["HALTED_M_S", "NEARNESS", "ZONES_M", "Readings", "Sensors", "Value", "Vehicles"]
