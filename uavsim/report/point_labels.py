"""Short texts beside points, which keep clear of each other at any size of the figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, IdentityTransform
from mpl_toolkits.mplot3d.proj3d import proj_transform

from uavsim.model.arrays import Floats

_SIDES = (1, 1), (1, -1), (-1, 1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)
_GAPS_PT = 2.5, 9.0, 16.0
_CLEAR_PT = 5.0, 1.0  # Side by side, a 1 and a 0 would read as 10.
_ACROSS = {1: "left", 0: "center", -1: "right"}
_UPWARD = {1: "bottom", 0: "center", -1: "top"}


class _PointLabel(Annotation):
    """It chooses its side when it is drawn, because only then are the sizes known."""

    place: Floats
    is_optional: bool
    is_below: bool
    is_shown = True

    def _move(self, gap_pt: float, side: tuple[int, int]) -> None:
        self.xyann = gap_pt * side[0], gap_pt * side[1]
        self.set(ha=_ACROSS[side[0]], va=_UPWARD[side[1]])

    def _draw_leader(self, renderer: Any, box: Bbox) -> None:
        """A text that had to move away still shows which point it means."""
        axes: Any = self.axes
        point = axes.transData.transform(self.xy)
        x, y = np.c_[point, np.clip(point, box.min, box.max)]
        Line2D(x, y, lw=0.3, color=self.get_color(), transform=IdentityTransform()).draw(renderer)

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        if len(self.place) == 3:
            self.xy = proj_transform(*self.place, axes.get_proj())[:2]
        texts = list(axes.texts)
        earlier = [text for text in texts[: texts.index(self)] if getattr(text, "is_shown", True)]
        taken, self.is_shown = [text.get_window_extent(renderer) for text in earlier], True
        for gap_pt in _GAPS_PT:
            for across, upward in _SIDES:
                self._move(gap_pt, (across, -upward if self.is_below else upward))
                box = self.get_window_extent(renderer)
                room = box.padded(*map(renderer.points_to_pixels, _CLEAR_PT))
                is_inside = all(axes.bbox.contains(*corner) for corner in box.get_points())
                if is_inside and not room.count_overlaps(taken):
                    if gap_pt > _GAPS_PT[0]:
                        self._draw_leader(renderer, box)
                    return super().draw(renderer)
        self._move(_GAPS_PT[0], _SIDES[0])
        self.is_shown = not self.is_optional
        return super().draw(renderer) if self.is_shown else None


def label_point(
    axes: Axes,
    text: str,
    place: Floats,
    colour: str,
    *,
    is_optional: bool = False,
    is_below: bool = False,
) -> None:
    """Write beside a point of two or three coordinates. An optional text needs a free side.

    It tries the upper right first, or the lower right if it `is_below`.
    """
    label = _PointLabel(
        text,
        (place[0], place[1]),
        (0, 0),
        textcoords="offset points",
        annotation_clip=len(place) == 2,
        size=6.5,
        color=colour,
        zorder=6,
        in_layout=False,
        path_effects=[withStroke(linewidth=1.6, foreground="white")],
    )
    label.place, label.is_optional, label.is_below = place, is_optional, is_below
    axes.add_artist(label)
    label.set_clip_on(False)
