from ambigrid import Cvar, Registry
from ambigrid.contracts import parametrize_checks
from ambigrid_plugins.ambiguity import FirstMoment, Wasserstein

BUILT_IN = [entry.plugin for entry in Registry.installed().entries if entry.provider == "ambigrid"]


@parametrize_checks(*BUILT_IN, Cvar(FirstMoment(), 0.5, 0.9), Cvar(Wasserstein(12), 1, 0.5))
def test_built_in_plugin_keeps_its_contract(check):
    check()
