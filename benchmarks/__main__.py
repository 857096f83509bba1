"""Run the named benchmarks, or all of them, and print Markdown tables with their warnings."""

import argparse
import importlib
import pkgutil

from benchmarks import cases
from benchmarks.datasets import DataMissingError
from benchmarks.harness import describe_machine, reporting_warnings


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(cases.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    parser.add_argument("--quick", action="store_true", help="tiny sizes: a check, not a measure")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")

    print(describe_machine())
    for name in arguments.names or names:
        module = importlib.import_module(f"{cases.__name__}.{name}")
        print(f"\n## {name}\n\n{module.__doc__}", flush=True)
        try:
            with reporting_warnings():
                module.run(quick=arguments.quick)
        except DataMissingError as error:
            print(f"\nSkipped: {error}")


if __name__ == "__main__":
    main()
