"""The contract suite: what a plugin must do for ambigrid's bounds to be true."""

from ambigrid.contracts.checks import Check, Outcome, check_plugin, checks_of, parametrize_checks

__all__ = ["Check", "Outcome", "check_plugin", "checks_of", "parametrize_checks"]
