"""Measure rbmsweep and its peers, and print the table of docs/performance.md.

Needs Linux, the `bench` extra and an otherwise idle machine.
"""

import argparse
import os
import warnings

ON_ONE_CORE = "against_peers", "batching", "own_models"
WHOLE_COMMANDS = "scaling", "two_workers", "overheads", "many_points"
SECTIONS = ON_ONE_CORE + WHOLE_COMMANDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"all, or some of {', '.join(SECTIONS)}")
    parser.add_argument("--avx2", action="store_true", help="hold numba to AVX2")
    arguments = parser.parse_args()
    for name in set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {name!r}")
    if arguments.avx2:
        os.environ |= {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    warnings.filterwarnings("ignore", ".*unstable|Complex dtype support")

    # numba reads its settings when it is imported.
    from benchmarks import commands, kernels

    cores = os.sched_getaffinity(0)
    print("| what | measured | target |\n|---|---|---|")
    for name in arguments.sections or SECTIONS:
        os.sched_setaffinity(0, {max(cores)} if name in ON_ONE_CORE else cores)
        for row in getattr(kernels if name in ON_ONE_CORE else commands, name)():
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
