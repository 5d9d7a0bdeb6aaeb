"""Small files as microscopes save them: (T, C, Y, X) of uint16, with sides in µm."""

import struct

from pylibCZIrw import czi

CHANNELS = "Blue", "Green"


def write_czi(path, array, side, step=0):
    with czi.create_czi(str(path)) as file:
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


def write_lif(path, array, side, step=0):
    """An XML header, then a block of memory. A length runs from centre to centre."""
    t, c, y, x = array.strides
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" '
        f'NameOfMeasuredQuantity="" Max="65535" Unit="" LUTName="{name}" '
        f'IsLUTInverted="0" BytesInc="{k * c}" BitInc="0"/>'
        for k, name in enumerate(CHANNELS)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{kind}" NumberOfElements="{n}" Origin="0" '
        f'Length="{(n - 1) * size * 1e-6}" Unit="m" BytesInc="{skip}" BitInc="0"/>'
        for kind, n, size, skip in [
            (1, array.shape[3], side, x),
            (2, array.shape[2], side, y),
            (3 if step else 4, len(array), step or side, t),
        ]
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
    """Named chunks, then a map of them."""
    frames, channels, height, width = array.shape
    light = {
        "pFluorescentProbe": {"m_sName": ""},
        "pFilterPath": {"m_pFilter": {"f": {"m_sName": ""}}},
    }
    planes = {
        f"a{k}": {"sDescription": name, **light} for k, name in enumerate(CHANNELS)
    }
    attributes = {
        **{"uiWidth": width, "uiHeight": height, "uiWidthBytes": 2 * channels * width},
        **{"uiBpcInMemory": 16, "uiBpcSignificant": 16, "uiComp": channels},
        "uiSequenceCount": frames,
    }
    picture = {
        **{"bCalibrated": True, "dCalibration": side},
        "sPicturePlanes": {"uiCount": channels, "sPlaneNew": planes},
    }
    times = {"uiCount": frames, "dStart": 0.0, "dPeriod": 1.0, "dDuration": 0.0}
    slices = {"uiCount": frames, "dZLow": 0.0, "dZHigh": step * (frames - 1.0)}
    slices |= {"dZStep": float(step), "dZHome": 0.0, "iType": 0, "bZInverted": False}
    chunks = {
        b"ImageAttributesLV!": _variant("SLxImageAttributes", attributes),
        b"ImageMetadataSeqLV|0!": _variant("SLxPictureMetadata", picture),
        b"ImageMetadataLV!": _variant(
            "SLxExperiment",
            {"eType": 4, "uLoopPars": slices}
            if step
            else {"eType": 1, "uLoopPars": times},
        ),
        **{
            b"ImageDataSeq|%d!" % t: bytes(8) + frame.transpose(1, 2, 0).tobytes()
            for t, frame in enumerate(array)
        },
    }

    def chunk(name, data):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name + data

    content = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"))
    places = b""
    for name, data in chunks.items():
        places += name + struct.pack("<QQ", len(content), len(data))
        content += chunk(name.ljust(4072, b"\0"), data)  # Data begin on a page.
    places += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", places))
