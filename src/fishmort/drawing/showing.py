"""A figure that shows itself in Jupyter and in scripts, and that pyplot does not keep."""

import io
import sys
from typing import Any

from matplotlib.figure import Figure


class ShownFigure(Figure):
    """pyplot would hold every figure for ever, and Jupyter would then show each one twice."""

    def show(self, warn: bool = True) -> None:
        """Show it under a notebook's cell, or else in a window."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if hasattr(shell, "kernel"):
            sys.modules["IPython.display"].display(self)
            return
        from matplotlib import pyplot

        itself: Any = lambda **_options: self  # noqa: E731
        manager: Any = pyplot.figure(FigureClass=itself).canvas.manager
        pyplot.show()
        if not pyplot.isinteractive():
            pyplot.close(manager.num)

    def _repr_png_(self) -> bytes:
        """Jupyter asks for this unless Matplotlib has registered a way of its own."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()
