"""`svrs risk`: from a file of prices to its losses, and the evidence for them."""

import warnings
from collections.abc import Mapping

import polars as pl

from svrs._base.warnings import DataWarning
from svrs._cli.assess import assess, assess_portfolio
from svrs._cli.console import with_flags
from svrs._cli.options import UsageError
from svrs._cli.plan import check_options, rule
from svrs._cli.session import Session
from svrs._cli.source import Input, Source
from svrs._reading.options import RANGE_IF_ANY
from svrs._reports import assessments as reports
from svrs._reports.assessments import Assessment, Assessments
from svrs._reports.figures import Trust

_MOST_POSITIONS_PRINTED = 25


def risk(session: Session) -> Trust:
    options = session.options
    if "output_contributions" in options and "positions" not in options:
        raise UsageError("--output-contributions needs --positions")
    for flag in ("first_forecast", "fail_on_verdict", "output_backtest"):
        if flag in options and "no_backtest" in options:
            raise UsageError(f"--{flag.replace('_', '-')} cannot go with --no-backtest")
    check_options(options)
    if "positions" in options:
        return _one(session, *assess_portfolio(session))
    given = Input({"measure": RANGE_IF_ANY} | options)
    sources = given.each()
    if len(sources) > 1:
        return _many(session, given, sources)
    source = given.in_span(sources[0])
    session.state(source.facts)
    return _one(session, source, assess(session, source))


def _one(session: Session, source: Source, assessment: Assessment) -> Trust:
    backtest = assessment.backtest
    session.say_verdict(assessment.trust, backtest.verdict if backtest else None)
    session.say_prose(f"{assessment.answer} {assessment.scale.basis}")
    session.say_table(None, assessment.losses)
    if (shares := assessment.shares) is not None:
        caption = f"Each position's part in the 1-{assessment.period.name} loss"
        if shares.height > _MOST_POSITIONS_PRINTED + 1:
            caption += f": the largest {_MOST_POSITIONS_PRINTED} of {shares.height - 1}"
            shares = pl.concat([shares.head(_MOST_POSITIONS_PRINTED), shares.tail(1)])
        session.say_table(caption, shares)
    if backtest is not None:
        session.say_prose(backtest.ranking.note)
        if backtest.ranking.table is not None:
            session.say_table(None, backtest.ranking.table)
        for note in (*assessment.left_out, *backtest.gaps):
            session.say_prose(note)

    _write_tables(session, {source.name: assessment})
    origin = session.provenance(source.title, source.checksums)
    session.write("report", lambda path: reports.write_risk_report(assessment, path, origin))
    return assessment.trust


def _many(session: Session, given: Input, sources: list[Source]) -> Trust:
    """A series that cannot be assessed gets a line that says why, and the others go on."""
    session.state({"Series": f"{len(sources):,} in {given.name}", "Seed": str(session.seed)})
    assessments = _assess_each(session, given, sources)
    models = {each.model for each in assessments.values() if not isinstance(each, str)}
    if not models:
        raise ValueError(f"none of the {len(sources)} series in {given.name} can be assessed.")
    session.state({"Model": "\n".join(sorted(models)), "Tested": rule(session.options)})

    trust, reasons = reports.trust_of(assessments), reports.reasons_of(assessments)
    session.say_verdict(trust)
    session.say_table("Losses", reports.lines_of(assessments))
    doubts = [f"{name}: {why}" for name, result, why in reasons.rows() if result != "pass"]
    if doubts and "no_backtest" not in session.options:
        session.say("\n" + "\n".join(doubts))
    _write_tables(session, assessments)
    origin = session.provenance(given.name, given.checksums)
    session.write("report", lambda path: reports.write_many_report(assessments, path, origin))
    return trust


def _assess_each(session: Session, given: Input, sources: list[Source]) -> Assessments:
    """A warning that many series share is given once, with their names."""
    assessments: dict[str, Assessment | str] = {}
    concerned: dict[str, list[str]] = {}
    for source in session.counted(sources):
        with warnings.catch_warnings(record=True) as caught:
            try:
                assessments[source.name] = assess(session, given.in_span(source), alone=False)
            except ValueError as error:
                assessments[source.name] = reason = with_flags(str(error))
                warnings.warn(f"not assessed: {reason}", DataWarning, stacklevel=1)
        for text in dict.fromkeys(with_flags(str(each.message)) for each in caught):
            concerned.setdefault(text, []).append(source.name)
    for text, names in concerned.items():
        subject = "every series" if len(names) == len(sources) else ", ".join(names)
        session.show_warning(f"{subject}: {text}")
    return assessments


def _write_tables(session: Session, assessments: Assessments) -> None:
    made = {name: each for name, each in assessments.items() if not isinstance(each, str)}
    runs = {name: each.backtest.run.forecasts for name, each in made.items() if each.backtest}
    parts = {name: each.losses_by_position for name, each in made.items()}
    figures = {name: reports.figures_of(each) for name, each in assessments.items()}
    session.write_table("output", lambda: _stacked(figures))
    session.write_table("output_contributions", lambda: _stacked(parts))
    session.write_table("output_backtest", lambda: _stacked(runs))


def _stacked(tables: Mapping[str, pl.DataFrame | None]) -> pl.DataFrame:
    named = [
        table.with_columns(series=pl.lit(k)) for k, table in tables.items() if table is not None
    ]
    if not named:
        raise ValueError("there is no backtest.")
    return pl.concat(named, how="vertical_relaxed")
