"""What every network format is read into."""

import attrs

from ambigrid.tables import Table

MAX_BUSES = 200_000


@attrs.frozen
class Source:
    #: By table name, such as "buses". A table that the source lacks is absent.
    tables: dict[str, Table]
