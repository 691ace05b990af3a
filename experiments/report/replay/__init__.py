"""Record an episode for the report's replay."""
