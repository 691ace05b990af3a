"""Atomic writes, the text and tables that people save, spreadsheets and versioned JSON."""
