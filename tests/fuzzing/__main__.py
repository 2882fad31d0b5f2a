"""Damage sound files, and check that each gives a result or a one-line InputError.

The tests run a few hundred cases. For more: python -m tests.fuzzing tables --cases 50000 --seed 1
"""

import argparse
import random
import resource
import signal
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

from onebitrec._support.notices import no_notices
from onebitrec.errors import InputError
from tests.fuzzing import damage
from tests.fuzzing.targets import TARGETS

FAILURES = Path(tempfile.gettempdir(), "onebitrec-fuzzing")
MAX_MEMORY_BYTES = 4 * 2**30
MAX_CPU_SECONDS = 20


class Hang(BaseException):
    """Not an Exception, which a reader might take for damage."""


def _stop(*_):
    raise Hang


def outcome(call, path):
    """Either "read", or "refused", or what went wrong and where."""
    signal.setitimer(signal.ITIMER_PROF, MAX_CPU_SECONDS)
    try:
        call(path)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a Hang, or a panic in an extension, too
        if isinstance(error, InputError) and len(str(error).splitlines()) == 1:
            return "refused", ""
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "onebitrec" in Path(frame.filename).parts] or frames
        where = f"{Path(last[-1].filename).name}:{last[-1].lineno}"
        return f"{type(error).__name__} at {where}", ascii(str(error))[:200]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=FAILURES, help="for the files that fail")
    options = parser.parse_args()
    folder = options.keep
    folder.mkdir(exist_ok=True)
    resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    signal.signal(signal.SIGPROF, _stop)
    warnings.simplefilter("ignore")

    make_files, calls = TARGETS[options.target]
    files, outcomes = make_files(), Counter()
    path = folder / "current"  # which is left behind if the process dies
    for case in range(options.cases):
        rng = random.Random(f"{options.seed} {case}")
        data, call = rng.choice(files), rng.choice(calls)
        is_inside = data.startswith(b"PK") and rng.random() < 0.85
        path.write_bytes((damage.in_archive if is_inside else damage.in_bytes)(data, rng))
        with no_notices():
            result, message = outcome(call, path)
        outcomes[result] += 1
        if message and outcomes[result] == 1:
            kept = path.rename(folder / f"{options.target}-{options.seed}-{case}")
            print(f"{result}: {message} in {getattr(call, '__name__', call)} of {kept}", flush=True)
    path.unlink(missing_ok=True)
    print(f"{outcomes.pop('read', 0)} read, {outcomes.pop('refused', 0)} refused")
    if outcomes:
        raise SystemExit(f"{outcomes.total()} failed")


if __name__ == "__main__":
    main()
