"""The command line, and the runs and studies behind it."""
