"""Exercise 1 of Parallel GENESIS: rank 0 has the other ranks print, on the terminal or each into its own file.

bbsfarm run -n 3 hello_ranks.py
bbsfarm run -n 3 --logs logs hello_ranks.py
"""

from bbs import ParallelContext

pc = ParallelContext()


def greet(caller):
    print(f"hello, world, on rank {pc.id()} from rank {caller}")
    return pc.id()


pc.subworlds(pc.nhost_world())  # the book's one zone
pc.runworker()
print("answers came from", pc.call_rank(0, "others", greet, pc.id()))
pc.done()
