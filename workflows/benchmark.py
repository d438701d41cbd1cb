"""Measure rbmsweep and its peers, and print the table of docs/performance.md.

Needs Linux, the `bench` extra and an otherwise idle machine.
"""

import argparse
import importlib
import os
import warnings

# The module of each section. Those of `commands` have all cores, and the others one.
SECTIONS = {
    **dict.fromkeys(("against_peers", "batching", "own_models", "sparse_terms"), "kernels"),
    "triads": "triads",
    "stepping": "stepping",
    **dict.fromkeys(("fields", "field_sizes", "field_compiling", "field_memory"), "fields"),
    "fourier": "fourier",
    **dict.fromkeys(("rare_events", "rare_against_counting", "rare_peer"), "rare_events"),
    **dict.fromkeys(("forecasts", "steps_and_dear_models"), "forecasts"),
    **dict.fromkeys(("scaling", "two_workers", "overheads", "many_points"), "commands"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"all, or some of {', '.join(SECTIONS)}")
    parser.add_argument("--avx2", action="store_true", help="hold numba to AVX2")
    arguments = parser.parse_args()
    for name in set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {name!r}")
    if arguments.avx2:
        os.environ |= {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    warnings.filterwarnings("ignore", ".*unstable|.*undamped|Complex dtype support")

    cores = os.sched_getaffinity(0)
    print("| what | measured | target |\n|---|---|---|")
    for name in arguments.sections or SECTIONS:
        os.sched_setaffinity(0, cores if SECTIONS[name] == "commands" else {max(cores)})
        # Only now, since numba reads its settings when it is imported.
        module = importlib.import_module(f"benchmarks.{SECTIONS[name]}")
        for row in getattr(module, name)():
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
