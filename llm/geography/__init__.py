"""From names and directions to roads and movements."""
