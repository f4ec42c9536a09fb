"""The shape of the posterior."""

from typing import Any

import altair as alt
import numpy as np
import polars as pl

from svrs._api.fit import Fit, record_of
from svrs._base.arrays import Floats
from svrs.charts import _look as look
from svrs.charts._subjects import Names, chosen_draws, name_of

# A diffuse prior puts few draws where the posterior lies, so its outline needs many.
_PRIOR_DRAWS = 200_000
_BINS = 40
_MOST_PAIRED, _PAIRED_DRAWS = 8, 1000


def prior_posterior(fit: Fit, parameters: Names = None) -> alt.VConcatChart:
    """Each parameter's posterior density, with its prior's over the same range.

    A prior that is low and flat there leaves the answer to the data. One that has the posterior's
    shape means that the data say little.

    Returns:
        An Altair chart.

    Raises:
        TypeError: If `fit` is not a `Fit`.
        ValueError: If a name in `parameters` is unknown or fixed, or all are fixed.
    """
    draws = chosen_draws(fit, parameters)
    record = record_of(fit)
    priors = record.problem.sample_prior(_PRIOR_DRAWS, fit.seed, record.job)
    panels = []
    for name, chains in draws.items():
        prior = priors[:, fit.parameters.index(name)]
        edges = _edges(chains, margin=0.3, within=(np.nanmin(prior), np.nanmax(prior)))
        table = _histogram(chains, edges).with_columns(
            prior=_histogram(prior, edges)["density"], middle=(pl.col("low") + pl.col("high")) / 2
        )
        scale = {"domain": [edges[0], edges[-1]], "nice": False, "zero": False}
        base, figures = look.chart_of(table), {"density": "Posterior", "prior": "Prior"}
        layers = [
            _bars(base, look.x("low", None, scale, tickCount=4), look.y("density", "Density")),
            base.mark_line(color=look.RED, strokeWidth=1.5).encode(x="middle:Q", y="prior:Q"),
        ]
        layers[0] = layers[0].encode(tooltip=look.tips(low="From", high="To", **figures))
        panels.append(look.panel(layers, (195, look.SMALL[1]), look.label(name)))
    key = {"Posterior": (look.tint(look.BLUE, 0.55), look.BAND), "Prior": (look.RED, look.LINE)}
    return look.grid(panels, 3, look.heading("Prior and posterior", name_of(fit)), key)


def pairs(fit: Fit, parameters: Names = None) -> alt.VConcatChart:
    """Each parameter's draws against each other's, with its histogram on the diagonal.

    It shows up to 1,000 draws, evenly spaced, of up to eight parameters: by default the first.

    Returns:
        An Altair chart.

    Raises:
        TypeError: If `fit` is not a `Fit`.
        ValueError: If `parameters` has an unknown or fixed name, or more than eight.
    """
    chosen = chosen_draws(fit, parameters)
    if parameters is not None and len(chosen) > _MOST_PAIRED:
        raise ValueError(f"parameters has {len(chosen)} names: choose at most {_MOST_PAIRED}")
    columns = [chains.ravel() for chains in chosen.values()][:_MOST_PAIRED]
    # Vega-Lite pastes titles into expressions, where a backslash or a line break is an error.
    names = [" ".join(name.replace("\\", " ").split()) for name in chosen][:_MOST_PAIRED]
    step = -(-len(columns[0]) // _PAIRED_DRAWS)
    # Vega reads dots and brackets in a field's name, so a regressor's name cannot be one.
    cloud = look.chart_of(pl.DataFrame({f"p{k}": each[::step] for k, each in enumerate(columns)}))
    scales = [
        {"domain": [each.min(), each.max()], "nice": False, "zero": False} for each in columns
    ]
    side = min(170, 660 // len(names) - 14)

    def cell(row: int, column: int) -> alt.LayerChart:
        at_bottom, at_left = row == len(names) - 1, column == 0
        ticks: dict[str, Any] = {"tickCount": 3, "titleLimit": side, "labelFlush": True}

        def across(field: str) -> alt.X:
            title = names[column] if at_bottom else None
            return look.x(field, title, scales[column], labels=at_bottom, **ticks)

        def height(field: str, scale: Any, labels: bool) -> alt.Y:
            room = {"minExtent": 44, "maxExtent": 44} if at_left else {"minExtent": 0}
            title = names[row] if at_left else None
            return look.y(field, title, scale, labels=labels, grid=False, **ticks | room)

        if row == column:
            base = look.chart_of(_histogram(columns[row], _edges(columns[row], tail=0, bins=25)))
            mark = _bars(base, across("low"), height("density", None, False))
            tooltip = look.tips(low="From", high="To", density="Density")
        else:
            mark = cloud.mark_circle(color=look.BLUE, size=6, opacity=0.3, aria=False)
            mark = mark.encode(across(f"p{column}"), height(f"p{row}", scales[row], at_left))
            tooltip = look.tips(**{f"p{column}": names[column], f"p{row}": names[row]})
        return look.panel([mark.encode(tooltip=tooltip)], (side, side))

    rows = [[cell(row, column) for column in range(row + 1)] for row in range(len(names))]
    omitted = f", first {len(names)} of {len(chosen)} parameters" * (len(chosen) > len(names))
    return look.stack(rows, look.heading("Posterior draws in pairs", name_of(fit) + omitted))


def _edges(
    draws: Floats,
    *,
    tail: float = 0.005,
    margin: float = 0,
    within: tuple[float, float] = (-np.inf, np.inf),
    bins: int = _BINS,
) -> Floats:
    """Bins over the draws but for each `tail`, and a `margin` more if it is `within` limits."""
    low, high = np.quantile(draws, [tail, 1 - tail])
    if not (draws % 1).any():  # a prior on the integers: each bin must hold equally many
        width = (high - low) // bins + 1
        return np.asarray(np.arange(low, high + width + 0.5, width) - 0.5)
    reach = margin * (high - low) if high > low else abs(low) / 100
    start, stop = max(low - reach, min(low, within[0])), min(high + reach, max(high, within[1]))
    return np.linspace(start, stop, bins + 1)


def _histogram(draws: Floats, edges: Floats) -> pl.DataFrame:
    """Densities as a share of all draws, so that those outside the edges still count."""
    density = np.histogram(draws, edges)[0] / draws.size / np.diff(edges)
    return pl.DataFrame({"low": edges[:-1], "high": edges[1:], "density": density})


def _bars(base: alt.Chart, across: alt.X, height: alt.Y) -> Any:
    colour = look.tint(look.BLUE, 0.55)
    bars = base.mark_rect(color=colour, stroke=colour, strokeWidth=0.5)
    return bars.encode(across, alt.X2("high"), height, alt.Y2(datum=0))
