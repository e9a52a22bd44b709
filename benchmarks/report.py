"""Runs benchmarks, by default all, and puts what each prints between its markers in docs/performance.md."""

import re
import subprocess
import sys
from pathlib import Path

from dyna_lite.support.files import replacing

FOLDER = Path(__file__).parent
PAGE = FOLDER.parent / "docs" / "performance.md"


def main(names: list[str]) -> None:
    for name in names or re.findall(r"<!-- ([\w/]+)\.py -->", PAGE.read_text()):
        print(f"{name}:", flush=True)
        output = subprocess.run([sys.executable, FOLDER / f"{name}.py"], stdout=subprocess.PIPE, text=True, check=True)
        print(output.stdout)
        before, marker, rest = PAGE.read_text().partition(f"<!-- {name}.py -->")
        with replacing(PAGE) as stream:
            stream.write(
                f"{before}{marker}\n\n{output.stdout.strip()}\n\n{rest[rest.index('<!-- end -->') :]}".encode()
            )


if __name__ == "__main__":
    main(sys.argv[1:])
