"""A results folder, and the one-file page that is built from it."""

from sigma_net.experiments.report.page import save_results, write_report

__all__ = ["save_results", "write_report"]
