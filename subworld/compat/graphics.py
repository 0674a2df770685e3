"""NEURON's windows, as they are with no display: each call returns its number, and nothing is drawn."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from .base import Strict
from .lists import List


def answers(ones: str = "", zeros: str = "", **others: object) -> dict[str, object]:
    """What each call returns, by its name."""
    return dict.fromkeys(ones.split(), 1.0) | dict.fromkeys(zeros.split(), 0.0) | others


def undrawn(answer: object) -> Callable[..., object]:
    return lambda *args, sec=None: answer


class Window(Strict):
    _answers: ClassVar[Mapping[str, object]]

    def __init__(self, *args: object, sec: object = None) -> None:
        """As in NEURON with no display, the `args` and the section `sec` describe a window that never opens."""

    def __getattr__(self, name: str) -> Any:
        return undrawn(self._answers[name]) if name in self._answers else super().__getattr__(name)


_DRAWING = "begin beginline erase erase_all flush label line mark menu_action menu_tool printfile save_name view"
_VIEWING = "exec_menu gif size unmap view_count"
SHAPE_ANSWERS = answers(
    f"{_DRAWING} show",
    f"{_VIEWING} color color_all color_list len_scale nearest observe rotate",
    nearest_seg=None,
    selected_seg=None,
    push_selected=-1.0,
)


class Graph(Window):
    """Takes the calls of NEURON's `Graph`, and draws nothing. Plot recorded vectors with matplotlib instead."""

    _answers = answers(
        f"{_DRAWING} addexpr addobject addvar align brush color family fastflush fixed plot relative simgraph vector "
        "vfixed xaxis xexpr yaxis",
        f"{_VIEWING} crosshair_action glyph menu_remove view_size",
        getline=-1.0,
        line_info=-1.0,
        view_info=-1.0,
    )


class Shape(Window):
    """Takes the calls of NEURON's `Shape`, and draws nothing. `PlotShape.plot` draws with matplotlib."""

    _answers = SHAPE_ANSWERS | answers("action select", "point_mark point_mark_remove")


class _Box(Window):
    def intercept(self, flag: float) -> float:
        """Returns the `flag`, which says whether new windows go into this one."""
        return float(flag)


class VBox(_Box):
    """Takes the calls of NEURON's `VBox`, and shows nothing."""

    _answers = answers(
        "map save", "adjust adjuster dialog dismiss_action full_request priority ref size unmap", ismapped=False
    )


class HBox(VBox):
    """Takes the calls of NEURON's `HBox`, and shows nothing."""


class Deck(_Box):
    """Takes the calls of NEURON's `Deck`, and shows nothing."""

    _answers = answers("map save", "move_last remove remove_last unmap", flip_to=-1.0)


_PANELS = answers(
    "continue_dialog doEvents doNotify",
    "addplot boolean_dialog fast_flushPlot flushPlot nrncontrolmenu nrnmainmenu string_dialog xbutton xcheckbox "
    "xfixedvalue xlabel xmenu xpanel xpvalue xradiobutton xslider xstatebutton xvalue xvarlabel",
)

# What `h` has of all this, besides the classes.
NAMES: dict[str, object] = {name: undrawn(answer) for name, answer in _PANELS.items()}
NAMES |= {"graphList": [List() for _ in range(4)], "flush_list": List(), "fast_flush_list": List()}
