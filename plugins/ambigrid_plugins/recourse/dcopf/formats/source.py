"""What every network format is read into."""

import attrs

from ambigrid.tables import Table


@attrs.frozen
class Source:
    #: By table name, such as "buses". A table that the source lacks is absent.
    tables: dict[str, Table]
    #: The length of each period, if the source has periods of its own.
    period_hours: tuple[float, ...] | None = None
