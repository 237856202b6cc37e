#!/usr/bin/env python3
"""Tests what the program writes to a real terminal: colours, and the progress line.

Usage: tests/program/terminal.py MAYDAY
"""

import os
import pty
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

ESCAPE = "\x1b["
ERASE = "\r\x1b[2K"


def on_terminal(program: Path, arguments: str, **variables: str) -> str:
    screen, terminal = pty.openpty()
    shown = b""
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            [program, *arguments.split()],
            cwd=folder,
            env={"TERM": "xterm", **variables},
            stdout=terminal,
            stderr=terminal,
        )
        os.close(terminal)
        # Linux ends a terminal's output with an error.
        with suppress(OSError):
            while part := os.read(screen, 65536):
                shown += part
        os.close(screen)
        assert process.wait() == 0, shown
    return shown.decode()


def main() -> None:
    program = Path(sys.argv[1]).resolve()
    run, load = "run lte-no-usim --simulate", "load --rate 20 --duration 3s"
    assert ESCAPE in on_terminal(program, run)
    assert ESCAPE not in on_terminal(program, run, NO_COLOR="1")
    print("ok  colours, and none with NO_COLOR")
    *rewritten, summary = on_terminal(program, load).split(ERASE)
    assert "offered" in rewritten[-1] and "\n" not in rewritten[-1] and "60" in summary, rewritten
    plain = on_terminal(program, load, TERM="dumb")
    assert ESCAPE not in plain and "/s\r\n" in plain, plain
    print("ok  one progress line that is erased, and plain lines on a dumb terminal")


if __name__ == "__main__":
    main()
