"""Writes a benchmark's tables into its docs page, between marker comments."""

import argparse
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def command_line(
    module: str, about: str | None, sections: Collection[str]
) -> tuple[list[str], bool]:
    """Return the sections that were asked for, and whether to publish them."""
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=about)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)} (default: all)")
    parser.add_argument("--publish", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"no section is called {', '.join(sorted(unknown))}")
    return arguments.sections or list(sections), arguments.publish


def publish(page: Path, blocks: Mapping[str, str]) -> None:
    """Print each block, and put it between `<!-- name -->` and the next `<!-- end -->`."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        print(f"\n{name}\n\n{block}")
        found = re.search(rf"<!-- {name} -->(.*?)<!-- end -->", text, re.DOTALL)
        if found is None:
            raise SystemExit(f"{page} has no <!-- {name} --> block.")
        text = f"{text[: found.start(1)]}\n\n{block}\n\n{text[found.end(1) :]}"
    page.write_text(text, encoding="utf-8")
