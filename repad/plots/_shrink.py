"""Text that shrinks to fit its Axes. Importing this module loads matplotlib."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.text import Text


class Shrink(Artist):
    """Keeps `texts` small enough for the Axes to be `width` by `height` ems.

    It acts at each draw, because the size of an Axes is only settled then.
    """

    zorder = -100

    def __init__(self, texts: Sequence[Text], width: float, height: float) -> None:
        super().__init__()
        self._texts, self._ems = texts, (width, height)
        self._sizes = [float(text.get_fontsize()) for text in texts]
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        points = self.axes.bbox.size * 72 / self.axes.figure.dpi
        largest = max(1.0, min(points / self._ems))
        for text, size in zip(self._texts, self._sizes, strict=True):
            text.set_fontsize(min(size, largest))
