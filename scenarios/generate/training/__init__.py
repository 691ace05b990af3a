"""Seeded random networks with their demand, varied enough to train one policy for any city."""
