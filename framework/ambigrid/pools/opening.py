from importlib.util import find_spec

from ambigrid.engine.workers import core_count
from ambigrid.errors import Fault, InputError
from ambigrid.pools.base import Pool
from ambigrid.pools.local import LocalPool
from ambigrid.solvers import Stop


def open_pool(
    workers: int | None = None, scheduler: str | None = None, stop: Stop | None = None, cache_size: int = 8
) -> Pool:
    """The cluster of a Dask scheduler, or else `workers` cores of this machine (by default, all).

    Use it in a `with` block. Each worker keeps the `cache_size` models that it used last.
    """
    if scheduler is None:
        return LocalPool(core_count(workers), stop or Stop(), cache_size)
    if find_spec("distributed") is None:
        raise InputError(Fault("a cluster needs Dask: pip install 'ambigrid[dask]'", "--scheduler"))
    from ambigrid.pools.cluster import ClusterPool

    return ClusterPool(scheduler, stop or Stop(), cache_size)
