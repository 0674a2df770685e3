"""Compiled: how many steps at once a quiet cell takes. Its block holds no other, so no other cell can sway that.

A stride is a power of two, and starts at a multiple of itself. So it never crosses the end of a chunk, wherever the
chunks of a run are cut.
"""

from __future__ import annotations

from .native import doubles, inner
from .tables import Record

MOST_CHANGE = 0.1  # mV in one stride, at any node
_RELUCTANCE = 1.5  # a change of stride costs about a step, so it grows only with room to spare


@inner
def note_voltages(block: Record) -> float:
    """Returns the greatest change in mV since the last call."""
    voltages, earlier, change = doubles(block.voltages), doubles(block.earlier), 0.0
    for node in range(block.nodes):
        change = max(change, abs(voltages[node] - earlier[node]))
        earlier[node] = voltages[node]
    return change


@inner
def plan_stride(block: Record) -> None:
    """From what the last stride has done."""
    change, wanted = note_voltages(block), block.stride
    if 2 * _RELUCTANCE * change < MOST_CHANGE:
        wanted = min(2 * wanted, block.most_stride)
    while change > MOST_CHANGE and wanted > 1:
        change, wanted = change / 2, wanted // 2
    block.wanted_stride = wanted


@inner
def next_stride(block: Record, step: int, end: int) -> int:
    stride = block.wanted_stride
    while step % stride or step + stride > end:
        stride //= 2
    return stride
