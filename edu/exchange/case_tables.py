"""A user's table, as one table of plain names for each operating point.

It may have a row for each case, or a row for each point with headings such as `idle.ISFC`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from edu.campaign.config import Config
from edu.campaign.config.derived import OUTPUT_PREFIX
from edu.errors import UserError, suggestion
from edu.exchange.endings import ending_of
from edu.exchange.run_tables import TableOptions, agree, output_headings, read_run_table
from edu.tables import MissingColumnsError, Row, Table
from edu.tables.headings import fold

COLUMN = "operating_point"
_OWN_STATUS = "own status"
# From one operating point's configuration to the columns that a table needs, and may have.
Columns = Callable[[Config], tuple[Sequence[str], Sequence[str]]]


def case_tables(
    config: Config, path: Path, options: TableOptions, columns: Columns, labels: Sequence[str] = ()
) -> dict[str, Table]:
    """By operating point, for those that it has. `labels` are further columns of words."""
    if not config.operating:
        keys, also = columns(config)
        return {"": read_run_table(config, path, keys, options, also)}
    views, faults = {part: config.at("fine", part) for part in config.operating.names}, []

    def read(part: str, is_wide: bool) -> Table | None:
        keys, also = columns(views[part])
        spelt = _spelling(config, part) if is_wide else str
        words = [f"{part}.status"] if is_wide else [COLUMN, *labels]
        try:
            return read_run_table(views[part], path, keys, options, also, words, spelt)
        except MissingColumnsError as error:
            faults.append(error)
            return None

    for is_wide, split in ((True, _by_columns), (False, _by_rows)):
        if tables := {part: table for part in views if (table := read(part, is_wide))}:
            unread = set.intersection(*({*table.ignored} for table in tables.values()))
            ignored = [name for name in next(iter(tables.values())).ignored if name in unread]
            return {
                p: replace(t, ignored=ignored) for p, t in split(config, tables, faults).items()
            }
    first = config.operating.names[0]
    raise MissingColumnsError(
        f"{faults[len(views)]} Give a row for each case, with a column `{COLUMN}`, or a row for "
        f"each point, with headings such as {first}.{(*views[first].needs.objective, 'y')[0]}."
    )


def operating_point_of(config: Config, named: str, values: Mapping[str, Any], place: str) -> str:
    """By its name, or else by its values, such as the speed."""
    known = config.operating.values

    def differing(part: str) -> list[str]:
        given = {key: x for key, x in known[part].items() if values.get(key, "") != ""}
        return [key for key, x in given.items() if not agree(x, values[key])]

    if named:
        alike = [part for part in known if fold(part) == fold(named)]
        if not (part := named if named in known else next(iter(alike), "")):
            hint = suggestion(named, known)
            raise UserError(f"{place}: there is no operating point '{named}'. {hint}")
        for key in differing(part):
            raise UserError(
                f"{place}: {part} has {key} = {known[part][key]}, not {values[key]}. Mend that, or "
                "leave the run out."
            )
        return part
    fitting = [part for part in known if not differing(part)]
    if len(fitting) != 1:
        doubt = f"may be at {fitting[0]} or {fitting[1]}" if fitting else "fits no operating point"
        raise UserError(f"{place} {doubt}. Name it under `{COLUMN}`, or leave the run out.")
    return fitting[0]


def _by_rows(config: Config, tables: dict[str, Table], faults: list[Any]) -> dict[str, Table]:
    found = {}
    for part, table in tables.items():
        owners = [
            operating_point_of(
                config, row.words.get(COLUMN, ""), row.numbers | row.words, row.place
            )
            for row in table.rows
        ]
        if not tables.keys() >= {*owners}:
            raise faults[-1]
        if rows := [row for row, owner in zip(table.rows, owners, strict=True) if owner == part]:
            found[part] = replace(table, rows=rows)
    return found


def _spelling(config: Config, part: str) -> Callable[[str], str]:
    own = config.at("fine", part)
    outputs = {heading: name for name, heading in output_headings(own).items()}
    particular = {*config.operating.own, *own.operating_values}

    def spelt(name: str) -> str:
        if name in outputs:
            return (
                OUTPUT_PREFIX * (outputs[name] in config.operating.own) + f"{part}.{outputs[name]}"
            )
        return f"{part}.{name}" if name in particular else name

    return spelt


def _by_columns(config: Config, tables: dict[str, Table], faults: list[Any]) -> dict[str, Table]:
    operating, first = config.operating, next(iter(tables.values()))
    read = {name for table in tables.values() for name in table.columns}
    for heading in first.ignored:  # of an operating point that lacks another of its columns
        if (owner := operating.owner(heading)) and owner not in tables and heading not in read:
            raise next(fault for fault in faults if f"{owner}." in str(fault))
    plain = {part: _plain(config, part, table) for part, table in tables.items()}
    needed = {part: config.at("fine", part).needs.objective for part in tables}
    whole = {
        (part, row.place)
        for part, table in plain.items()
        for row in table.rows
        if all(math.isfinite(row.numbers.get(name, math.nan)) for name in needed[part])
    }

    def own(part: str, row: Row) -> Row:
        """A point has failed if one of its cases has, and that need not be this one."""
        is_explained = any((other, row.place) not in whole for other in tables)
        if (part, row.place) in whole and is_explained and ending_of(row)[0] == "failed":
            return replace(row, words=row.words | {"status": row.words.get(_OWN_STATUS) or "ok"})
        return (
            replace(row, words=row.words | {"status": x})
            if (x := row.words.get(_OWN_STATUS))
            else row
        )

    return {p: replace(t, rows=[own(p, row) for row in t.rows]) for p, t in plain.items()}


def _plain(config: Config, part: str, table: Table) -> Table:
    own, spelt = config.at("fine", part), _spelling(config, part)
    names = {spelt(name): name for name in [*own.parameters, *output_headings(own).values()]}
    names[f"{part}.status"] = _OWN_STATUS

    def renamed(cells: Mapping[str, Any]) -> dict[str, Any]:
        return {names.get(heading, heading): cell for heading, cell in cells.items()}

    rows = [
        Row(
            row.place,
            renamed(row.numbers),
            renamed(row.words),
            {names.get(heading, heading) for heading in row.percent},
            {h: cell for h, cell in row.others.items() if not config.operating.owner(h)},
        )
        for row in table.rows
    ]
    columns = [names.get(heading, heading) for heading in table.columns]
    return replace(table, rows=rows, units=renamed(table.units), columns=columns)
