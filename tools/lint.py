"""Checks the given files, or all that git knows or would add. Run it as ./dev lint."""
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

BUILD = Path("build")

# The architecture: each folder may include those before it.
LAYERS = ["base", "sketches", "capture", "config", "detect", "engine", "snapshot", "output", "fleet", "cli", "tests"]


def may_include(folder: str) -> list[str]:
    if folder == "tools":
        return ["base/", "tools/"]
    allowed = [f"{layer}/" for layer in LAYERS[:LAYERS.index(folder) + 1]]
    if folder == "capture":
        allowed.remove("sketches/")
    return allowed + ["tools/rng.h"] * (folder == "tests")


def include_faults(path: str) -> list[str]:
    allowed = may_include(path.split("/")[0])
    faults = []
    for number, line in enumerate(Path(path).read_text().splitlines(), 1):
        include = re.match(r'\s*#\s*include\s*(["<])([^">]+)', line)
        if not include or (include[1] == "<" and not Path(include[2]).exists()):
            continue
        if not include[2].startswith(tuple(allowed)) or ".." in include[2]:
            faults.append(f"{path}:{number}: includes {include[2]}; it may include only {', '.join(allowed)}")
    return faults


def one_command_a_file() -> Path:
    """A kernel is compiled once for each instruction set. Lint the last and widest of its builds."""
    commands = json.loads((BUILD / "compile_commands.json").read_text())
    folder = BUILD / "lint"
    folder.mkdir(exist_ok=True)
    (folder / "compile_commands.json").write_text(json.dumps(list({c["file"]: c for c in commands}.values())))
    return folder


def is_shell(path: str) -> bool:
    with open(path, "rb") as file:
        return bool(re.match(rb"#!.*\b(ba)?sh\b", file.readline())) or path.endswith((".sh", ".bash"))


def faults_of(command: list[str]) -> list[str]:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode == 0:
        return []
    return [re.sub(r"(?m)^\d+ warnings? generated\.\n", "", done.stdout).rstrip() or f"{command[0]} failed"]


def tree() -> list[str]:
    listing = subprocess.check_output(["git", "ls-files", "-z", "-co", "--exclude-standard"], text=True)
    return [path for path in listing.split("\0") if os.path.isfile(path)]


def main() -> int:
    paths = [os.path.relpath(path) for path in sys.argv[1:]] or tree()
    c_files = [path for path in paths if path.endswith((".c", ".h"))]
    python_files = [path for path in paths if path.endswith(".py")]
    tidy = ["clang-tidy", "--quiet", "-p", str(one_command_a_file())]
    checks = [
        (["clang-format", "--dry-run", "--Werror"], c_files),
        (["shellcheck"], [path for path in paths if is_shell(path)]),
        (["flake8"], python_files),
        (["mypy"], [path for path in python_files if not path.startswith("tests/")]),
        *((tidy, [path]) for path in c_files if path.endswith(".c")),
    ]
    faults = [fault for path in c_files for fault in include_faults(path)]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for found in pool.map(faults_of, [command + files for command, files in checks if files]):
            faults += found
    print(*faults, f"lint: {len(paths)} files, {'not clean' if faults else 'clean'}", sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
