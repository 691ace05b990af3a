"""A results folder: its document, summaries, statistics and tracking."""
