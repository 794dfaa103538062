"""Reading an atlas's temperature and salinity."""

from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.observed import read_field
from fieldcal.ocean.grid import Field

# The atlas's field for runs of each kind, in place of the one that the config names.
_LIKE = {
    ("potential_temperature", "conservative"): "conservative_temperature",
    **{("salinity", kind): kind for kind in units.OTHER_SALINITIES},
}


def field_like(wanted: str, kind: str) -> str:
    """Return the atlas's field that suits runs of a `kind`, in place of the `wanted` one."""
    return _LIKE.get((wanted, kind), wanted)


def read_atlas_variable(source: Source, quantity: str) -> Field:
    """Return an atlas's temperature or practical salinity, on the atlas's own grid."""
    field = read_field(source, quantity, strict=True)
    if field.grid.directions != ("depth", "lat", "lon"):
        raise source.fault(
            f"{source.variable} ({field.grid}) is no atlas: that needs depth, latitude and "
            "longitude. Give other fields as their own `observed: {path: ..., variable: ...}`."
        )
    if field.kind in units.OTHER_SALINITIES:
        kind = field.kind.replace("_", " ")
        raise source.fault(f"{source.variable} is {kind}. Give practical salinity.")
    return field
