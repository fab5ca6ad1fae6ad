"""The CF conventions. The expected values are those that netCDF4-python unpacks."""

import warnings

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from instrument_files import GRID, counts, geotiff
from rasterio.crs import CRS
from rasterio.shutil import copy

import napari_hsin as hsin

with warnings.catch_warnings(action="ignore"):  # its compiled part may warn of NumPy's version
    import netCDF4

STORED = counts(3, 5, 6, low=-20000, high=20000, dtype=np.int16)
STORED[:, 0, :3] = [-32767, -1, -9]
UTM = {
    "grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 15.0, "false_easting": 500000.0,
    "latitude_of_projection_origin": 0.0, "scale_factor_at_central_meridian": 0.9996, "false_northing": 0.0,
    "semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563,
}  # fmt: skip


def netcdf(path, variables, kind="NETCDF4"):
    """Each variable is its dims, its values and its attributes."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, (dims, values, attrs) in variables.items():
            values, attrs = np.asarray(values), dict(attrs)
            for dim, length in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, length)
            variable = file.createVariable(name, values.dtype, dims.split(), fill_value=attrs.pop("_FillValue", None))
            variable.set_auto_maskandscale(False)
            variable[...] = values
            variable.setncatts(attrs)
    return path


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    "attrs",
    [
        {},
        {"scale_factor": np.float32(2e-5), "add_offset": np.float32(0.5)},
        {"scale_factor": 2.5, "_FillValue": np.int16(-1), "missing_value": np.int16(-9)},
        {"_Unsigned": "true", "_FillValue": np.int16(-1), "scale_factor": 1e-5},
        {"valid_range": np.int16([-100, 16000]), "scale_factor": 1e-4, "_FillValue": np.int16(-9)},
        {"scale_factor": 100.0},
        {"valid_min": np.int16(0)},
    ],
)
def test_packing_and_no_data(tmp_path, kind, attrs):
    path = netcdf(tmp_path / "x.nc", {"r": ("band y x", STORED, attrs)}, kind)
    with netCDF4.Dataset(path) as file:
        wanted = file["r"][:].astype(float).filled(np.nan)
    np.testing.assert_allclose(hsin.physical(hsin.read(path)), wanted, rtol=1e-5, atol=1e-6)


def test_a_valid_range_in_floats_is_of_the_unpacked_values(tmp_path):
    path = netcdf(tmp_path / "x.nc", {"r": ("band y x", STORED, {"scale_factor": 1e-4, "valid_range": [0.0, 1.0]})})
    wanted = np.where((STORED < 0) | (STORED > 10000), np.nan, STORED / 1e4)
    np.testing.assert_allclose(hsin.physical(hsin.read(path)), wanted, rtol=1e-6)


def test_a_cut_classic_file_is_refused(tmp_path):
    path = netcdf(tmp_path / "x.nc", {"r": ("band y x", STORED, {})}, "NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="x.nc: is a truncated or damaged NetCDF-3"):
        hsin.read(path)


def test_variables_of_one_shape_are_bands_and_time_is_not(tmp_path):
    bands = {
        name: ("time y x", STORED + i, {"scale_factor": 0.1 * i}) for i, name in enumerate(["nir", "red", "blue"], 1)
    }
    path = netcdf(tmp_path / "x.nc", bands | {"cloud_mask": ("time y x", STORED, {})})
    cube = hsin.read(path)
    assert (cube.dims, cube.band_name.values.tolist()) == (("time", "band", "y", "x"), ["blue", "red", "nir"])
    np.testing.assert_allclose(hsin.physical(cube)[:, 2], (STORED + 1) * 0.1, rtol=1e-6)
    assert hsin.read(path, variable="red").shape == (3, 1, 5, 6)


def test_a_family_of_variables_has_its_wavelengths(tmp_path):
    bands = {f"{family}_{nm}": ("y x", STORED[1] + nm, {}) for family in ("rhot", "rhos") for nm in (1614, 443)}
    path = netcdf(tmp_path / "x.nc", bands | {"chlor_a": ("y x", STORED[0], {})})
    with pytest.raises(ValueError, match=r"'rhos' \(2 bands\)"):
        hsin.read(path)
    cube = hsin.read(path, variable="rhos")
    assert cube.wavelength.values.tolist() == [443, 1614]
    np.testing.assert_array_equal(cube[0], STORED[1] + 443)


def test_pace_opens_unasked(tmp_path):
    cube = ("number_of_lines pixels_per_line wavelength_3d", STORED, {})
    lists = {
        "wavelength": ("number_of_bands", np.arange(400.0, 409), {}),
        "g/wavelength_3d": ("wavelength_3d", np.arange(500.0, 506), {}),
    }
    opened = hsin.read(netcdf(tmp_path / "x.nc", {"Rrs": cube, "Rrs_unc": cube, **lists}))
    assert (opened.shape, opened.wavelength.values[0]) == ((6, 3, 5), 500)


@pytest.mark.parametrize("step", [-0.5, 0.5])
def test_latitude_and_longitude_place_every_value(tmp_path, step):
    axes = {"lat": ("lat", 46 + step * np.arange(5), {}), "lon": ("lon", 11 + np.arange(6) / 4, {})}
    cube = hsin.read(netcdf(tmp_path / "x.nc", {"r": ("band lat lon", STORED, {}), **axes}))
    with rasterio.open(hsin.write(tmp_path / "x.tif", cube)) as saved:
        assert saved.crs.to_epsg() == 4326
        assert next(saved.sample([(11.5, 46 + 3 * step)])).tolist() == STORED[:, 3, 2].tolist()


@pytest.mark.parametrize("mapping", [UTM, {"spatial_ref": CRS.from_epsg(32633).to_wkt()}])
def test_a_grid_mapping_needs_no_wkt_and_no_number(tmp_path, mapping):
    axes = {"y": ("y", 4199.985 - 0.03 * np.arange(5), {"units": "km"}), "x": ("x", 500_015.0 + 30 * np.arange(6), {})}
    variables = {"r": ("band y x", STORED, {"grid_mapping": "utm"}), "utm": ("", np.array(b"", "S1"), mapping)}
    cube = hsin.read(netcdf(tmp_path / "x.nc", variables | axes))
    assert CRS.from_wkt(cube.crs).to_proj4().startswith("+proj=utm +zone=33")
    np.testing.assert_allclose(cube.transform, GRID[:6])


def test_uneven_coordinates_are_no_grid(tmp_path):
    axes = {"lat": ("lat", [1.0, 2, 3, 5, 9], {}), "lon": ("lon", np.arange(6.0), {})}
    with pytest.warns(UserWarning, match="not evenly spaced"):
        assert (
            "transform" not in hsin.read(netcdf(tmp_path / "x.nc", {"r": ("band lat lon", STORED, {}), **axes})).attrs
        )


def test_gdal_s_zarr(tmp_path):
    copy(geotiff(tmp_path / "x.tif", STORED), tmp_path / "x.zarr", driver="Zarr")
    cube = hsin.read(tmp_path / "x.zarr")
    np.testing.assert_array_equal(cube, STORED)
    assert (CRS.from_wkt(cube.crs).to_epsg(), cube.transform) == (32633, GRID[:6])


def test_a_cube_that_xarray_saved_keeps_its_scale(tmp_path):
    cube = hsin.make_cube(STORED, coords={"scale": [1e-4, 2e-4, 3e-4], "offset": [0.5] * 3})
    cube.to_dataset(name="r").to_zarr(tmp_path / "x.zarr", zarr_format=2)
    np.testing.assert_allclose(hsin.physical(hsin.read(tmp_path / "x.zarr")), hsin.physical(cube))


def test_xarray_unpacks_our_zarr(tmp_path):
    cube = hsin.make_cube(STORED, coords={"scale": [1e-4] * 3, "offset": [0.5] * 3})
    np.testing.assert_allclose(xr.open_zarr(hsin.write(tmp_path / "x.zarr", cube)).cube, STORED * 1e-4 + 0.5)


def test_the_detectors_of_pace_level_1b(tmp_path):
    detectors = {"blue": [315, 450, 606], "red": [600, 750, 895], "SWIR": [940, 1250]}
    with h5py.File(tmp_path / "x.nc", "w") as file:
        for name, nm in detectors.items():
            file[f"sensor_band_parameters/{name}_wavelength"] = np.array(nm, float)
            cube = file.create_dataset(
                f"observation_data/rhot_{name}", data=np.ones((1, 20, 30)) * np.reshape(nm, (-1, 1, 1))
            )
            for dim, label in zip(cube.dims, (f"{name}_bands", "scans", "pixels"), strict=True):
                dim.label = label
    assert hsin.read(tmp_path / "x.nc", variable="rhot_red").wavelength.values.tolist() == detectors["red"]
    joined = hsin.read(tmp_path / "x.nc")
    assert (
        joined.wavelength.values.tolist()
        == joined.values[:, 0, 0].tolist()
        == [315, 450, 600, 606, 750, 895, 940, 1250]
    )
