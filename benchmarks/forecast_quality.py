"""Out-of-sample forecasts of risk on the bundled series: svrs against the usual rivals.

    python benchmarks/forecast_quality.py [--days 500] [--series sp500 silver]

Every method forecasts the last `--days` days of each series, one day ahead, from the same moving
window. It prints Markdown. GJR-GARCH needs the `arch` package.
"""

import argparse
import importlib.util
import sys
import time

import numpy as np
import polars as pl

import svrs

LEVELS = (0.01, 0.05)
SERIES = ("sp500", "audusd", "silver", "jpyusd")
MORE_SERIES = ("phpusd", "gbpusd", "demusd", "cadusd")
MODELS = {
    "SV normal": svrs.Model(),
    "SV t": svrs.Model("t"),
    "SV t, leverage": svrs.Model("t", leverage=True),
    "SV skew-t, leverage": svrs.Model("skew-t", leverage=True),
}
GARCH = "GJR-GARCH skew-t"


def gjr_garch(y, window, refit):
    """Parameters are estimated every `refit` days, and the variance is updated every day."""
    from arch import arch_model

    returns, value_at_risk, shortfall = y["return"].to_numpy(), [], []
    for day in range(window, len(returns)):
        if (day - window) % refit == 0:
            scale = returns[day - window : day].std()
        model = arch_model(returns[day - window : day] / scale, o=1, dist="skewt", rescale=False)
        if (day - window) % refit == 0:
            params, law = model.fit(disp="off").params.to_numpy(), model.distribution
            quantiles = law.ppf(np.array(LEVELS), params[-2:])
            tails = np.array([law.partial_moment(1, z, params[-2:]) for z in quantiles]) / LEVELS
        ahead = model.fix(params).forecast(horizon=1)
        mean, sd = ahead.mean.iloc[-1, 0], np.sqrt(ahead.variance.iloc[-1, 0])
        value_at_risk.append(scale * (mean + sd * quantiles))
        shortfall.append(scale * (mean + sd * tails))
    return svrs.risk.from_forecasts(
        y[window:], np.array(value_at_risk), expected_shortfall=np.array(shortfall), level=LEVELS
    )


def markdown(frame):
    def cell(value):
        return "" if value is None else f"{value:.4f}" if isinstance(value, float) else str(value)

    rows = [frame.columns, ["---"] * frame.width, *frame.iter_rows()]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=500, help="days forecast in each series")
    parser.add_argument("--window", type=int, default=1000)
    parser.add_argument("--series", nargs="+", default=SERIES, choices=SERIES + MORE_SERIES)
    parser.add_argument("--ess", type=int, default=500)
    parser.add_argument("--refit", type=int, default=10, help="days between GARCH estimates")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()

    has_arch = importlib.util.find_spec("arch") is not None
    if not has_arch:
        print(f"{GARCH} is left out, since `arch` is not installed: pip install arch\n")
    benchmark = GARCH if has_arch else "RiskMetrics"
    length, shared = args.window + args.days, {"window": args.window, "levels": LEVELS}
    series = {name: svrs.datasets.load(name).drop_nulls().tail(length) for name in args.series}
    ours = svrs.backtest_many(series, MODELS, **shared, ess=args.ess, seed=1, threads=args.threads)
    for name, model, _, error, warnings, _ in ours.status.iter_rows():
        if error or warnings:
            print(f"{model} on {name}: {error or warnings}\n")

    tables = []
    for name, y in series.items():
        runs = {model: ours[name, model] for model in MODELS if (name, model) in ours}
        runs["RiskMetrics"] = svrs.risk.riskmetrics(y, **shared)
        runs["Historical simulation"] = svrs.risk.historical_simulation(y, **shared)
        if has_arch:
            runs[GARCH] = gjr_garch(y, args.window, args.refit)
        tables.append(
            svrs.risk.compare(runs, benchmark=benchmark).with_columns(series=pl.lit(name))
        )
    table = pl.concat(tables).rename({"name": "model"}).with_columns(pl.col("level").cast(str))

    def of_benchmark(score):
        return pl.col(score).filter(pl.col("model") == benchmark).first().over("series", "level")

    differs = pl.col("fissler_ziegel_dm_p_value") < 0.05
    overall = (
        table.with_columns(
            ratio=pl.col("quantile_loss") / of_benchmark("quantile_loss"),
            gap=pl.col("fissler_ziegel") - of_benchmark("fissler_ziegel"),
        )
        .group_by("level", "model", maintain_order=True)
        .agg(
            pl.len().alias("series"),
            pl.col("ratio").mean().alias("quantile loss ratio"),
            pl.col("gap").mean().alias("Fissler-Ziegel gap"),
            (differs & (pl.col("gap") < 0)).sum().alias("better"),
            (differs & (pl.col("gap") > 0)).sum().alias("worse"),
            (pl.col("violations").sum() / pl.col("observations").sum()).alias("violation rate"),
            (pl.col("kupiec_p_value") < 0.05).sum().alias("Kupiec rejects"),
        )
    )
    print(
        f"The last {args.days} days of each series, from windows of {args.window}"
        + f", with GARCH estimated every {args.refit} days" * has_arch
        + f". Losses are means over the series, against {benchmark}; smaller is better. `better` "
        "and `worse` count series where a Diebold-Mariano test of the Fissler-Ziegel score "
        "rejects at 5%.\n"
    )
    columns = ("series", "level", "model", "observations", "quantile_loss", "fissler_ziegel")
    by_series = table.select(*columns, "violation_rate", "kupiec_p_value")
    print(markdown(overall), markdown(by_series), sep="\n\n")
    print(f"{time.process_time():.0f} CPU seconds", file=sys.stderr)


if __name__ == "__main__":
    main()
