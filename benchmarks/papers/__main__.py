"""Rerun the five papers' experiments, and print the figures beside the published ones.

Needs TWAXR_DATA to name a folder with PhysioNet's qtdb, nstdb and twadb. The ischaemia study needs
the stretches that its own file describes.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from benchmarks.papers import comparison, ischaemia, laguna, martinez, monasterio, rojo, run_times

EXPERIMENTS = {
    "martinez": martinez,
    "comparison": comparison,
    "laguna": laguna,
    "rojo": rojo,
    "monasterio": monasterio,
    "run-times": run_times,
    "ischaemia": ischaemia,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the experiments that the arguments name."""
    numbered = {str(number): name for number, name in enumerate(EXPERIMENTS, 1)}
    known = ", ".join(f"{name} or {number}" for number, name in numbered.items())
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT", help=f"{known}; or all")
    parser.add_argument("--quick", action="store_true", help="a small part of each, as a check")
    parser.add_argument("--plots", type=Path, default=Path("build/papers"), metavar="DIR")
    options = parser.parse_args(arguments)
    names = [numbered.get(name, name) for name in options.experiments if name != "all"]
    if unknown := set(names).difference(EXPERIMENTS):
        parser.error(f"no experiment {min(unknown)}; choose among {known}")
    options.plots.mkdir(parents=True, exist_ok=True)
    for name in names or EXPERIMENTS:
        title = EXPERIMENTS[name].__doc__.splitlines()[0].rstrip(".")
        print(f"## {title}{' (quick: too few cases to compare)' * options.quick}\n", flush=True)
        plot = options.plots / f"papers-{name}.png"
        EXPERIMENTS[name].run(options.quick).savefig(plot, dpi=80)
        print(f"The plot is {plot}\n", flush=True)


if __name__ == "__main__":
    main()
