"""An animation's frames, drawn once for both the GIF and the numbered pictures."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from ...core.progress import Progress, in_turn, portion, staged
from .drawing import Drawing, save_image
from .gif import Gif

_LINGER_SECONDS = 1.5


def frame_names(count: int) -> list[str]:
    return [f"frame_{at + 1:04d}.png" for at in range(count)]


def write_frames(
    slides: Drawing,
    periods: Sequence[int],
    file: BinaryIO | None,
    folder: Path | None,
    per_second: float,
    progress: Progress,
) -> None:
    """The GIF goes into `file`, and the pictures into `folder`."""
    samples = (periods[len(periods) // 2], periods[-1]) if file else ()
    drawn = {period: slides.image([period], portion(progress, 0, 0)) for period in samples}
    keyed = [item.symbol().color().rgb() & 0xFFFFFF for item in slides.subject.legend_items()]
    gif = Gif(file, list(drawn.values()), keyed) if file else None
    for (period, name), share in in_turn(list(zip(periods, frame_names(len(periods)))), progress):
        image = drawn.pop(period, None) or slides.image([period], staged(share, "Drawing frames"))
        if folder:
            save_image(image, folder / name)
        if gif:
            gif.add(image, 1 / per_second + (_LINGER_SECONDS if period == periods[-1] else 0))
    if gif:
        gif.finish()
