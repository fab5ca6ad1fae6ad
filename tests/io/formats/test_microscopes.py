"""Microscopes' files, made here from each format's layout and decoded by its library."""

import struct
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from instrument_files import counts

import napari_hsin as hsin

STACK = counts(2, 4, 6, 8, low=0, high=4096)
NM = [480, 500, 520, 540]


def ome_zarr(path, values, axes, scale, **pyramid):
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    axes = [dict(zip(("name", "type", "unit"), axis.split(), strict=False)) for axis in axes]
    group = zarr.create_group(
        path, zarr_format=2, attributes={"multiscales": [{"axes": axes, "datasets": [level], **pyramid}]}
    )
    group.create_array("0", data=values)
    return path


def test_ome_zarr_goes_by_the_types_and_units_of_its_axes(tmp_path):
    axes = ["dye channel", "depth space nanometer", "row space micrometer", "col space micrometer"]
    overall = [{"type": "scale", "scale": [1, 1, 0.5, 0.5]}]
    cube = hsin.read(ome_zarr(tmp_path / "x.zarr", STACK, axes, [1, 500, 0.2, 0.2], coordinateTransformations=overall))
    assert cube.dims == ("z", "band", "y", "x")
    np.testing.assert_array_equal(cube, STACK.swapaxes(0, 1))
    assert cube.pixel_size == pytest.approx({"z": 0.5, "y": 0.1, "x": 0.1})


@pytest.mark.parametrize("axis", ["z space", "t time"])
def test_time_and_z_are_not_bands_in_ome_zarr(tmp_path, axis):
    assert hsin.read(ome_zarr(tmp_path / "x.zarr", STACK[0], [axis, "y space", "x space"], [1, 1, 1])).shape == (
        4,
        1,
        6,
        8,
    )


def test_the_root_of_bioformats2raw(tmp_path):
    zarr.create_group(tmp_path, zarr_format=2, attributes={"bioformats2raw.layout": 3})
    axes = ["c channel", "y space", "x space"]
    ome_zarr(tmp_path / "0", STACK[0], axes, [1, 1, 1])
    np.testing.assert_array_equal(hsin.read(tmp_path), STACK[0])
    ome_zarr(tmp_path / "1", STACK[1], axes, [1, 1, 1])
    np.testing.assert_array_equal(hsin.read(tmp_path, variable=1), STACK[1])
    with pytest.raises(ValueError, match="several images; choose with variable= from: 0, 1"):
        hsin.read(tmp_path)


def test_an_imagej_stack_with_a_spacing_is_z_in_its_own_unit(tmp_path):
    description = "ImageJ=1.54\nimages=4\nslices=4\nunit=micron\nzunit=nm\nspacing=500\n"
    tifffile.imwrite(
        tmp_path / "x.tif",
        STACK[0],
        photometric="minisblack",
        description=description,
        metadata=None,
        resolution=(5, 5),
    )
    cube = hsin.read(tmp_path / "x.tif")
    assert (cube.shape, cube.pixel_size) == ((4, 1, 6, 8), pytest.approx({"z": 0.5, "y": 0.2, "x": 0.2}))


def ome_tiff(path, channels, annotation="", size_t=1):
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="8" SizeY="6" SizeZ="1" SizeT="{size_t}" '
        f'SizeC="{len(channels)}">{"".join(f"<Channel {text}/>" for text in channels)}<TiffData/></Pixels>'
        f'<AnnotationRef ID="Annotation:0"/></Image><StructuredAnnotations>{annotation}</StructuredAnnotations></OME>'
    )
    tifffile.imwrite(path, STACK[0], photometric="minisblack", description=xml, metadata=None)
    return path


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "hdr", "zarr"])
@pytest.mark.parametrize("channel", ['EmissionWavelength="{}"', 'Name="{} nm"'])
def test_transmitted_light_is_kept_and_not_good(tmp_path, channel, ending):
    cube = hsin.read(ome_tiff(tmp_path / "x.ome.tif", ['Name="T PMT"', *map(channel.format, NM[:3])]))
    for given in (cube, hsin.read(hsin.write(tmp_path / f"saved.{ending}", cube))):
        np.testing.assert_array_equal(given.wavelength, [np.nan, *NM[:3]])
        assert given.good.values.tolist() == [False, True, True, True]
        assert hsin.decompose(given).info.wavelengths == tuple(NM[:3])


@pytest.mark.parametrize(
    "values", ['Start="480" Step="20" End="540">', ">" + "".join(f"<Label>{nm}</Label>" for nm in NM)]
)
def test_ome_modulo(tmp_path, values):
    annotation = (
        '<XMLAnnotation ID="Annotation:0" Namespace="openmicroscopy.org/omero/dimension/modulo"><Value>'
        '<Modulo namespace="http://www.openmicroscopy.org/Schemas/Additions/2011-09">'
        f'<ModuloAlongT Type="lambda" Unit="nm" {values}</ModuloAlongT></Modulo></Value></XMLAnnotation>'
    )
    cube = hsin.read(ome_tiff(tmp_path / "x.ome.tif", [""], annotation, size_t=4))
    assert (cube.shape, cube.wavelength.values.tolist()) == ((4, 6, 8), NM)


def czi(path, compression=0, encode=bytes):
    """Each plane is two tiles, side by side."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    blocks, entries = b"", b""
    for z, c, half in np.ndindex(2, 4, 2):
        axes = {b"X": (100 + 4 * half, 4), b"Y": (0, 6), b"Z": (z, 1), b"C": (c, 1)}
        entry = struct.pack("<2siqiiBB4si", b"DV", 1, 544 + len(blocks), 0, compression, 0, 0, b"", len(axes))
        entry += b"".join(struct.pack("<4siifi", name, start, size, 0, size) for name, (start, size) in axes.items())
        pixels = bytes(encode(STACK[z, c, :, 4 * half : 4 * half + 4].tobytes()))
        blocks += segment(
            b"ZISRAWSUBBLOCK", (struct.pack("<iiq", 0, 0, len(pixels)) + entry).ljust(256, b"\0") + pixels
        )
        entries += entry
    channel = "<Channel><DetectionWavelength><Ranges>{}-{}</Ranges></DetectionWavelength></Channel>"
    channels = "".join(channel.format(nm - 5, nm + 5) for nm in NM)
    distances = "".join(f'<Distance Id="{axis}"><Value>2e-7</Value></Distance>' for axis in "XYZ")
    xml = (
        "<ImageDocument><Metadata><Information><Image><ComponentBitCount>12</ComponentBitCount><Dimensions>"
        f"<Channels>{channels}</Channels></Dimensions></Image></Information><Scaling><Items>{distances}</Items></Scaling>"
        "</Metadata></ImageDocument>"
    ).encode()
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", 16) + entries)
    header = struct.pack(
        "<iiii16s16siqqiq", 1, 0, 0, 0, b"", b"", 0, 544 + len(blocks), 544 + len(blocks + directory), 0, 0
    )
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)
    path.write_bytes(segment(b"ZISRAWFILE", header.ljust(512, b"\0")) + blocks + directory + metadata)


def lif(path):
    axes = [(1, 8, 0, 1.4e-6, 2), (2, 6, 0, 1e-6, 16), (5, 4, 480e-9, 60e-9, 96), (3, 2, 0, 2e-7, 384)]
    text = '<DimensionDescription DimID="{}" NumberOfElements="{}" Origin="{}" Length="{}" BytesInc="{}" '
    text += 'Unit="m" BitInc="0"/>'
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children><Element Name="sweep"><Data><Image>'
        '<ImageDescription><Channels><ChannelDescription DataType="0" ChannelTag="0" Resolution="12" '
        'NameOfMeasuredQuantity="" Min="0" Max="4095" Unit="" LUTName="Gray" IsLUTInverted="0" '
        'BytesInc="0" BitInc="0"/></Channels>'
        f"<Dimensions>{''.join(text.format(*axis) for axis in axes)}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{STACK.nbytes}" MemoryBlockID="MemBlock_1"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 34, 0x2A, STACK.nbytes, 0x2A, 10) + "MemBlock_1".encode("utf-16-le")
    path.write_bytes(head + block + STACK.tobytes())


def oif(path):
    axes = {"X": (0, 1.4, "um"), "Y": (0, 1, "um"), "Z": (0, 200, "nm"), "L": (480, 540, "nm")}
    text = "[ProfileSaveInfo]\nName=1\nVersion=1\n[Reference Image Parameter]\nValidBitCounts=12\n"
    for number, (code, (start, end, unit)) in enumerate(axes.items()):
        text += f'[Axis {number} Parameters Common]\nAxisCode="{code}"\n'
        text += f'StartPosition={start}\nEndPosition={end}\nPixUnit="{unit}"\n'
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    folder = path.with_name(f"{path.name}.files")
    folder.mkdir()
    for z, band in np.ndindex(2, 4):
        tifffile.imwrite(folder / f"s_C001Z{z + 1:03}L{band + 1:03}.tif", STACK[z, band])


def nd2_entry(name, value):
    """In Nikon's encoding of nested metadata."""
    label = f"{name}\0".encode("utf-16-le")
    kind = {bool: 1, int: 3, float: 6, str: 8, dict: 11}[type(value)]
    head = bytes([kind, len(label) // 2]) + label
    if kind == 11:
        body = b"".join(nd2_entry(*item) for item in value.items())
        return head + struct.pack("<IQ", len(value), len(head) + 12 + len(body)) + body + bytes(8 * len(value))
    return head + (
        f"{value}\0".encode("utf-16-le") if kind == 8 else struct.pack({1: "?", 3: "<I", 6: "<d"}[kind], value)
    )


def nd2(path, values=STACK, is_color=False):
    depth, count, height, width = values.shape
    sizes = {"uiWidth": width, "uiWidthBytes": 2 * count * width, "uiHeight": height, "uiComp": count}
    sizes |= {"uiBpcInMemory": 16, "uiBpcSignificant": 12, "uiSequenceCount": depth, "eCompression": 2, "ePixelType": 1}
    sizes |= {"uiTileWidth": width, "uiTileHeight": height, "uiVirtualComponents": count}
    planes = {
        f"a{number}": {
            "uiCompCount": 3 if is_color else 1,
            "uiModalityMask": 1,
            "sDescription": "dye",
            "pFluorescentProbe": {
                "m_EmissionSpectrum": {"pPoint": {"Point0": {"dWavelength": float(nm), "dTValue": 1.0}}}
            },
        }
        for number, nm in enumerate(NM[: 1 if is_color else count])
    }
    picture = {"sPicturePlanes": {"uiCount": len(planes), "uiCompCount": count, "sPlaneNew": planes}}
    picture |= {"bCalibrated": True, "dCalibration": 0.2, "dAspect": 1.0, "ePictureXAxis": 0, "ePictureYAxis": 0}
    loop = {"uiCount": depth, "dZLow": 0.0, "dZHigh": 0.2 * (depth - 1), "dZStep": 0.2, "iType": 2}
    chunks = {
        "ImageAttributesLV!": nd2_entry("SLxImageAttributes", sizes),
        "ImageMetadataSeqLV|0!": nd2_entry("SLxPictureMetadata", picture),
        "ImageMetadataLV!": nd2_entry("SLxExperiment", {"eType": 4, "uLoopPars": loop}),
        **{f"ImageDataSeq|{z}!": bytes(8) + np.moveaxis(frame, 0, -1).tobytes() for z, frame in enumerate(values)},
    }

    def chunk(name, body):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(body)) + name.encode() + body

    data, places = chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for name, body in chunks.items():
        places += name.encode() + struct.pack("<QQ", len(data), len(body))
        data += chunk(name.ljust(4072, "\0"), body)
    places += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(data))
    path.write_bytes(data + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", places))


def check_lambda_stack(cube):
    assert (cube.dims, cube.white_level) == (("z", "band", "y", "x"), 4095)
    np.testing.assert_array_equal(cube, STACK)
    np.testing.assert_array_equal(cube[1, 1::2, 1:, 1::3], STACK[1, 1::2, 1:, 1::3])
    np.testing.assert_allclose(cube.wavelength, NM)
    assert cube.pixel_size == pytest.approx({"z": 0.2, "y": 0.2, "x": 0.2})


@pytest.mark.parametrize("make", [czi, lif, nd2, oif])
def test_a_lambda_stack_in_a_maker_s_format(tmp_path, make):
    make(tmp_path / f"x.{make.__name__}")
    check_lambda_stack(hsin.read(tmp_path / f"x.{make.__name__}"))


def test_a_colour_nd2_is_stored_as_blue_green_red(tmp_path):
    nd2(tmp_path / "x.nd2", STACK[:1, :3], is_color=True)
    np.testing.assert_array_equal(hsin.read(tmp_path / "x.nd2"), STACK[0, 2::-1])


@pytest.mark.parametrize(
    ("compression", "encode"),
    [
        (2, imagecodecs.lzw_encode),
        (5, imagecodecs.zstd_encode),
        (6, lambda data: b"\1" + imagecodecs.zstd_encode(data)),
        (6, lambda data: b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])),
    ],
)
def test_a_compressed_czi(tmp_path, compression, encode):
    czi(tmp_path / "x.czi", compression, encode)
    check_lambda_stack(hsin.read(tmp_path / "x.czi"))


def test_ome_zarr_0_6_has_its_axes_in_a_coordinate_system(tmp_path):
    axes = [{"name": "c", "type": "channel"}, *({"name": name, "type": "space", "unit": "micrometer"} for name in "yx")]
    steps = [{"type": "scale", "scale": [1, 0.5, 0.25]}, {"type": "translation", "translation": [0, 1, 1]}]
    level = {"type": "sequence", "transformations": steps, "input": {"path": "0"}, "output": {"name": "own"}}
    systems = [{"name": "stage", "axes": axes[1:]}, {"name": "own", "axes": axes}]
    pyramid = {"coordinateSystems": systems, "datasets": [{"path": "0", "coordinateTransformations": [level]}]}
    group = zarr.create_group(tmp_path / "x.zarr", attributes={"ome": {"multiscales": [pyramid]}})
    group.create_array("0", data=STACK[0])
    cube = hsin.read(tmp_path / "x.zarr")
    assert (cube.shape, cube.pixel_size) == ((4, 6, 8), {"y": 0.5, "x": 0.25})


@pytest.mark.parametrize(
    ("ending", "package"), [("czi", "czifile"), ("lif", "liffile"), ("nd2", "nd2"), ("oib", "oiffile")]
)
def test_without_the_extra_the_error_says_what_to_install(tmp_path, monkeypatch, ending, package):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / f"x.{ending}").write_bytes(b"data")
    with pytest.raises(ValueError, match=r'pip install "napari-hsin\[microscopy\]"'):
        hsin.read(tmp_path / f"x.{ending}")
