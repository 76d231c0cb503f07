"""The active assets of one PyPSA component, and their names as candidates and in readings."""

from collections import Counter
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ambigrid.arrays import Bools, Floats
from ambigrid.tables import label
from ambigrid_plugins.recourse.dcopf.formats.pypsa.files import PypsaNetwork

#: The attribute that holds each component's size.
SIZES = {
    "Generator": "p_nom",
    "Link": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
_NAMESPACES = {"Generator": "generator", "StorageUnit": "storage", "Store": "storage"}


@attrs.frozen(slots=False)
class Part:
    network: PypsaNetwork
    component: str

    @property
    def all_rows(self) -> pd.DataFrame:
        return self.network.components[self.component].static

    @cached_property
    def index(self) -> pd.Index:
        rows = self.all_rows
        return rows.index[rows["active"].astype(bool)] if "active" in rows else rows.index

    def static(self, attribute: str, default: Any = np.nan) -> Any:
        """One value an asset; `default` if this version of PyPSA lacks the attribute."""
        rows = self.all_rows
        return (
            rows.loc[self.index, attribute].to_numpy() if attribute in rows else np.full(len(self), default)
        )

    def series(self, attribute: str, default: float = np.nan) -> Floats:
        """One line a snapshot, one column an asset."""
        values = np.tile(self.static(attribute, default).astype(float), (len(self.network.snapshots), 1))
        varying = self.network.components[self.component].dynamic.get(attribute)
        if varying is not None and len(given := varying.columns.intersection(self.index)):
            values[:, self.index.get_indexer(given)] = varying[given].to_numpy(dtype=float)
        return values

    def reset(self, attribute: str, value: Any, where: Bools) -> None:
        """Give these assets one value for all snapshots."""
        self.all_rows.loc[self.index[where], attribute] = value
        dynamic = self.network.components[self.component].dynamic
        if attribute in dynamic:
            dynamic[attribute] = dynamic[attribute].drop(columns=self.index[where], errors="ignore")

    @property
    def extendable(self) -> Bools:
        return np.asarray(self.static(f"{SIZES[self.component]}_extendable"), dtype=bool)

    @property
    def unit(self) -> Floats:
        """The size of one row: a fixed asset's own, an extendable one's module, or else one MW or MWh."""
        size = SIZES[self.component]
        module = self.static(f"{size}_mod", 0.0)
        return np.where(self.extendable, np.where(module > 0, module, 1.0), self.static(size))

    @property
    def places(self) -> list[str]:
        return [f"{self.component} {name!r}" for name in self.index]

    def __len__(self) -> int:
        return len(self.index)


def unique_names(network: PypsaNetwork) -> dict[str, list[str]]:
    """Each component's names. Where two would clash in a table or a plan, the component goes in front."""
    keys = {}
    for component in SIZES:
        part, space = Part(network, component), _NAMESPACES.get(component, "line")
        keys[component] = [
            [(each, label(str(name))) for each in ([space, "candidate"] if extendable else [space])]
            for name, extendable in zip(part.index, part.extendable, strict=True)
        ]
    uses = Counter(key for assets in keys.values() for asset in assets for key in asset)
    return {
        component: [
            f"{component}:{asset[0][1]}" if any(uses[key] > 1 for key in asset) else asset[0][1]
            for asset in assets
        ]
        for component, assets in keys.items()
    }
