"""The models whose habits are known, and which of them wrote a file."""

import re
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from fieldcal.files.cf.models.fesom import FESOM
from fieldcal.files.cf.models.habits import UNKNOWN, Model, Names
from fieldcal.files.cf.models.icon import ICON
from fieldcal.files.cf.models.mitgcm import MITGCM
from fieldcal.files.cf.models.mom import MOM5, MOM6
from fieldcal.files.cf.models.mpas import MPAS
from fieldcal.files.cf.models.nemo import NEMO
from fieldcal.files.cf.models.others import CMIP, COMMON_NAMES, MPI_OM, ROMS, UVIC, VEROS
from fieldcal.files.cf.models.pop import POP

MODELS = (NEMO, CMIP, POP, MOM5, MOM6, MPAS, ICON, MPI_OM, FESOM, MITGCM, ROMS, UVIC, VEROS)
BY_KEY = {model.key: model for model in (*MODELS, UNKNOWN)}


def _all_names() -> Names:
    tables = [*(model.names for model in MODELS), COMMON_NAMES]
    joined = {
        part.name: tuple(form for table in tables for form in getattr(table, part.name))
        for part in fields(Names)
    }
    return Names(**joined)


# Names and units outlive the tools that strip a file of its signs, and no two models
# use one for different things. So all of them are looked for in every file.
NAMES = _all_names()
UNITS = {spelling: plain for model in MODELS for spelling, plain in model.units.items()}


def is_named(name: str, forms: tuple[str, ...]) -> bool:
    """Whether a variable's or a dimension's name is one of some `Names`."""
    return any(re.fullmatch(form, name.lower()) for form in forms)


def _has_attributes(model: Model, attributes: Mapping[str, Any]) -> bool:
    return any(
        name in attributes and re.fullmatch(form, str(attributes[name]), re.DOTALL)
        for name, form in model.signs.attributes.items()
    )


def recognise(
    path: str,
    attributes: Mapping[str, Any],
    dimensions: Collection[str],
    variables: Collection[str],
) -> Model:
    """The model with the surest sign in a file, or `UNKNOWN`."""
    # CMOR rewrites a model's output, but keeps the attributes that name the model.
    by_attributes = [each for each in (CMIP, *MODELS) if _has_attributes(each, attributes)]
    by_dimensions = [each for each in MODELS if set(each.signs.dimensions) & set(dimensions)]
    by_variables = [each for each in MODELS if set(each.signs.variables) & set(variables)]
    file_name = Path(path).name
    by_name = [each for each in MODELS if re.fullmatch(each.signs.file_name, file_name)]
    return [*by_attributes, *by_dimensions, *by_variables, *by_name, UNKNOWN][0]
