"""A search that keeps a journal, and a look into that while it runs."""

from contextlib import suppress

from optimize import JournalError, read_journal

SEARCH = """
    from objectives import *
    from optimize import minimize, trial_seed
    def logged(params):
        with open(f"calls{sys.argv[1]}.txt", "a") as file:
            file.write(f"{trial_seed()}\\n")
        time.sleep(0.01)
        return uneven(params)
    minimize(logged, SPACE, evaluations=int(sys.argv[2]), seed=5, journal="run.db")
"""


def committed(journal):
    with suppress(JournalError):
        return read_journal(journal).trials
    return []
