"""Folders from drones, from Specim and from MegaVision."""

import math
from datetime import datetime

import numpy as np
import pytest
import rasterio
import tifffile
from instrument_files import camera_band, counts, envi
from PIL import Image

import napari_hsin as hsin
from napari_hsin.cli import main
from napari_hsin.io.products.radiometry import sun_elevation

BANDS = {"Blue": 475, "Green": 560, "NIR": 840, "Red": 668}
BY_WAVELENGTH = [0, 1, 3, 2]
VALUES = counts(4, 10, 12)
Y, X = np.mgrid[:10, :12]


def identity(name):
    return {"Camera:BandName": name, "Camera:CentralWavelength": BANDS[name]}


def micasense(folder, capture, microseconds=1000):
    tags = {
        "MicaSense:RadiometricCalibration": [2e-4, 1e-6, 2e-5],
        "Camera:VignettingCenter": [6.5, 4.5],
        "Camera:VignettingPolynomial": [-1e-2, -1e-3],
    }
    for number, (name, values) in enumerate(zip(BANDS, VALUES, strict=True), 1):
        xmp = identity(name) | tags | {"DLS:HorizontalIrradiance": 100 + number}
        camera_band(folder / f"IMG_{capture:04}_{number}.tif", values, xmp, 4800, (microseconds, 200))


def micasense_reflectance(seconds):
    """MicaSense's radiance, over the light sensor's irradiance."""
    r = np.hypot(X - 6.5, Y - 4.5)
    vignette = 1 / (1 - 1e-2 * r - 1e-3 * r**2)
    radiance = vignette * 2e-4 / 2 * (VALUES - 4800.0) / 65536 / (seconds + 1e-6 * Y - 2e-5 * seconds * Y)
    return (math.pi * radiance / np.reshape([1.01, 1.02, 1.03, 1.04], (4, 1, 1)))[BY_WAVELENGTH]


def test_a_micasense_capture_is_reflectance_without_its_other_sensors(tmp_path):
    micasense(tmp_path, 0)
    camera_band(
        tmp_path / "IMG_0000_5.tif", counts(20, 24), {"Camera:BandName": "Panchro", "Camera:CentralWavelength": 634}
    )
    camera_band(
        tmp_path / "IMG_0000_6.tif", counts(3, 4), {"Camera:BandName": "LWIR", "Camera:CentralWavelength": 11000}
    )
    cube = hsin.read(tmp_path)
    np.testing.assert_array_equal(cube, VALUES[BY_WAVELENGTH])
    wanted = micasense_reflectance(1e-3)
    for given in (cube, cube.compute(), cube.astype(float)):
        np.testing.assert_allclose(hsin.physical(given[:, 2:, ::3]), wanted[:, 2:, ::3], rtol=1e-5)
    saved = hsin.read(hsin.write(tmp_path / "saved.zarr", cube))
    np.testing.assert_allclose(hsin.physical(saved), wanted, rtol=1e-5)
    assert "light sensor" in saved.applied


def test_a_flight_is_frames_and_names_what_is_incomplete(tmp_path):
    for capture, microseconds in enumerate([1000, 1500, 2000]):
        micasense(tmp_path, capture, microseconds)
    (tmp_path / "IMG_0001_3.tif").write_bytes(b"II*")
    with pytest.warns(UserWarning, match="incomplete captures are left out.*IMG_0001_1"):
        cube = hsin.read(tmp_path)
    assert cube.dims == ("frame", "band", "y", "x")
    np.testing.assert_allclose(hsin.physical(cube), [micasense_reflectance(t) for t in (1e-3, 2e-3)], rtol=1e-5)


def test_dji_s_vignetting_multiplies(tmp_path):
    tags = {"BlackLevel": 3200, "ExposureTime": 500, "SensorGain": 2, "SensorGainAdjustment": 1.1, "Irradiance": 9000}
    tags |= {"CalibratedOpticalCenterX": 6, "CalibratedOpticalCenterY": 5, "VignettingData": "0.01, 0.002"}
    for second, (name, values) in enumerate(zip(BANDS, VALUES, strict=True)):
        xmp = identity(name) | {f"drone-dji:{tag}": value for tag, value in tags.items()}
        camera_band(tmp_path / f"DJI_2023081412352{second // 2}_0006_MS_{name.upper()}.TIF", values, xmp)
    r = np.hypot(X - 6, Y - 5)
    wanted = (VALUES - 3200.0) / 65536 * (1 + 0.01 * r + 0.002 * r**2) / (2 * 500e-6) * 1.1 / 9000
    np.testing.assert_allclose(hsin.physical(hsin.read(tmp_path)), wanted[BY_WAVELENGTH], rtol=1e-5)


def test_a_sequoia_has_its_own_model_and_no_light_sensor(tmp_path):
    tags = {
        "Camera:SensorModel": "2000,5000,100",
        "Camera:VignettingPolynomial2D": "1,-0.2",
        "Camera:VignettingPolynomial2DName": "0,0,2,0",
    }
    for name, values in zip(BANDS, VALUES, strict=True):
        camera_band(
            tmp_path / f"IMG_170616_102010_0000_{name[:3].upper()}.TIF",
            values,
            identity(name) | tags,
            5700,
            (1000, 100),
        )
    with pytest.warns(UserWarning, match="radiance and not reflectance"):
        cube = hsin.read(tmp_path)
    wanted = (VALUES - 5000.0) / (2000 * 1e-3 * 100 + 100) / (1 - 0.2 * (X / 12) ** 2)
    np.testing.assert_allclose(hsin.physical(cube), wanted[BY_WAVELENGTH], rtol=1e-5)


def test_a_phantom_s_captures_go_by_tens_and_are_raw_without_exposures(tmp_path):
    for capture in (1, 2):
        for number, name in enumerate(BANDS, 1):
            camera_band(tmp_path / f"DJI_00{capture}{number}.TIF", VALUES[number - 1] + capture, identity(name))
    with pytest.warns(UserWarning, match="raw counts.*DJI_0011.TIF"):
        np.testing.assert_array_equal(hsin.read(tmp_path), [VALUES[BY_WAVELENGTH] + capture for capture in (1, 2)])


WHITE = counts(4, 3, 12, low=40000, high=50000)
DARK = counts(4, 2, 12, low=100, high=300)
REFLECTANCE = (VALUES - DARK.mean(1, keepdims=True)) / (WHITE.mean(1, keepdims=True) - DARK.mean(1, keepdims=True))


def specim(folder):
    for name, values in {"812": VALUES, "WHITEREF_812": WHITE, "DARKREF_812": DARK}.items():
        envi(folder / "capture" / f"{name}.hdr", values, "wavelength = {450, 550, 650, 750}")
    tifffile.imwrite(folder / "812.tif", np.zeros((10, 12, 3), np.uint8))
    return folder


def test_a_specim_capture_is_reflectance(tmp_path):
    for path in (specim(tmp_path), tmp_path / "capture"):
        cube = hsin.read(path)
        np.testing.assert_array_equal(cube, VALUES)
        np.testing.assert_allclose(hsin.physical(cube), REFLECTANCE, rtol=1e-5)
    np.testing.assert_allclose(hsin.physical(hsin.calibrate(cube, white=WHITE, dark=DARK)), REFLECTANCE, rtol=1e-5)
    (tmp_path / "capture/WHITEREF_812.hdr").unlink()
    with pytest.warns(UserWarning, match="raw counts.*WHITEREF_812"):
        hsin.read(tmp_path)


def test_the_command_takes_references_and_never_replaces_them(tmp_path, capsys):
    raw, white, dark = (str(specim(tmp_path) / "capture" / f"{name}812.hdr") for name in ("", "WHITEREF_", "DARKREF_"))
    command = ["decompose", raw, "--white", white, "--dark", dark, "-q", "--overwrite", "-o"]
    assert main([*command, str(tmp_path / "parts.tif")]) == 0
    with rasterio.open(tmp_path / "parts.tif") as parts:
        np.testing.assert_allclose(parts.read(3), REFLECTANCE.mean(axis=0), rtol=1e-5)
    assert main([*command, white]) == 1
    assert "inputs are never replaced" in capsys.readouterr().err
    assert main(["info", str(tmp_path)]) == 0
    assert "from the capture's white and dark references" in capsys.readouterr().out


def test_megavision_s_kinds_of_shot_are_kept_apart(tmp_path):
    lights = ["MB625RD", "MB365UV", "MB940IR", "WBUVB47", "W365G58", "TX535Gr", "TX940IR", "RE450RB", "RW450RB"]
    for number, light in enumerate(lights):
        for name, state in (("Codex_12r", "F"), ("Codex_12r", "R"), ("Flats", "R")):
            value = number if state == "F" else 99
            tifffile.imwrite(tmp_path / f"{name}+{light}_{number:03}_{state}.tif", np.full((4, 5), value, np.uint16))
    with pytest.warns(UserWarning, match="variable=: 2 raking, 2 transmissive, 2 fluorescence"):
        cube = hsin.read(tmp_path)
    assert (cube.wavelength.values.tolist(), cube.values[:, 0, 0].tolist()) == ([365, 625, 940], [1, 0, 2])
    for kind, numbers in {"fluorescence": [4, 3], "transmissive": [5, 6], "raking": [7, 8]}.items():
        chosen = hsin.read(tmp_path, variable=kind)
        assert chosen.values[:, 0, 0].tolist() == numbers
        assert ("wavelength" in chosen.coords) == (kind != "fluorescence")
    with pytest.raises(ValueError, match="has no glossy shots"):
        hsin.read(tmp_path, variable="glossy")


def test_flats_are_never_bands(tmp_path):
    for nm in (450, 550, 650):
        for name, value in (("Flat", 9), ("Leaf", 1)):
            tifffile.imwrite(tmp_path / f"{name}_{nm}nm.tif", np.full((4, 5), value, np.uint16))
    for given in (tmp_path, sorted(tmp_path.iterdir())):
        assert hsin.read(given).values[:, 0, 0].tolist() == [1, 1, 1]


def reflectance_by(folder, microseconds, model, firmware):
    light = {
        "HorizontalIrradiance": 30,
        "DirectIrradiance": 100,
        "ScatteredIrradiance": 20,
        "SolarElevation": math.pi / 6,
    }
    tags = {f"DLS:{name}": value for name, value in light.items()} | {"MicaSense:RadiometricCalibration": [1e-4, 0, 0]}
    for number, name in enumerate(BANDS, 1):
        path = folder / f"IMG_0001_{number}.tif"
        camera_band(
            path, np.full((4, 5), 20000, "u2"), identity(name) | tags, 4800, (microseconds, 100), model, firmware
        )
    return float(hsin.physical(hsin.read(folder))[0, 0, 0])


@pytest.mark.parametrize(
    ("recorded", "model", "firmware", "seconds", "irradiance"),
    [
        (158, "RedEdge", "v5.1.7", 274e-6, 0.3),
        (158, "Altum", "v1.2.3", 158e-6, 0.3),
        (1000, "RedEdge-M", "v5.1.0", 1e-3, 0.7),
        (1000, "Altum", "v1.2.2", 1e-3, 0.7),
        (1000, "RedEdge-P", "v1.0.0", 1e-3, 0.3),
    ],
)
def test_the_faults_of_micasense_s_old_firmware(tmp_path, recorded, model, firmware, seconds, irradiance):
    radiance = 1e-4 * (20000 - 4800) / 65536 / seconds
    assert reflectance_by(tmp_path, recorded, model, firmware) == pytest.approx(math.pi * radiance / irradiance, 1e-5)


def test_the_height_of_the_sun():
    """The worked example of NREL's solar position algorithm (Reda and Andreas, 2008), before refraction."""
    found = sun_elevation(39.742476, -105.1786, datetime(2003, 10, 17, 19, 30, 30))
    assert math.degrees(found) == pytest.approx(39.872, abs=0.02)


def test_a_lumo_folder_is_its_cube_and_not_its_preview(tmp_path):
    for prefix, value in {"": 600, "WHITEREF_": 1100, "DARKREF_": 100, "REFLECTANCE_": 5000}.items():
        envi(tmp_path / f"capture/{prefix}leaf.hdr", np.full((8, 4, 5), value))
    Image.new("RGB", (5, 4)).save(tmp_path / "leaf.png")
    np.testing.assert_allclose(hsin.physical(hsin.read(tmp_path)), np.full((8, 4, 5), 0.5), rtol=1e-6)
    envi(tmp_path / "capture/stem.hdr", np.full((8, 4, 5), 1))
    with pytest.raises(ValueError, match="several captures; open one of them: leaf.hdr, stem.hdr"):
        hsin.read(tmp_path)
