"""The region of a problem file: a table, struct or sheet of named limits."""

import dataclasses
import difflib
import math
import os
from collections.abc import Mapping
from typing import Any

from ....model import InputError
from ....model.region import Region
from ..keys import LIMITS, is_of_region, limit_of
from ..lookup import leaf
from ..values import costs_of
from ..variables import Contents, Table
from .sources import Sources

_FORM = f"The keys of region are {', '.join(LIMITS)}."


def region_of(sources: Sources, given: Any, replaced: Mapping[str, float]) -> Region | None:
    """Return the region that is `given`, or else that of the problem file, with some limits `replaced`."""
    limits, origin = None, ""
    if isinstance(given, Region):
        limits = dataclasses.asdict(given)
    elif isinstance(given, Mapping):
        limits = {_limit(str(name), "region"): value for name, value in given.items()}
    elif given is not None and not isinstance(given, str | os.PathLike):
        raise InputError(f'region must be a Region, a file that holds one, or "none"; got {given!r:.60}.')
    elif str(given).lower() != "none" or given is None:
        contents = sources.main if given is None else sources.open(given)
        if contents and (limits := _limits_in(contents)) is not None:
            origin = f" The region was read from {contents.place}."
            sources.used |= {"region": "region"} if contents is sources.main else {}
        elif given is not None:
            raise InputError(f"{given} has no region. {_FORM}")
    try:
        return None if limits is None and not replaced else Region(**(limits or {}) | dict(replaced))
    except InputError as error:
        raise InputError(f"{error}{origin}") from None


def _limits_in(contents: Contents) -> dict[str, Any] | None:
    names = list(filter(is_of_region, contents.variables))
    if contents.is_workspace:  # where a region may be anything else
        names = [name for name in names if "." in name]
        names = names if any(_closest(leaf(name)) for name in names) else []
    limits: dict[str, Any] = {}
    for name in names:
        variable = contents.variables[name]
        if is_of_region(leaf(name)):
            found = [] if variable.summary == "empty" else _labelled(variable.read("matrix"))
        else:
            found = [(_limit(leaf(name), f"region in {contents.place}"), _number(variable.read("matrix")))]
        for limit, value in found:
            if limit in limits:
                raise InputError(f"{contents.place} holds {limit} twice; keep one.")
            limits[limit] = value
    return limits if names else None


def _labelled(table: Table) -> list[tuple[str, Any]]:
    """Read a sheet with a limit's name beside or above each number."""
    choices = [labels for labels in (table.row_labels, table.column_labels) if len(labels or ()) == table.cells.size]
    if not choices or not choices[0]:
        raise InputError(f'{table.place} must hold named limits, as in {{"min_decay": 0.5}}. {_FORM}')
    return [(_limit(label, table.place), value) for label, value in zip(choices[0], costs_of(table).flat, strict=True)]


def _number(table: Table) -> Any:
    if table.cells.size != 1:
        raise InputError(f"{table.place} must be one number; got {table.cells.size} entries.")
    number = costs_of(table).item()
    return number if abs(number) < 1e300 else math.inf if number > 0 else -math.inf


def _closest(name: str) -> str | None:
    return limit_of(name) or next(iter(difflib.get_close_matches(name.lower()[:40], LIMITS, 1)), None)


def _limit(name: str, place: str) -> str:
    if limit := limit_of(name):
        return limit
    hint = f" Did you mean {close!r}?" if (close := _closest(name)) else ""
    raise InputError(f"{place} holds {name!r:.60}, which is not a known limit.{hint} {_FORM}")
