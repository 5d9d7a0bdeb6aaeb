"""Small files as microscopes save them: (T, C, Y, X) of uint16, with sides in µm."""

import struct

import numpy as np
import pytest
import tifffile

CHANNELS = "Blue", "Green"


def _new_czi(path):
    """The library has no wheels for some systems."""
    return pytest.importorskip("pylibCZIrw.czi").create_czi(str(path))


def write_czi(path, array, side, step=0):
    with _new_czi(path) as file:
        for t, frame in enumerate(array):
            for c, plane in enumerate(frame):
                file.write(
                    plane[..., None].copy(), plane={"Z" if step else "T": t, "C": c}
                )
        file.write_metadata(
            channel_names=dict(enumerate(CHANNELS)),
            scale_x=side * 1e-6,
            scale_y=side * 1e-6,
            scale_z=step * 1e-6,
        )


def write_czi_blocks(path, blocks):
    """Each is (pixels, (x, y), indices), where the index S is the scene."""
    with _new_czi(path) as file:
        for pixels, location, indices in blocks:
            plane = {name: n for name, n in indices.items() if name != "S"}
            pixels = np.atleast_3d(pixels).copy()
            file.write(pixels, location, plane, scene=indices.get("S", 0))
        file.write_metadata(scale_x=1e-6, scale_y=1e-6)


def write_lif(path, array, side, step=0):
    sizes = {"X": side, "Y": side, "Z": step, "T": 2.0}
    write_lif_scan(path, array, "ZCYX" if step else "TCYX", sizes)


def write_lif_scan(path, array, axes, steps, width=None):
    """An XML header, then a block of memory. A length runs from centre to centre.

    The array is stored as it is. S holds blue, green and red; rows are padding from
    ``width`` on.
    """
    array = array.copy()
    lengths = dict(zip(axes, array.shape, strict=True)) | (
        {"X": width} if width else {}
    )
    strides = dict(zip(axes, array.strides, strict=True))
    names = CHANNELS[: lengths.get("C", 1)]
    names = ("Blue", "Green", "Red") if "S" in axes else names
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{(3 - k) * ("S" in axes)}" '
        f'Resolution="{8 * array.itemsize}" Min="0" NameOfMeasuredQuantity="" '
        f'Max="65535" Unit="" LUTName="{name}" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{k * strides.get("C", array.itemsize)}"/>'
        for k, name in enumerate(names)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{kind}" NumberOfElements="{lengths[axis]}" '
        f'Length="{(lengths[axis] - 1) * steps.get(axis, 0) * factor}" Origin="0" '
        f'Unit="{unit}" BytesInc="{strides[axis]}" BitInc="0"/>'
        for axis, kind, unit, factor in [
            *(("X", 1, "m", 1e-6), ("Y", 2, "m", 1e-6), ("Z", 3, "m", 1e-6)),
            *(("T", 4, "s", 1), ("M", 10, "", 0)),
        ]
        if axis in axes
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data>'
        '<Experiment/></Data><Children><Element Name="cells"><Data><Image>'
        f"<ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}"
        "</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{array.nbytes}" MemoryBlockID="M1"/><Children/></Element>'
        "</Children></Element></LMSDataContainerHeader>"
    )
    path.write_bytes(
        struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
        + xml.encode("utf-16-le")
        + struct.pack("<IIBQBI", 0x70, 18, 0x2A, array.nbytes, 0x2A, 2)
        + "M1".encode("utf-16-le")
        + array.tobytes()
    )


def write_lsm(path, planes, **stated):
    """Each plane is followed by its thumbnail. Pixels are 0.2 µm, and frames 1.5 s."""
    header = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    stated |= {"MagicNumber": 0x400494C, "StructureSize": header.nbytes}
    stated |= {"DimensionX": planes.shape[-1], "DimensionZ": 1, "DimensionChannels": 1}
    stated |= {"VoxelSizeX": 2e-7, "VoxelSizeY": 2e-7, "TimeIntervall": 1.5}
    for name, value in stated.items():
        header[name] = value
    tags = [(34412, "B", header.nbytes, header.tobytes(), True)]
    with tifffile.TiffWriter(path) as file:
        for plane in planes:
            file.write(plane, extratags=tags, metadata=None, rowsperstrip=8)
            small = np.stack([plane[::4, ::4]] * 3)
            file.write(
                small, subfiletype=1, photometric="rgb", planarconfig=2, metadata=None
            )


def _variant(name, value):
    """Nikon's tagged values."""
    kind = {bool: 1, int: 3, float: 6, str: 8, dict: 11}[type(value)]
    head = struct.pack("BB", kind, len(name) + 1) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        body = b"".join(_variant(*item) for item in value.items())
        sizes = struct.pack("<IQ", len(value), len(head) + 12 + len(body))
        return head + sizes + body + bytes(8 * len(value))
    if isinstance(value, str):
        return head + f"{value}\0".encode("utf-16-le")
    return head + struct.pack({1: "<?", 3: "<I", 6: "<d"}[kind], value)


def write_nd2(path, array, side, step=0):
    write_nd2_loops(path, array, "Z" if step else "T", side, step)


def _loop(role, count, step):
    if role == "P":
        points = {f"p{k}": {"dPosX": 5000.0 * k, "dPosY": 0.0} for k in range(count)}
        return {"eType": 2, "uLoopPars": {"uiCount": count, "Points": points}}
    if role == "Z":
        slices = {"uiCount": count, "dZLow": 0.0, "dZHigh": step * (count - 1.0)}
        slices |= {"dZStep": float(step), "dZHome": 0.0, "iType": 0}
        return {"eType": 4, "uLoopPars": slices | {"bZInverted": False}}
    times = {"uiCount": count, "dStart": 0.0, "dPeriod": 2000.0, "dDuration": 0.0}
    return {"eType": {"T": 1, "U": 7}[role], "uLoopPars": times}


def write_nd2_loops(path, array, loops, side, step=0, *, stored=None, seconds=None):
    """Named chunks, then a map of them. The array is (*loops, C, Y, X).

    Three channels are one of colour: blue, green, red. T is planned for every 2 s. Only
    the first frames may be ``stored``, and the clock's ``seconds`` kept for each.
    """
    *counts, components, height, width = array.shape
    frames = array.reshape(-1, components, height, width)[:stored]
    light = {
        "pFluorescentProbe": {"m_sName": ""},
        "pFilterPath": {"m_pFilter": {"f": {"m_sName": ""}}},
    }
    names = CHANNELS[: 1 if components == 3 else components]
    planes = {f"a{k}": {"sDescription": name, **light} for k, name in enumerate(names)}
    attributes = {
        **{"uiWidth": width, "uiHeight": height, "uiComp": components},
        **{"uiBpcInMemory": 16, "uiBpcSignificant": 16, "uiSequenceCount": len(frames)},
        "uiWidthBytes": 2 * components * width,
    }
    picture = {
        **{"bCalibrated": True, "dCalibration": side},
        "sPicturePlanes": {"uiCount": len(names), "sPlaneNew": planes},
    }
    experiment = {}
    for role, count in reversed([*zip(loops, counts, strict=True)]):
        inner = {"ppNextLevelEx": {"i0": experiment}} if experiment else {}
        experiment = _loop(role, count, step) | inner
    chunks = {
        b"ImageAttributesLV!": _variant("SLxImageAttributes", attributes),
        b"ImageMetadataSeqLV|0!": _variant("SLxPictureMetadata", picture),
        **{
            b"ImageDataSeq|%d!" % t: bytes(8) + frame.transpose(1, 2, 0).tobytes()
            for t, frame in enumerate(frames)
        },
    }
    if experiment:
        chunks[b"ImageMetadataLV!"] = _variant("SLxExperiment", experiment)
    if seconds is not None:
        chunks[b"CustomData|AcqTimesCache!"] = np.multiply(seconds, 1000.0).tobytes()

    def chunk(name, data):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name + data

    signature = b"ND2 FILE SIGNATURE CHUNK NAME01!"
    content = bytearray(chunk(signature, b"Ver3.0".ljust(64, b"\0")))
    places = b""
    for name, data in chunks.items():
        places += name + struct.pack("<QQ", len(content), len(data))
        content += chunk(name.ljust(4072, b"\0"), data)  # Data begin on a page.
    places += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", places))
