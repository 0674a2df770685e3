import pickle

import pytest

from bbs.core import messages as m
from bbs.transport.codec import flatten, restore

MESSAGES = [
    m.Job(7, "f", b"function", (1, None), timeout=0.5, retries=2, pinned=3),
    m.Outcome(7, False, 2**70),
    [m.Outcome(7, True, b"value"), m.Outcome(8, True, None)],
    m.Wait(m.Awaited.MESSAGE, m.Accepts.IF_STALLED, True, "key"),
    m.Post("key", [1, b"item"]),
    m.Cancel(7, only_ask=True),
    m.Unfinished([1], ["f"]),
    m.Answer(False),
    m.Nothing(),
    m.Quit(),
]


@pytest.mark.parametrize("message", MESSAGES, ids=repr)
def test_a_message_arrives_as_it_was_sent(message):
    assert repr(restore(*pickle.loads(pickle.dumps(flatten(message))))) == repr(message)
