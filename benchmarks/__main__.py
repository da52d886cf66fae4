"""`./run bench`: runs benchmarks, and prints their figures. docs/performance.md explains them."""

import argparse
import json
import os
import platform
import sys
import traceback
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.beside import compared


def _names() -> list[str]:
    """A benchmark is a module or package here that has `run(quick)`. Importing them all is slow."""
    here = Path(__file__).parent
    files = {path.stem: path for path in here.glob("[a-z]*.py")}
    files |= {path.parent.name: path for path in here.glob("*/__init__.py")}
    found = (name for name, path in files.items() if "\ndef run(" in path.read_text())
    return sorted(name.replace("_", "-") for name in found)


NAMES = _names()


def main() -> int:
    parser = argparse.ArgumentParser("./run bench", description="Leave the machine otherwise idle.")
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; all by default"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--quick", action="store_true", help="small inputs: rough figures")
    parser.add_argument("--beside", metavar="COMMIT", help="take turns with that commit's code")
    parser.add_argument("--rounds", type=int, default=3, help="of those turns")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is named {min(unknown)}; there are {', '.join(NAMES)}")

    results: dict[str, Any] = {"machine": _machine(), "quick": arguments.quick}
    failed = False
    for name in arguments.names or NAMES:
        print(f"bench: {name}", file=sys.stderr)
        try:
            if commit := arguments.beside:
                results[name] = compared(name, commit, arguments.quick, arguments.rounds)
            else:
                module = import_module(f"benchmarks.{name.replace('-', '_')}")
                results[name] = module.run(arguments.quick)
        except Exception as error:  # the others are still worth having
            traceback.print_exc()
            results[name], failed = {"error": str(error)}, True
        if not arguments.json:
            print(*_lines(name, results[name]), sep="\n", flush=True)
    print(json.dumps(results, indent=2) if arguments.json else f"on {results['machine']}")
    return int(failed)


def _machine() -> str:
    about = Path("/proc/cpuinfo")
    named = about.read_text().partition("model name")[2] if about.exists() else ""
    model = named.partition("\n")[0].strip(" \t:") or platform.machine()
    return f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}"


def _lines(name: str, value: Any, indent: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        yield f"{indent}{name}"
        for inner, figure in value.items():
            yield from _lines(str(inner), figure, f"{indent}  ")
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        yield f"{indent}{name.replace('_', ' '):<{44 - len(indent)}} {number:>12}"
    else:
        yield f"{indent}{name.replace('_', ' ')}: {value}"


if __name__ == "__main__":
    sys.exit(main())
