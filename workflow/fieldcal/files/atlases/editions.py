"""The atlases known by name, and where their files are."""

from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_dir

from fieldcal.common import paths
from fieldcal.files.cf.source import Source

QUANTITIES = ("temperature", "salinity")
LEVITUS = {"temperature": "TEMP", "salinity": "SALT"}
# The standard levels in m: 33 up to the 2009 edition, and 102 since.
DEPTHS_2009 = (
    *(0, 10, 20, 30, 50, 75, 100, 125, 150, 200, 250),
    *range(300, 1501, 100),
    1750,
    *range(2000, 5501, 500),
)
DEPTHS_2013 = (
    *range(0, 100, 5),
    *range(100, 500, 25),
    *range(500, 2000, 50),
    *range(2000, 5501, 100),
)


@dataclass(frozen=True)
class Edition:
    """An edition of the World Ocean Atlas."""

    title: str
    location: str  # below the mirror, with {word} and {letter} for the quantity
    checksums: tuple[str, str]
    depths: tuple[int, ...]
    # A file may differ from a third party's copy and still be the edition's.
    strict: bool = False
    other_location: str = ""  # where the files may have moved to

    def addresses(self, quantity: str) -> list[str]:
        """Return a quantity's addresses below the mirror, in the order to try them."""
        locations = filter(None, (self.location, self.other_location))
        return [each.format(word=quantity, letter=quantity[0]) for each in locations]

    def filename(self, quantity: str) -> str:
        """Return the name of a quantity's file."""
        return self.addresses(quantity)[0].rpartition("/")[2]

    def checksum(self, quantity: str) -> str:
        """Return a quantity's checksum as ALGORITHM:DIGEST."""
        return self.checksums[QUANTITIES.index(quantity)]


EDITIONS = {
    "woa09": Edition(
        "World Ocean Atlas 2009",
        "WOA09/NetCDFdata/{word}_annual_1deg.nc",
        (
            "sha256:34430d65ac45b2e329ee9f9b5603ad63b6bafd706c2b37ac1b4ccb54269b2f64",
            "sha256:9b9552790c414b741c52dc9572d3975306491664278a3454363a60fc8f99cbbc",
        ),
        DEPTHS_2009,
    ),
    "woa13": Edition(
        "World Ocean Atlas 2013",
        "WOA13/DATAv2/{word}/netcdf/decav/1.00/woa13_decav_{letter}00_01v2.nc",
        ("md5:0dec94e221d6471dd455b8cb35907115", "md5:e5d6c2e757b13a2e6904b8d4849c33e6"),
        DEPTHS_2013,
        strict=True,
        other_location=(
            "WOA13/DATAv2/sea_water_{word}/netcdf/decav/1.00/woa13_decav_{letter}00_01v2.nc"
        ),
    ),
    "woa18": Edition(
        "World Ocean Atlas 2018",
        "WOA18/DATA/{word}/netcdf/decav/1.00/woa18_decav_{letter}00_01.nc",
        ("md5:8334a01ae2219ab5d9249b17eda934dc", "md5:2c3860adb43ab40ab3637b77aadcb3e5"),
        DEPTHS_2013,
        strict=True,
    ),
    "woa23": Edition(
        "World Ocean Atlas 2023",
        "WOA23/DATA/{word}/netcdf/decav/1.00/woa23_decav_{letter}00_01.nc",
        (
            "sha256:0bd98d3c9c20254e8fcf714aefdd23b4a191eacdfdc3ce5d019205e4a8bc41b5",
            "sha256:3ab18000cea789a2b349cf6b08531f1ebf144f601d90a83f4c3508456003f019",
        ),
        DEPTHS_2013,
    ),
}


def named_atlas(name: str, quantity: str, cache: str | None) -> Source:
    """The bundled atlas, or an edition's place in the cache."""
    kind = "in_situ" if quantity == "temperature" else "salinity"
    if name not in EDITIONS:
        return Source(str(paths.EXAMPLE / "levitus.nc"), LEVITUS[quantity], "atlas", kind=kind)
    path = Path(cache or user_cache_dir("fieldcal"), EDITIONS[name].filename(quantity))
    return Source(str(path), f"{quantity[0]}_an", "atlas", kind=kind)


@dataclass(frozen=True)
class Download:
    """The config's `download`."""

    mirror: str
    retries: int
    timeout: float
    verify: bool
