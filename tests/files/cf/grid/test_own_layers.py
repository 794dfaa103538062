"""A model's own layers, and quantities that look like others."""

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files.atlases.editions import QUANTITIES, named_atlas
from support import COORDS, DEPTH_EDGES, converted_atlas


def on_mom6_layers(toy, long_name, thickness="thkcello"):
    """Below the floor they are a millimetre thick, and hold the last wet value."""
    wet, values = toy.fields.temp[0].notnull().drop_vars("run"), toy.fields.temp.values.copy()
    values[:, -1] = np.where(wet[-1], values[:, -1], values[:, -2])
    sizes = xr.where(wet, xr.DataArray(np.diff(DEPTH_EDGES), dims="depth"), 1e-3)
    data = toy.fields.temp.copy(data=values).to_dataset()
    if thickness:
        data[thickness] = sizes.where(wet[0]).drop_attrs(deep=False).assign_attrs(units="m")
    toy.fields = data.rename(depth="zl")
    toy.fields.zl.attrs = {"units": "meter", "long_name": long_name, "positive": "down"}
    return toy.write()


@pytest.mark.parametrize("thickness", ["thkcello", "h"])
def test_vanished_layers_are_no_ocean(toy, thickness):
    clean = toy.write().read()
    xr.testing.assert_equal(on_mom6_layers(toy, "Layer pseudo-depth, -z*", thickness).read(), clean)
    assert toy.check()[1] == []


def test_layers_without_thicknesses_are_refused(toy):
    with pytest.raises(InputError, match=r"is on the model's own layers \(zl\)"):
        on_mom6_layers(toy, "Layer pseudo-depth, -z*", None).check()


def test_hybrid_layers_are_refused(toy):
    with pytest.raises(InputError, match=r"hybrid levels \(zl\)"):
        on_mom6_layers(toy, "Layer z-rho").study()


def test_layers_whose_thicknesses_put_them_elsewhere_are_refused(toy):
    on_mom6_layers(toy, "Depth").fields["thkcello"].values[0] *= 20
    with pytest.raises(InputError, match="lie over a level from their stated depths"):
        toy.write().check()
    assert "cells in common" in toy.tracer(depths=COORDS["depth"][1]).check()[0]


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ({"standard_name": "sea_water_preformed_salinity"}, "preformed_salinity"),
        ({"standard_name": "sea_water_reference_salinity"}, "reference_salinity"),
        (
            {"standard_name": "sea_water_salinity", "long_name": "Preformed Salinity"},
            "preformed_salinity",
        ),
        ({"long_name": "salinity", "units": "grams salt per kilogram seawater"}, "salinity"),
    ],
)
def test_each_salinity_gets_the_atlas_in_its_own_terms(toy, names, kind):
    toy.fields["temp"] = (34 + toy.fields.temp / 20).assign_attrs({"units": "g/kg"} | names)
    study = toy.write().configure(tracers=[{"variable": "temp", "observed": "salinity"}]).study()
    assert study.sources.atlas_fields == [kind]
    np.testing.assert_allclose(toy.read(), toy.fields.temp, atol=1e-6)


def test_the_atlas_as_preformed_and_reference_salinity():
    sources = [named_atlas("levitus", quantity, None) for quantity in QUANTITIES]
    kinds = ["salinity", "absolute_salinity", "preformed_salinity", "reference_salinity"]
    practical, absolute, preformed, reference = (x.values for x in converted_atlas(*sources, kinds))
    np.testing.assert_allclose(reference, practical * 35.16504 / 35)
    # TEOS-10, appendix A.20: the preformed lies 0.35 of the anomaly below the reference.
    assert np.nanmedian(np.abs(preformed - (reference - 0.35 * (absolute - reference)))) < 1e-6
    assert np.nanmax(reference - preformed) > 0.005


def test_anomalies_raise_no_doubt_about_units(toy):
    centre = toy.fields.temp.mean("run")
    for data in (toy.fields, toy.observed):
        data["temp"] = (data.temp - centre).drop_attrs(deep=False)
    assert not [each for each in toy.write().check()[1] if "units" in each]
