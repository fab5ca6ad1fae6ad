import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from scipy.io import savemat

import napari_hsin as hsin

VALUES = np.random.default_rng(2).integers(0, 4000, (5, 12, 14), "u2")
LAST = np.moveaxis(VALUES, 0, -1)
NM = np.arange(400.0, 900, 100)


def save_v73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(values).T).attrs["MATLAB_class"] = np.bytes_("uint16")


@pytest.mark.parametrize("save", [savemat, save_v73])
def test_matlab(tmp_path, save):
    path = tmp_path / "x.mat"
    save(path, {"cube": LAST, "labels": VALUES[0], "wavelength": NM})
    cube = hsin.read(path)
    np.testing.assert_array_equal(cube, VALUES)
    np.testing.assert_array_equal(cube.wavelength, NM)
    matrix = LAST.reshape(-1, 5, order="F").T
    save(path, {"Y": matrix, "nRow": 12, "nCol": 14})
    np.testing.assert_array_equal(hsin.read(path), VALUES)
    save(path, {"Y": matrix.T})
    with pytest.raises(ValueError, match=r"shape=\(rows, columns\)"):
        hsin.read(path)
    np.testing.assert_array_equal(hsin.read(path, shape=(12, 14)), VALUES)
    save(path, {"a": LAST, "b": LAST + 1})
    with pytest.raises(ValueError, match=r"variable= from: 'a' \(12, 14, 5\), 'b'"):
        hsin.read(path)
    np.testing.assert_array_equal(hsin.read(path, variable="b"), VALUES + 1)


def test_a_square_matrix_scene_is_announced(tmp_path):
    savemat(tmp_path / "x.mat", {"Y": np.ones((6, 81)), "A": np.ones((2, 81))})
    with pytest.warns(UserWarning, match="9 x 9"):
        assert hsin.read(tmp_path / "x.mat").shape == (6, 9, 9)


@pytest.mark.parametrize("values", [VALUES, LAST, np.asfortranarray(VALUES), VALUES.astype(">u2")])
def test_numpy(tmp_path, values):
    np.save(tmp_path / "x.npy", values)
    np.savez(tmp_path / "x.npz", cube=values, wavelengths=NM / 1000)
    np.savez_compressed(tmp_path / "packed.npz", values)
    for name in ("x.npy", "x.npz", "packed.npz"):
        np.testing.assert_array_equal(hsin.read(tmp_path / name), VALUES)
    np.testing.assert_array_equal(hsin.read(tmp_path / "x.npz").wavelength, NM)


def test_an_unclear_band_axis_asks(tmp_path):
    np.save(tmp_path / "x.npy", np.ones((10, 11, 12)))
    with pytest.raises(ValueError, match=r"channel_axis= from: 0 \(10 bands\)"):
        hsin.read(tmp_path / "x.npy")
    assert hsin.read(tmp_path / "x.npy", channel_axis=1).shape == (11, 10, 12)


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([[{}, {}], [{}, {}]])
    np.save(tmp_path / "x.npy", objects)
    np.savez(tmp_path / "x.npz", objects)
    for name in ("x.npy", "x.npz"):
        with pytest.raises(ValueError, match="pickled"):
            hsin.read(tmp_path / name)


def test_netcdf_dimensions(tmp_path):
    with h5py.File(tmp_path / "x.nc", "w") as file:
        cube = file.create_dataset(
            "group/reflectance", data=VALUES.transpose(2, 0, 1), chunks=(4, 2, 4), compression="gzip"
        )
        cube.attrs.update({"_FillValue": np.array([9], "u2"), "scale_factor": 1e-4})
        for dim, (name, values) in zip(
            cube.dims, {"x": np.arange(14), "wavelength": NM / 1000, "y": np.arange(12)}.items(), strict=True
        ):
            file.create_dataset(name, data=values).make_scale(name)
            dim.attach_scale(file[name])
        file["wavelength"].attrs["units"] = np.bytes_("um")
    cube = hsin.read(tmp_path / "x.nc")
    np.testing.assert_array_equal(cube, VALUES)
    np.testing.assert_array_equal(cube.wavelength, NM)
    assert cube.attrs == {"nodata": 9, "white_level": 10000}


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, version):
    zarr.create_array(tmp_path / "plain.zarr", data=LAST, chunks=(5, 5, 2), zarr_format=version)
    labelled = xr.Dataset({"cube": (("y", "wavelength", "x"), VALUES.swapaxes(0, 1))}, {"wavelength": NM})
    labelled.to_zarr(tmp_path / "labelled.zarr", zarr_format=version, consolidated=False)
    group = zarr.create_group(tmp_path / "ome.zarr", zarr_format=version)
    group.create_array("0", data=VALUES)
    group.create_array("1", data=VALUES[:, ::2, ::2])
    group.attrs["multiscales"] = [
        {"axes": [{"name": name} for name in "cyx"], "datasets": [{"path": "0"}, {"path": "1"}]}
    ]
    for name in ("plain", "labelled", "ome"):
        np.testing.assert_array_equal(hsin.read(tmp_path / f"{name}.zarr"), VALUES)


@pytest.mark.parametrize("name", ["x.mat", "x.npy", "x.npz", "x.h5"])
def test_truncated(tmp_path, name):
    path = tmp_path / name
    savers = {
        ".mat": savemat,
        ".npy": lambda p, a: np.save(p, LAST),
        ".npz": lambda p, a: np.savez(p, **a),
        ".h5": save_v73,
    }
    savers[path.suffix](path, {"cube": LAST})
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(ValueError, match=f"{name}: .*truncated"):
        hsin.read(path)


def test_a_damaged_npy_header(tmp_path):
    path = tmp_path / "x.npy"
    np.save(path, np.zeros((3, 8, 8), "u2"))
    path.write_bytes(path.read_bytes().replace(b"8), }", b"8 , ("))
    with pytest.raises(ValueError, match="x.npy: .*header"):
        hsin.read(path)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("version", "dtype", "marker"), [(3, "f4", -9999), (2, "u2", 0), (3, "u2", 0)])
def test_xarrays_no_data(tmp_path, version, dtype, marker):
    dataset = xr.Dataset({"r": (("band", "y", "x"), np.ones((3, 4, 5), dtype))})
    dataset.to_zarr(tmp_path / "x.zarr", zarr_format=version, encoding={"r": {"_FillValue": marker}})
    assert hsin.read(tmp_path / "x.zarr").nodata == marker


def test_odd_attributes_and_whole_band_chunks(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("cube", (32, 8192, 8192), "u2", chunks=(1, 8192, 8192)).attrs["scale_factor"] = "n/a"
        file.create_dataset("wavelength", data=np.arange(400.0, 720, 10)).attrs["units"] = np.array([b"nm"])
    cube = hsin.read(tmp_path / "x.h5")
    assert (cube.wavelength[-1], cube.data.chunksize) == (710, (32, 1024, 8192))


def test_a_thin_matlab_array_is_asked_about(tmp_path):
    savemat(tmp_path / "x.mat", {"cube": np.ones((6, 40, 50), "u1")})
    with pytest.raises(ValueError, match="channel_axis"):
        hsin.read(tmp_path / "x.mat")


def test_coordinates_are_the_centres_of_pixels(tmp_path):
    with h5py.File(tmp_path / "x.nc", "w") as file:
        file.create_dataset("crs", data=0).attrs["crs_wkt"] = rasterio.CRS.from_epsg(32633).to_wkt()
        file.create_dataset("image", data=np.ones((5, 20, 30))).attrs["grid_mapping"] = "crs"
        file["x"] = 380015 + 30 * np.arange(30)
        file["y"] = 5819990 - 20 * np.arange(20)
    assert hsin.read(tmp_path / "x.nc").transform == (30, 0, 380000, 0, -20, 5820000)
