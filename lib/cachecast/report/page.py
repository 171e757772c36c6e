"""Render `report.html`: one file, with its styles and scripts inside."""

import re
from collections.abc import Sequence

import jinja2
from plotly.offline import get_plotlyjs

from cachecast.report.charts import figure
from cachecast.report.model import Chart, Section, Table
from cachecast.report.opening import Opening


def render_page(run_id: str, opening: Opening, sections: Sequence[Section], notes: Sequence[str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cachecast.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests |= {"chart": lambda block: isinstance(block, Chart), "folded": _is_folded}
    environment.filters |= {
        "figure": figure,
        "anchor": lambda title: "-".join(re.findall(r"\w+", title.lower())),
    }
    template = environment.get_template("report.html")
    return template.render(
        run_id=run_id, opening=opening, sections=sections, notes=notes, plotly=get_plotlyjs()
    )


def _is_folded(block: Table | Chart) -> bool:
    return block.folded if isinstance(block, Chart) else not block.headline
