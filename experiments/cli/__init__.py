"""The `sigma-net` command: one module for each subcommand."""
