"""Charts as inline SVG with no script. Their look is in static/portal/charts.css."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

import pygal
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString, mark_safe

Series = Mapping[str, Sequence[Decimal | int | None]]
MOST_LABELS = 12
MOST_DOTS = 100
FEWEST_BARS = 6


def line_chart(description: str, labels: Sequence[str], series: Series, unit: str) -> SafeString:
    """A gap in a series is drawn as a gap, never as zero."""
    chart = pygal.Line(show_dots=len(labels) <= MOST_DOTS, dots_size=3, **_options(labels))
    return _figure(chart, description, labels, series, unit)


def bar_chart(description: str, labels: Sequence[str], series: Series, unit: str) -> SafeString:
    """Empty places keep one or two bars from filling the whole width."""
    spare = FEWEST_BARS - len(labels)
    padded = tuple((name, (*values, *[None] * spare)) for name, values in series.items())
    return _bars(description, (*labels, *[" "] * spare), padded, unit)


@lru_cache(maxsize=64)
def _bars(description: str, labels: tuple[str, ...], series: tuple[Any, ...], unit: str) -> SafeString:
    """Sorting or paging a list shows the same charts again."""
    return _figure(pygal.StackedBar(**_options(labels)), description, labels, dict(series), unit)


def xy_chart(
    description: str, series: Mapping[str, Sequence[tuple[Decimal, Decimal]]], unit: str, *, from_zero: bool = False
) -> SafeString:
    """Lines through (x, y) points, such as the corners of a step curve."""
    options = _options(()) | {"show_minor_x_labels": True, "x_labels_major_every": None, "include_x_axis": from_zero}
    chart = pygal.XY(show_dots=False, x_value_formatter=options["value_formatter"], **options)
    for name, points in series.items():
        chart.add(name, [(float(x), float(y)) for x, y in points])
    return _rendered(chart, description, series, unit)


def _options(labels: Sequence[str]) -> dict[str, Any]:
    return {
        "width": 960,
        "height": 300,
        "css": [],
        "js": [],
        "show_legend": False,
        "include_x_axis": True,
        "disable_xml_declaration": True,
        "no_prefix": True,
        "max_scale": 7,
        "truncate_label": -1,
        "show_minor_x_labels": False,
        "x_labels_major_every": -(-len(labels) // MOST_LABELS) or 1,
        "value_formatter": lambda value: f"{value:,.3f}".rstrip("0").rstrip("."),
    }


def _figure(chart: Any, description: str, labels: Sequence[str], series: Series, unit: str) -> SafeString:
    chart.x_labels = list(labels)
    for name, values in series.items():
        # Floats only place the ink; no figure is read back from a chart.
        chart.add(name, [None if value is None else float(value) for value in values], allow_interruptions=True)
    return _rendered(chart, description, series, unit)


def _rendered(chart: Any, description: str, series: Iterable[str], unit: str) -> SafeString:
    tree = chart.render_tree()
    for parent in list(tree.iter()):
        parent.attrib.pop("style", None)
        for child in [child for child in parent if child.tag in ("script", "style", "desc", "title")]:
            parent.remove(child)
    legend = format_html_join("", '<span class="key key-{}">{}</span>', enumerate(series))
    svg = mark_safe(pygal.etree.etree.tostring(tree, encoding="unicode"))
    return format_html(
        '<figure class="chart"><figcaption><span class="unit">{}</span>{}</figcaption>'
        '<div role="img" aria-label="{}">{}</div></figure>',
        unit,
        legend,
        description,
        svg,
    )
