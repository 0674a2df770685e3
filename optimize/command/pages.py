"""What the HTML reports share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; max-width: 940px; margin: 2em auto; padding: 0 1em; color: #222 }
svg { max-width: 100%; font-size: 11px } h2 { margin-top: 1.6em } pre { overflow-x: auto; font-size: 12px }
table { border-collapse: collapse } td, th { padding: 3px 14px 3px 0; text-align: left; vertical-align: top }
td { overflow-wrap: anywhere } .grid { stroke: #e3e3e3 } .line { stroke: #d95f02; stroke-width: 2; fill: none }
.dots, .best { stroke-linecap: round; stroke: #1f78b4; stroke-width: 4; opacity: .5 }
.best { stroke: #d95f02; stroke-width: 7; opacity: 1 }
.even { fill: #1f78b4 } .odd { fill: #86badd } .failed { fill: #d62728 }
"""


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join(f"<tr>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>"


def document(title: str, opening: str, sections: Mapping[str, Iterable[str]], style: str = "") -> str:
    """Only the title is text. The rest is HTML."""
    body = "\n".join(f"<h2>{heading}</h2>\n{''.join(parts)}" for heading, parts in sections.items())
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>'
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}{style}</style></head>\n'
        f"<body><h1>{escape(title)}</h1>{opening}\n{body}</body></html>\n"
    )
