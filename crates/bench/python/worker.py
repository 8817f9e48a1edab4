"""Runs peers for the harness: a JSON request per line in, a JSON outcome per line out.

The first line out names the versions. Each peer runs in a child process, so that it can
be stopped in the middle of a long iteration.
"""

import json
import math
import multiprocessing
import sys
import warnings
from dataclasses import asdict, replace
from importlib.metadata import version
from multiprocessing.connection import Connection
from typing import Any

from peers import PEERS, Outcome
from problem import Problem


def run(request: dict[str, Any], cap: float, parent: Connection) -> None:
    sys.stdout = sys.stderr
    # Zero weights make POT divide by zero; the outcome already tells what came of it.
    warnings.simplefilter("ignore", RuntimeWarning)
    parent.send(PEERS[request["peer"]](Problem.load(request), cap, parent.send))


def supervise(request: dict[str, Any]) -> Outcome:
    cap = request["cap"] or math.inf
    # The peer's clock stops while we measure it, so ours must allow a little more.
    grace = 0.5 + 0.05 * cap
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.Process(target=run, args=(request, cap, sender))
    child.start()
    sender.close()
    outcome, patience = Outcome(), None
    try:
        while outcome.state == "running":
            if not receiver.poll(patience):
                return replace(outcome, state="capped", seconds=cap)
            outcome = receiver.recv()
            patience = cap - outcome.seconds + grace if math.isfinite(cap) else None
        return outcome
    except EOFError:
        child.join()
        if child.exitcode is not None and child.exitcode < 0:
            # A signal, which usually means that memory ran out.
            return replace(outcome, state="killed")
        raise RuntimeError(f"the peer {request['peer']} raised an error") from None
    finally:
        child.kill()
        child.join()


def main() -> None:
    packages = ("POT", "NumPy", "SciPy")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    print(json.dumps(versions), flush=True)
    for line in sys.stdin:
        outcome = supervise(json.loads(line))
        if outcome.error is not None and not math.isfinite(outcome.error):
            outcome = replace(outcome, error=None)
        print(json.dumps(asdict(outcome)), flush=True)


if __name__ == "__main__":
    main()
