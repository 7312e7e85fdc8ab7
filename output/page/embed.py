#!/usr/bin/env python3
"""Usage: embed.py NAME FILE... Prints C that defines NAME as the text of the files, one after another."""
import sys
from pathlib import Path


def main(name: str, *paths: str) -> None:
    text = b"\n".join(Path(path).read_bytes() for path in paths)
    print(f'#include "output/page/page.h"\n\nconst char {name}[] = ""')
    for line in text.splitlines(keepends=True):
        print('    "' + "".join(f"\\{byte:03o}" for byte in line) + '"')
    print(";")


if __name__ == "__main__":
    main(*sys.argv[1:])
