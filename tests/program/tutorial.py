#!/usr/bin/env python3
"""Follows docs/tutorial.md: saves its scenario, runs its commands and compares their output.

Usage: tests/program/tutorial.py MAYDAY
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

TUTORIAL = Path(__file__).resolve().parents[2] / "docs/tutorial.md"


def pattern(shown: str) -> str:
    """`...` alone on a line stands for any lines, and inside a line for any text."""

    def line(text: str) -> str:
        if text == "...":
            return r"(?:.*\n)*?"
        return ".*".join(map(re.escape, text.split("..."))) + r"\n"

    return "".join(map(line, shown.splitlines()))


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        programs, folder = Path(scratch, "bin"), Path(scratch, "work")
        programs.mkdir()
        folder.mkdir()
        (programs / "mayday").symlink_to(Path(sys.argv[1]).resolve())
        environment = {"PATH": f"{programs}:{os.defpath}"}
        status, commands = 0, 0
        blocks = re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text(), re.MULTILINE | re.DOTALL)
        for kind, text in blocks:
            if kind == "yaml":
                (folder / "mine.yaml").write_text(text)
                continue
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                done = subprocess.run(
                    ["sh", "-c", f"(exit {status}); {command}"],
                    cwd=folder,
                    env=environment,
                    capture_output=True,
                    text=True,
                    timeout=120,
                    check=False,
                )
                if not re.fullmatch(pattern(shown), done.stdout):
                    print(f"FAILED  {command}\n{done.stdout}{done.stderr}")
                    return 1
                print(f"ok  {command}")
                status, commands = done.returncode, commands + 1
    return 0 if commands else 1


if __name__ == "__main__":
    sys.exit(main())
