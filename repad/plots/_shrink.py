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
        self._wanted = [float(text.get_fontsize()) for text in texts]
        self._given = list(self._wanted)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        box, (width, height) = self.axes.bbox, self._ems
        pixels = min(box.width / width, box.height / height)
        largest = max(1.0, pixels * 72 / self.axes.figure.dpi)
        for i, text in enumerate(self._texts):
            if text.get_fontsize() != self._given[i]:  # the user has changed it since
                self._wanted[i] = float(text.get_fontsize())
            self._given[i] = min(self._wanted[i], largest)
            text.set_fontsize(self._given[i])
