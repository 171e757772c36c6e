"""Turn a chart into the figure that Plotly draws."""

import html
from itertools import cycle
from typing import Any

from cachecast.report.model import Chart, Series

# These are Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_BOUND_COLOURS = ("#555555", "#a0a0a0")
_HEIGHT, _BAR_HEIGHT = 340, 24
_TICKS_APART = 1.4


def figure(chart: Chart) -> dict[str, Any]:
    value_axis = "xaxis" if chart.style == "bars" else "yaxis"
    layout: dict[str, Any] = {
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 13},
        "showlegend": len(chart.series) > 1,
        "dragmode": False,
        "height": _HEIGHT,
        "xaxis": _axis(chart.x_label, chart.log_x),
        "yaxis": _axis(chart.y_label, chart.log_y),
    }
    if chart.percent:
        layout[value_axis] |= {"tickformat": ".1~%", "hoverformat": ".2%"}
    if chart.style == "bars":
        layout["yaxis"] |= {"type": "category", "autorange": "reversed", "dtick": 1, "ticksuffix": " "}
        layout["height"] = 70 + _BAR_HEIGHT * sum(
            len(series.y) for series in chart.series if not series.hidden
        )
    elif chart.log_x and len(ticks := sorted({x for series in chart.series for x in series.x})) <= 8:
        ticks = [
            tick for tick, before in zip(ticks, [0, *ticks], strict=False) if tick >= _TICKS_APART * before
        ]
        layout["xaxis"] |= {
            "tickvals": ticks,
            "ticktext": [f"{tick:,.0f}" if tick >= 100 else f"{tick:.3g}" for tick in ticks],
            "hoverformat": ",~f",
        }
    elif chart.log_x and ticks[-1] >= 100 * ticks[0]:
        layout["xaxis"] |= {"dtick": 1}
    drawn_first = sorted(chart.series, key=lambda series: series.hidden)
    colours = {False: cycle(_COLOURS), True: cycle(_BOUND_COLOURS)}
    data = [
        _trace(series, chart) | {"marker": _marker(series, chart, next(colours[series.dashed]))}
        for series in drawn_first
    ]
    return {"data": data, "layout": layout}


def _marker(series: Series, chart: Chart, colour: str) -> dict[str, Any]:
    if series.marked:
        return {"color": colour, "size": 15, "line": {"color": "#ffffff", "width": 2}}
    if chart.style != "points":
        return {"color": colour}
    return {"color": colour, "size": 12, "symbol": "diamond-open" if series.dashed else "circle"}


def _axis(label: str, logarithmic: bool) -> dict[str, Any]:
    axis = {
        "title": {"text": _text(label), "font": {"size": 12}, "standoff": 8},
        "automargin": True,
        "gridcolor": "#e8e8e8",
        "zeroline": False,
    }
    return axis | ({"type": "log"} if logarithmic else {})


def _trace(series: Series, chart: Chart) -> dict[str, Any]:
    trace = {
        "name": _text(series.name),
        "x": [_text(x) for x in series.x],
        "y": [_text(y) for y in series.y],
        "visible": "legendonly" if series.hidden else True,
    }
    if chart.style == "bars":
        return trace | {"type": "bar", "orientation": "h"}
    has_few = len(series.x) <= (1 if series.dashed else 12)
    mode = "markers" if chart.style == "points" else "lines+markers" if has_few else "lines"
    if series.marked:
        return trace | {
            "type": "scatter",
            "mode": "markers+text",
            "text": trace["name"],
            "textposition": "top left",
            "cliponaxis": False,
        }
    return trace | {"type": "scatter", "mode": mode, "line": {"dash": "dash" if series.dashed else "solid"}}


def _text(value: Any) -> Any:
    """Plotly reads tags in its labels, so text is escaped for it as well as for the page."""
    if isinstance(value, str):
        return html.escape(value, quote=False)
    return value.strftime("%Y-%m-%d %H:%M:%S") if hasattr(value, "strftime") else value
