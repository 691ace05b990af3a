"""What `sigma-net inspect` says and draws about a network."""
