"""What tells a layer's image from all others, whatever the layer is called."""

from dataclasses import replace
from pathlib import Path
from weakref import WeakKeyDictionary

from napari.layers import Layer

from ...io.identity import ImageIdentity, pixel_fingerprint
from .layer_axes import path_of

_FIRST_SEEN: WeakKeyDictionary[Layer, ImageIdentity] = WeakKeyDictionary()


def identity_of(picture: Layer) -> ImageIdentity:
    """With the content as it was when this was first asked, before any painting."""
    if picture not in _FIRST_SEEN:
        path = path_of(picture)
        identity = ImageIdentity.of_file(Path(path)) if path else ImageIdentity()
        _FIRST_SEEN[picture] = _with_pixels(identity, picture)
    identity = _FIRST_SEEN[picture]
    return replace(
        identity, name=identity.name or picture.name, layer_name=picture.name
    )


def forget_identity(picture: Layer) -> None:
    """It has been given the pixels of another file."""
    _FIRST_SEEN.pop(picture, None)


def present_identity(picture: Layer) -> ImageIdentity:
    """With the pixels as they are now. The file's fingerprint stays as it was."""
    return _with_pixels(identity_of(picture), picture)


def _with_pixels(identity: ImageIdentity, picture: Layer) -> ImageIdentity:
    pixels = picture.data[0] if picture.multiscale else picture.data
    return replace(identity, pixel_fingerprint=pixel_fingerprint(pixels))
