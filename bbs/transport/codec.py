"""Messages as they are pickled.

Pickle looks a class up for each of its objects, which costs several times as much as a bare tuple. So the frequent
messages travel as a code and their fields, and a wait, which is nearly always the same, as bytes that both sides know.
"""

from __future__ import annotations

import pickle
from functools import lru_cache
from typing import Any

from ..core import messages as m
from ..core.messages import Job, Outcome, Reply, Request, Wait, make

_JOB, _OUTCOME, _WAIT, _OUTCOMES, _OTHER = range(5)
_OTHERS = [kind for kind in vars(m).values() if hasattr(kind, "__dataclass_fields__")]
_pickled, _unpickled = lru_cache(pickle.dumps), lru_cache(pickle.loads)


def flatten(message: Request | Reply) -> tuple[int, object]:
    if type(message) is Job:
        return _JOB, message[:]
    if type(message) is Outcome:
        return _OUTCOME, message[:]
    if type(message) is Wait:
        return _WAIT, _pickled(message)
    if type(message) is list:
        return _OUTCOMES, [outcome[:] for outcome in message]
    return _OTHER + _OTHERS.index(type(message)), tuple(vars(message).values())


def restore(code: int, fields: Any) -> Any:
    if code == _JOB:
        return make(Job, fields)
    if code == _OUTCOME:
        return make(Outcome, fields)
    if code == _WAIT:
        return _unpickled(fields)
    if code == _OUTCOMES:
        return [make(Outcome, each) for each in fields]
    return _OTHERS[code - _OTHER](*fields)
