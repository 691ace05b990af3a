"""Atomic writes, whose a file is, the tables that people save, spreadsheets and versioned JSON."""
