"""Measure the tables in the docs again, and write them there.

    python benchmarks/report.py [SCRIPT ...]

A table follows a line such as `<!-- sizes.py -->`, which names the script that prints it, with any arguments.
"""

import re
import sys

from launching import HERE, hardware, launch

from stackchain.files import write_files

DOCS = HERE.parent / "docs"
TABLE = re.compile(r"^<!-- (\w+\.py.*) -->\n(?:\|.*\n)*(?:\nFrom `python benchmarks/.*\n)?", re.MULTILINE)


def main(wanted: list[str]) -> None:
    for page in sorted(DOCS.glob("*.md")):
        for command in TABLE.findall(page.read_text(encoding="utf-8")):
            script, *arguments = command.split()
            if wanted and script not in wanted and command not in wanted:
                continue
            print(f"Running {command}", file=sys.stderr)
            if (done := launch(str(HERE / script), *arguments)).code:
                raise SystemExit(f"{command} failed, and {page.name} keeps its table.")
            table = f"<!-- {command} -->\n{done.output}\nFrom `python benchmarks/{command}` on {hardware()}.\n"
            text = page.read_text(encoding="utf-8")
            old = next(found[0] for found in TABLE.finditer(text) if found[1] == command)
            write_files({page: text.replace(old, table).encode()}, overwrite=True)
            print(done.output)


if __name__ == "__main__":
    main(sys.argv[1:])
