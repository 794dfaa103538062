"""A study's design, over its first wave of runs and any later ones."""

from dataclasses import replace
from functools import partial

import numpy as np

from fieldcal.common.labels import listing
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.design_table import read_design, table_names
from fieldcal.files.inputs.each_run import run_names
from fieldcal.files.inputs.run_names import plain
from fieldcal.files.inputs.table import DesignSource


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
    found = [places[plain(name)] for name in listed]
    return [[name for wave, name in found if wave == index] for index in range(len(names))]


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


def read_waves(source: DesignSource, files: Source | None) -> Design:
    """All waves' runs in one design. A table without run names takes those of `files`."""
    if not source.wave_paths:
        return read_design(source, partial(_stored_names, files, 0))
    tables = [source, *(replace(source, path=path, sheet=None) for path in source.wave_paths)]
    stored = [partial(_stored_names, files, wave) for wave in range(len(tables))]
    names = list(map(table_names, tables, stored))
    prefixes, waves = _prefixes(names), []
    excluded, failed = (_by_wave(source, key, names, prefixes) for key in ("exclude", "failed"))
    for wave, of_wave_alone in enumerate(source.failed_in_waves, 1):
        failed[wave] += of_wave_alone
    for wave, prefix in enumerate(prefixes):
        table = replace(tables[wave], exclude=excluded[wave], failed=failed[wave])
        of_wave = read_design(table, stored[wave])
        if not of_wave.runs and not (wave and of_wave.failed):
            raise tables[wave].fault("all its runs are left out. Remove that wave.")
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
    design = _joined(waves)
    source.check_length(len(design.runs))
    return design
