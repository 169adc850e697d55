"""A backtest as one HTML page. Every piece of text is escaped on its way in."""

from collections.abc import Sequence
from html import escape

from sojourn.app.learning.backtest.charts import COLOURS, Line, chart
from sojourn.app.learning.backtest.run import Backtest
from sojourn.app.learning.backtest.summary import (
    HEADINGS,
    SHOWN_PERCENTS,
    name_of,
    scope,
    score_rows,
)
from sojourn.engine.learning.backtest.day import Forecaster
from sojourn.engine.learning.backtest.scores import LEVELS, PERCENTS

_STYLE = """
:root { color-scheme: light dark }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 46rem; margin: 2rem auto; padding: 0 1rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .5rem; text-align: right; border-bottom: 1px solid #8884 }
th:first-child, td:first-child { text-align: left }
tbody tr:first-child { font-weight: 600 }
svg { width: 100%; font-size: 13px } svg text { fill: currentColor }
.grid { stroke: #8884 } .line { fill: none; stroke-width: 2 }
.guide { fill: none; stroke-dasharray: 4 4 }
.legend { display: flex; flex-wrap: wrap; gap: 0 1.5rem; list-style: none; padding: 0; margin: 0 }
"""
_WITH_LEVELS: tuple[Forecaster, ...] = ("sojourn", "uncalibrated", "history")


def report_html(backtest: Backtest, title: str, notes: Sequence[str]) -> str:
    body = "".join(_cells("td", row) for row in score_rows(backtest))
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Backtest of {escape(title)}</title><style>{_STYLE}</style>
<h1>Were the promises kept?</h1>
<p>{escape(title)}: {escape(scope(backtest))}</p>
<div class="scroll"><table>
<thead>{_cells("th", HEADINGS)}</thead><tbody>{body}</tbody>
</table></div>
<p>RMSE scores the mean, and CRPS the whole forecast; lower is better. A forecaster that gives one
number makes the same promise at every level.</p>
{_reliability(backtest)}
<p>On the dashed line, a promise is kept as often as it says. Below it, promises are too bold.</p>
{_by_day(backtest)}
<p>Each dashed line is a level that was promised. A quiet day strays more.</p>
<h2>The log</h2><ul>{items}</ul>
</html>
"""


def _cells(tag: str, texts: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"


def _reliability(backtest: Backtest) -> str:
    lines = [Line("", "#888", [(0, 0), (1, 1)])]
    for forecaster, colour in zip(_WITH_LEVELS, COLOURS, strict=False):
        kept = backtest.forecasts(forecaster).kept(backtest.actual)
        lines.append(
            Line(name_of(forecaster, backtest), colour, list(zip(LEVELS, kept, strict=True)))
        )
    ticks = {fifth / 5: f"{20 * fifth}%" for fifth in range(6)}
    return chart("Reliability: the share kept at each level", "Level promised", ticks, lines)


def _by_day(backtest: Backtest) -> str:
    dates = list(backtest.days)
    length = (dates[-1] - dates[0]).days
    places = [(date - dates[0]).days / length if length else 0.5 for date in dates]
    kept = [day.forecasts["sojourn"].kept(day.actual) for day in backtest.days.values()]
    lines = []
    for percent, colour in zip(SHOWN_PERCENTS, COLOURS, strict=True):
        shares = [shares[PERCENTS.index(percent)] for shares in kept]
        lines.append(Line("", colour, [(0, percent / 100), (1, percent / 100)]))
        lines.append(Line(f"{percent}% promise", colour, list(zip(places, shares, strict=True))))
    every = -(-len(dates) // 5)
    ticks = dict(zip(places[::every], map(str, dates[::every]), strict=True))
    return chart("The share kept, by day", "Day", ticks, lines)
