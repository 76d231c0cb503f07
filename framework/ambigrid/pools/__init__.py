"""Independent tasks, on this machine's cores or on a Dask cluster."""

from ambigrid.pools.base import Pool
from ambigrid.pools.opening import open_pool
from ambigrid.pools.shipping import Shared
from ambigrid.pools.site import Site

__all__ = ["Pool", "Shared", "Site", "open_pool"]
