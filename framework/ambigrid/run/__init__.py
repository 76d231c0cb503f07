"""Runs a strategy within its limits, and turns its ledger into a result."""
