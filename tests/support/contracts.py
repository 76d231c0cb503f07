"""Runs the contract suite on a plugin that is meant to fail it."""

from ambigrid import Registry
from ambigrid.contracts import checks_of


def outcome(plugin, rule):
    """How the one check of this rule ends."""
    (check,) = (check for check in checks_of(plugin, Registry()) if check.rule == rule)
    return check.outcome()


def assert_fails(plugin, rule, seen, mend):
    """The message must tell what was seen and then, apart from that, what to mend."""
    found = outcome(plugin, rule)
    assert found.status == "failed"
    told_seen, _, told_mend = found.message.partition("To mend:")
    assert seen in told_seen
    assert mend in told_mend
