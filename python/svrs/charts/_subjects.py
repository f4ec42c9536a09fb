"""Checks of what a chart is given."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

from svrs._api.backtest import Backtest
from svrs._api.fit import Fit, record_of
from svrs._base.arguments import check_choice, named_items
from svrs._base.arrays import Floats
from svrs._engine.specification import label_of
from svrs.charts._look import PALETTE

Result = TypeVar("Result", Fit, Backtest)
Several: TypeAlias = Result | Mapping[str, Result] | Sequence[Result]
Names = str | Sequence[str] | None


def check_kind(result: object, argument: str, *kinds: type) -> None:
    if not isinstance(result, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{argument} must be a {wanted}, not {type(result).__name__}")


def name_of(result: Fit | Backtest) -> str:
    return result.name if isinstance(result, Backtest) else label_of(result.model)


def by_name(results: Several[Result], argument: str, kind: type[Result]) -> dict[str, Result]:
    """One result, a list or a dict, as a dict with no more entries than there are colours."""

    def check(result: Any) -> Any:
        check_kind(result, argument, kind)
        return result

    named = named_items(results, argument, check, name_of, single=True)
    if len(named) > len(PALETTE):
        raise ValueError(f"{argument} has {len(named)} entries: give from 1 to {len(PALETTE)}")
    return named


def chosen_draws(fit: Fit, parameters: Names) -> dict[str, Floats]:
    """Each chosen parameter's draws, by chain."""
    record = record_of(fit)
    values, names = record.posterior.values, record.names
    free = [name for name in names if name not in record.fixed]
    if parameters is None:
        parameters = free
    elif isinstance(parameters, str) or not isinstance(parameters, Iterable):
        parameters = [parameters]
    if not len(parameters):
        raise ValueError("there is no parameter to show: name at least one that is not fixed")
    chosen = [check_choice(name, "parameters", free) for name in parameters]
    return {name: values[:, :, names.index(name)] for name in chosen}
