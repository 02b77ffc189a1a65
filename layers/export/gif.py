"""An animated GIF, written frame by frame with Pillow, which matplotlib always brings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image
from qgis.PyQt.QtGui import QImage

_UNCHANGED = 255
"""The palette's last place, which is transparent."""


def _colours(image: QImage) -> np.ndarray:
    """Each pixel as the number 0xRRGGBB."""
    bits = image.constBits()
    bits.setsize(image.bytesPerLine() * image.height())
    return np.frombuffer(bits, np.uint32).reshape(image.height(), -1)[:, : image.width()] & 0xFFFFFF


def _channels(colours: np.ndarray) -> np.ndarray:
    return (colours[..., None] >> np.array([16, 8, 0], np.uint32) & 255).astype(np.uint8)


class Gif:
    """One palette serves all frames, so that no colour flickers, and the flat colours are exact."""

    def __init__(self, file: BinaryIO, samples: Sequence[QImage], exact: Sequence[int]) -> None:
        """`exact` are colours to keep, however few pixels have them."""
        pixels = np.vstack([_colours(image) for image in samples])
        colours, counts = np.unique(pixels, return_counts=True)
        usual = colours[np.argsort(-counts, kind="stable")[:64]].tolist()
        common = _channels(np.array(list(dict.fromkeys([*exact, *usual]))[:64], np.uint32))
        room = _UNCHANGED - len(common)
        blends = Image.fromarray(_channels(colours[None])).quantize(room).getpalette() or []
        self._palette = np.vstack([common, np.reshape(blends, (-1, 3))[:room]]).astype(np.uint8)
        self._nearest, self._file, self._shown = np.full(2**24, -1, np.int16), file, np.empty(0)
        first = Image.new("P", pixels.shape[1:] + (samples[0].height(),))
        first.putpalette(self._palette.tobytes().ljust(768, b"\0"))
        file.writelines(GifImagePlugin.getheader(first, info={"loop": 0, "optimize": False})[0])

    def _indices(self, image: QImage) -> np.ndarray:
        colours = _colours(image)
        new = np.unique(colours[self._nearest[colours] < 0])
        for part in np.array_split(new, len(new) // 5000 + 1):
            gaps = _channels(part)[:, None].astype(np.int32) - self._palette
            self._nearest[part] = (gaps * gaps).sum(axis=2).argmin(axis=1)
        return self._nearest[colours].astype(np.uint8)

    def add(self, image: QImage, seconds: float) -> None:
        """Only the pixels that have changed are stored."""
        now = self._indices(image)
        changed = now != self._shown if self._shown.size else np.ones(now.shape, bool)
        changed[0, 0] |= not changed.any()
        (top, bottom), (left, right) = (
            np.flatnonzero(changed.any(axis=axis))[[0, -1]].tolist() for axis in (1, 0)
        )
        part = np.where(changed, now, np.uint8(_UNCHANGED))[top : bottom + 1, left : right + 1]
        see_through = {"transparency": _UNCHANGED} if self._shown.size else {}
        self._file.writelines(
            GifImagePlugin.getdata(
                Image.fromarray(part),
                (left, top),
                duration=round(100 * seconds) * 10,
                disposal=1,
                **see_through,
            )
        )
        self._shown = now

    def finish(self) -> None:
        self._file.write(b";")
