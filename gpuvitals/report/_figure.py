"""A Matplotlib figure that needs no pyplot. This module imports Matplotlib, so it is itself imported late."""

import io

from matplotlib.figure import Figure

_SCREEN_DPI = 130


class NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=_SCREEN_DPI)
        return file.getvalue()
