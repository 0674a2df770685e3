"""A cell as one JSON file."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

from . import builtin, clamps
from .ions import IonStyle
from .mechanism import MECHANISMS, Mechanism, ModelError, ModSource, Point, PointProcess
from .outline import MeasuredPoints, measured
from .section import Section

FORMAT = "bbsfarm cell"
VERSION = 1

Kind = TypeVar("Kind")
Json = dict[str, object]


class Savable:
    """Gives `Cell` its `save` and `load`."""

    if TYPE_CHECKING:
        sections: Mapping[str, Section]
        points: Mapping[str, Point]
        pointers: Mapping[str, str]
        regions: Mapping[str, Sequence[str]]

        def __init__(self, **parts: object) -> None: ...

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the cell exactly, as one JSON file at `path`. A failed save leaves the old file whole.

        The file holds the text of the cell's mod files. Built-in mechanisms, and those written in Python, are stored
        by name. Raises OSError if it cannot be written.
        """
        writer = _Writer()
        sections = {name: writer.section(section) for name, section in self.sections.items()}
        points = {name: writer.point(point) for name, point in self.points.items()}
        parts: dict[str, Mapping[str, object]] = {
            "mechanisms": writer.mechanisms,
            "sections": sections,
            "points": points,
            "pointers": self.pointers,
            "regions": {name: members for name, members in self.regions.items() if name != "all"},
        }
        _replace(Path(path), _text(parts))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """The cell that `save` has written to `path`. It needs no NEURON, and nothing in the file is executed.

        A mechanism written in Python is found by its name, so define or import its class first.

        Raises:
            OSError: The file cannot be read.
            ModelError: It is no cell, is damaged, or is of a later version; or a mechanism is not defined.
        """
        data = Path(path).read_bytes()
        try:
            return cls(**_parts(_document(data)))
        except (ValueError, OverflowError) as error:
            raise ModelError(f"{path}: {error}") from error


# Writing


class _Writer:
    def __init__(self) -> None:
        self.mechanisms: dict[str, Json] = {}
        self._labels: dict[type[Mechanism], str] = {}

    def _label(self, kind: type[Mechanism]) -> str:
        """Its name, unless another mechanism of the cell has that too."""
        if kind not in self._labels:
            name = kind.__name__
            namesakes = sum(other.__name__ == name for other in self._labels)
            label = self._labels[kind] = f"{name} {namesakes + 1}" if namesakes else name
            if kind.source:
                self.mechanisms[label] = {"mod": kind.source.name, "text": kind.source.text}
            else:
                self.mechanisms[label] = {"builtin" if _built_in(name) is kind else "python": name}
        return self._labels[kind]

    def section(self, section: Section) -> Json:
        shape: Json = {"points": section.points} if section.points else {"L": section.L, "diam": section.diam}
        if isinstance(section.points, MeasuredPoints):
            shape["arcs"] = section.points.arcs
        return {
            "parent": section.parent and [section.parent[0], float(section.parent[1])],
            "end": int(section.end),
            "nseg": int(section.nseg),
            **_encoded({"Ra": section.Ra, "cm": section.cm}),
            "mechanisms": {self._label(type(channel)): _encoded(channel.values) for channel in section.mechanisms},
            "ions": _encoded(section.ions),
            "ion_styles": {ion: list(map(bool, style)) for ion, style in section.ion_styles.items()},
            **_encoded(shape),
        }

    def point(self, point: Point) -> Json:
        label, values = self._label(type(point.mechanism)), _encoded(point.mechanism.values)
        return {"mechanism": label, "section": point.section, "x": float(point.x), "values": values}


def _encoded(values: Mapping[str, object]) -> Json:
    return {name: _with_named_infinities(value) for name, value in values.items()}


def _with_named_infinities(value: object) -> object:
    """JSON has no number for them."""
    if isinstance(value, tuple):
        return list(map(_with_named_infinities, value))
    return str(value) if value in (math.inf, -math.inf) else value


def _text(parts: Mapping[str, Mapping[str, object]]) -> str:
    """With a line for each section and point, so that `diff` is of use."""
    items = [f'"format": "{FORMAT}"', f'"version": {VERSION}']
    for key, part in parts.items():
        lines = [f"\n  {json.dumps(name)}: {json.dumps(value, allow_nan=False)}" for name, value in part.items()]
        items.append(f'"{key}": {{{",".join(lines)}}}')
    return "{" + ",\n ".join(items) + "}\n"


def _replace(path: Path, text: str) -> None:
    draft = path.parent / f".{path.name}.{os.getpid()}"
    try:
        with draft.open("w", encoding="ascii") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if draft.exists():
            draft.unlink()


def _built_in(name: str) -> type[Mechanism] | None:
    for module in builtin, clamps:
        if isinstance(kind := vars(module).get(name), type) and kind.__module__ == module.__name__:
            return kind
    return None


# Reading


def _document(data: bytes) -> Json:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"this is not a cell's file, or it is damaged: {error}") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise ModelError("this is not a file that Cell.save has written")
    version = _as(int, document.pop("version", None), "the version")
    if version > VERSION:
        raise ModelError(f"the file has version {version}, and this bbsfarm reads up to {VERSION}; install a later one")
    if version < 1:
        raise _damaged("the version", version)
    return document


def _damaged(what: str, value: object) -> ModelError:
    return ModelError(f"the file is damaged: {what} cannot be {value!r:.80}")


def _as(kind: type[Kind], value: object, what: str) -> Kind:
    if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
        raise _damaged(what, value)
    return value


def _record(value: object, what: str, *keys: str) -> Json:
    record = _as(dict, value, what)
    if odd := record.keys() ^ set(keys):
        raise ModelError(f"the file is damaged: {what} {'lacks' if min(odd) in keys else 'cannot have'} {min(odd)!r}")
    return record


def _row(value: object, length: int, what: str) -> list[object]:
    if len(row := _as(list, value, what)) != length:
        raise _damaged(what, value)
    return row


def _number(value: object, what: str) -> float:
    if isinstance(value, str | int | float) and (type(value) in (int, float) or value in ("inf", "-inf")):
        return float(value)
    raise _damaged(what, value)


def _numbers(value: object, what: str) -> float | list[float]:
    return [_number(item, what) for item in value] if isinstance(value, list) else _number(value, what)


def _values(value: object, what: str) -> dict[str, float | list[float]]:
    return {name: _numbers(item, f"{name} of {what}") for name, item in _as(dict, value, what).items()}


def _parts(document: Json) -> Json:
    """The arguments of `Cell`."""
    keys = "mechanisms", "sections", "points", "pointers", "regions"
    parts = {key: _as(dict, part, key) for key, part in _record(document, "the cell", *keys).items()}
    kinds = {label: _kind(entry, f"the mechanism {label}") for label, entry in parts["mechanisms"].items()}
    return {
        "sections": {name: _section(entry, kinds, f"section {name}") for name, entry in parts["sections"].items()},
        "points": {name: _point(entry, kinds, f"point {name}") for name, entry in parts["points"].items()},
        "pointers": {name: _as(str, target, f"the pointer {name}") for name, target in parts["pointers"].items()},
        "regions": {name: _as(list, members, f"the region {name}") for name, members in parts["regions"].items()},
    }


def _kind(entry: object, what: str) -> type[Mechanism]:
    record = {key: _as(str, text, what) for key, text in _as(dict, entry, what).items()}
    if "builtin" in record:
        _record(record, what, "builtin")
        if not (kind := _built_in(record["builtin"])):
            raise ModelError(f"this bbsfarm has no built-in mechanism {record['builtin']!r}")
        return kind
    if "python" in record:
        _record(record, what, "python")
        name = record["python"]
        kind = MECHANISMS.get(name)
        if not kind or kind.source or kind is _built_in(name):
            raise ModelError(f"the mechanism {name!r} is written in Python; define or import its class first")
        return kind
    _record(record, what, "mod", "text")
    return ModSource(record["mod"], record["text"]).load()


def _mechanism(label: object, values: object, kinds: Mapping[str, type[Mechanism]], what: str) -> Mechanism:
    if not isinstance(label, str) or label not in kinds:
        raise _damaged(f"a mechanism of {what}", label)
    given = _values(values, f"{label} in {what}")
    if unknown := given.keys() - kinds[label].parameters.keys():
        raise ModelError(f"{what} gives {label} the parameter {min(unknown)!r}, which it does not have")
    return kinds[label](**given)


def _section(entry: object, kinds: Mapping[str, type[Mechanism]], what: str) -> Section:
    given = _as(dict, entry, what)
    shape = given.keys() & {"points", "arcs"} if "points" in given else {"L", "diam"}
    record = _record(entry, what, "parent", "end", "nseg", "Ra", "cm", "mechanisms", "ions", "ion_styles", *shape)
    arguments: dict = {key: _as(int, record[key], f"{key} of {what}") for key in ("end", "nseg")}
    arguments |= {key: _number(record[key], f"{key} of {what}") for key in ("L", "Ra") if key in record}
    arguments |= {key: _numbers(record[key], f"{key} of {what}") for key in ("diam", "cm") if key in record}
    if record["parent"] is not None:
        where = f"the parent of {what}"
        name, x = _row(record["parent"], 2, where)
        arguments["parent"] = _as(str, name, where), _number(x, where)
    if "points" in record:
        where = f"the points of {what}"
        rows = _as(list, record["points"], where)
        if not rows:
            raise _damaged(where, rows)
        arguments["points"] = [_numbers(_row(row, 4, where), where) for row in rows]
    where = f"the ion styles of {what}"
    styles = {
        ion: IonStyle(*(_as(bool, flag, where) for flag in _row(flags, 3, where)))
        for ion, flags in _as(dict, record["ion_styles"], where).items()
    }
    channels = _as(dict, record["mechanisms"], f"the mechanisms of {what}")
    arguments["mechanisms"] = [_mechanism(label, values, kinds, what) for label, values in channels.items()]
    ions = _values(record["ions"], f"the ions of {what}")
    try:
        if "arcs" in record:
            arcs = [_number(arc, "an arc") for arc in _as(list, record["arcs"], "the arcs")]
            arguments["points"] = measured(arguments["points"], arcs)
        return Section(ions=ions, ion_styles=styles, **arguments)
    except ModelError as error:
        raise ModelError(f"{what}: {error}") from None


def _point(entry: object, kinds: Mapping[str, type[Mechanism]], what: str) -> Point:
    record = _record(entry, what, "mechanism", "section", "x", "values")
    mechanism = _mechanism(record["mechanism"], record["values"], kinds, what)
    if not isinstance(mechanism, PointProcess):
        raise _damaged(f"the mechanism of {what}", record["mechanism"])
    return mechanism.at(_as(str, record["section"], f"the section of {what}"), _number(record["x"], f"x of {what}"))
