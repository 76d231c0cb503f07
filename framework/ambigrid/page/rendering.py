"""Fills the page's template."""

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import jinja2
from plotly.offline import get_plotlyjs

from ambigrid.cli.terminal import money, percent, plain
from ambigrid.page.plan_figures import MOST_DAYS
from ambigrid.simulation.wording import meaning, span

if TYPE_CHECKING:
    from ambigrid.page.report import Report


def render(report: "Report") -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ambigrid.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "money": money,
        "percent": percent,
        "span": span,
        "meaning": meaning,
        "settings": _settings,
        "spec": lambda figure: json.loads(figure.to_json()),
    }
    sources = [part for part in (report.simulation, report.comparison) if part]
    return environment.get_template("report.html").render(
        report=report,
        solution=report.solution,
        title=report.records[0].get("study", "Study"),
        sections=report.sections(),
        samplings={type(part).__name__: attrs.asdict(part.sampling) for part in sources},
        sampling=sources[0].sampling if sources else None,
        most_days=MOST_DAYS,
        plotly=get_plotlyjs(),
    )


def _settings(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as dotted keys, without those that are not set."""
    for key, value in record.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        elif value not in (None, [], ()):
            yield (
                f"{prefix}{key}",
                plain(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)),
            )
