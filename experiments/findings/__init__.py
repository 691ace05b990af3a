"""What studies and benchmarks share: their frame, their paired tests and their files."""
