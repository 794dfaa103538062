"""A study's design, over its first wave of runs and any later ones."""

from dataclasses import replace
from functools import partial

import numpy as np

from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.design_table import (
    check_other_columns,
    named_runs,
    read_design,
    read_with_other_columns,
    table_names,
)
from fieldcal.files.inputs.each_run import run_names
from fieldcal.files.inputs.numerals import is_number
from fieldcal.files.inputs.run_names import fold, plain
from fieldcal.files.inputs.table import DesignSource, read_table


def _stored_names(files: Source | None, wave: int) -> list[str]:
    return run_names(files.of_wave(wave)) if files else []


def _prefixes(names: list[list[str]]) -> list[str]:
    """Each wave's prefix: its number, if it repeats an earlier wave's run name."""
    earlier: set[str] = set()
    prefixes = []
    for number, of_wave in enumerate(names, 1):
        prefixes.append(f"wave{number}:" if earlier & set(map(plain, of_wave)) else "")
        earlier |= set(map(plain, of_wave))
    return prefixes


def _by_wave(
    source: DesignSource, key: str, names: list[list[str]], prefixes: list[str]
) -> list[list[str]]:
    """Each wave's share of the runs under a key of `ensemble`, by its table's own names."""
    listed: list[str] = getattr(source, key)
    places = {
        plain(prefix + name): (wave, name)
        for wave, (of_wave, prefix) in enumerate(zip(names, prefixes, strict=True))
        for name in of_wave
    }
    if unknown := [name for name in listed if plain(name) not in places]:
        firsts = [prefix + of_wave[0] for of_wave, prefix in zip(names, prefixes, strict=True)]
        raise source.fault(
            f"`ensemble.{key}` names {listing(unknown)}, but the waves' runs are named as "
            f"{listing(firsts)}. Correct it, with quotes around names that are numbers."
        )
    located = [places[plain(name)] for name in listed]
    return [[name for wave, name in located if wave == index] for index in range(len(names))]


def _joined(waves: list[Design]) -> Design:
    starts = np.cumsum([0, *(each.rows_in_table for each in waves)])
    return replace(
        waves[0],
        runs=[run for each in waves for run in each.runs],
        values=np.vstack([each.values for each in waves]),
        rows=np.concatenate([x.rows + start for x, start in zip(waves, starts, strict=False)]),
        rows_in_table=int(starts[-1]),
        excluded=[run for each in waves for run in each.excluded],
        failed={run: values for each in waves for run, values in each.failed.items()},
        elsewhere=[],
        parts=waves,
    )


def _with_own_columns(tables: list[DesignSource]) -> list[DesignSource]:
    """Each wave's table, asked only for the parameters that it has.

    One that only other waves have must have a default, at which this wave's runs were made.
    """
    wanted = tables[0].parameters
    headers = [read_table(replace(x, parameters=[], hints=wanted)).header for x in tables]
    columns = [[name for name in wanted if fold(name) in map(fold, x)] for x in headers]
    anywhere = {name for of_wave in columns for name in of_wave}
    for table, of_wave in zip(tables, columns, strict=True):
        if unknown := sorted(anywhere - {*of_wave, *table.defaults}):
            raise table.fault(
                f"it has no column {listing(unknown)}, which another wave has. Add one with the "
                "value that these runs had; or give that value as its `default` under `parameters`."
            )
    return [
        replace(table, parameters=[x for x in wanted if x in of_wave or x not in anywhere])
        for table, of_wave in zip(tables, columns, strict=True)
    ]


def _with_defaults(wave: Design, source: DesignSource) -> Design:
    def completed(values: list[float]) -> list[float]:
        by_name = source.defaults | dict(zip(wave.names, values, strict=True))
        return [by_name[name] for name in source.parameters]

    values = np.reshape([completed(row) for row in wave.values], (-1, len(source.parameters)))
    failed = {run: completed(row) for run, row in wave.failed.items()}
    return replace(wave, names=source.parameters, values=values, failed=failed)


def _compare_columns(tables: list[DesignSource], others: list[dict[str, list[str]]]) -> None:
    """Check the columns that are no parameters, and are each the same throughout a wave."""
    earlier: dict[str, list[str]] = {}
    for wave, (table, columns) in enumerate(zip(tables, others, strict=True)):
        constants = {fold(k): (k, x) for k, x in columns.items() if len(set(x)) == 1}
        shared = {name: earlier[key] + x for key, (name, x) in constants.items() if key in earlier}
        decimal = table.decimal or ("," if any("," in x[0] for x in shared.values()) else ".")
        check_other_columns(shared, decimal, table, "waves")
        known = {fold(name) for each in others[:wave] for name in each}
        for key, (name, cells) in constants.items():
            if wave and key not in known and is_number(cells[0]):
                table.warn(
                    f"it has a column {name} of {cells[0]}, which earlier waves lack. If they had "
                    "another value, add it to `parameters` with that as its `default`; if not, to "
                    "`ensemble.ignore_columns`."
                )
            earlier.setdefault(key, cells)


def _read_all_waves(source: DesignSource, files: Source | None) -> Design:
    if not source.wave_paths:
        return read_design(source, partial(_stored_names, files, 0))
    later = [replace(source, path=path, sheet=None, sample=None) for path in source.wave_paths]
    tables = _with_own_columns([source, *later])
    stored = [partial(_stored_names, files, wave) for wave in range(len(tables))]
    names = list(map(table_names, tables, stored))
    prefixes, waves, others = _prefixes(names), [], []
    excluded, failed = (_by_wave(source, key, names, prefixes) for key in ("exclude", "failed"))
    for wave, of_wave_alone in enumerate(source.failed_in_waves, 1):
        failed[wave] += of_wave_alone
    for wave, prefix in enumerate(prefixes):
        table = replace(tables[wave], exclude=excluded[wave], failed=failed[wave])
        of_wave, columns = read_with_other_columns(table, stored[wave])
        if not of_wave.runs and not (wave and of_wave.failed):
            raise table.fault("all its runs are left out. Remove that wave.")
        of_wave = _with_defaults(of_wave, source)
        others.append(columns)
        waves.append(
            replace(
                of_wave,
                runs=[prefix + run for run in of_wave.runs],
                excluded=[prefix + run for run in of_wave.excluded],
                failed={prefix + run: values for run, values in of_wave.failed.items()},
                prefix=prefix,
                elsewhere=[run for other in names if other is not names[wave] for run in other],
            )
        )
    _compare_columns(tables, others)
    design = _joined(waves)
    source.check_length(len(design.runs))
    return design


def read_waves(source: DesignSource, files: Source | None) -> Design:
    """Return all waves' runs in one design. A table without run names takes those of `files`."""
    design = _read_all_waves(source, files)
    trusted = named_runs(source.trusted, "ensemble.trusted", design.runs + design.excluded, source)
    parts = [replace(each, trusted=sorted(trusted)) for each in design.parts]
    return replace(design, parts=parts, trusted=sorted(trusted))
