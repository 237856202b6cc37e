"""Types the commands of docs/deploying.md, in a copy of the files that they use."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from bench import REPOSITORY, check

from cluster.kube import PATIENCE

PAGE = REPOSITORY / "docs/deploying.md"
BLOCK = re.compile(r"^ *```\w*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


class Manual:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(dir="/disk"))
        shutil.copytree(REPOSITORY / "k8s", self.folder / "k8s")
        page = PAGE.read_text()
        stray = re.findall(r"`kubectl [^`]*`", BLOCK.sub("", page))
        check(not stray, f"each kubectl command of {PAGE.name} is in a block", stray)
        _, *pieces = re.split(r"^##+ (.*)\n", page, flags=re.MULTILINE)
        sections = (
            (heading, "".join(it for it in BLOCK.findall(text) if "kubectl " in it))
            for heading, text in zip(pieces[::2], pieces[1::2], strict=True)
        )
        self.commands = {heading: commands for heading, commands in sections if commands}
        self.untyped = set(self.commands)

    def type(self, heading: str, role: str = "core") -> str:
        """Gives what the commands under `heading` print. Those about the core go to `role`."""
        commands = self.commands[heading].replace("/mayday-core", f"/mayday-{role}")
        # A pipe would be held open by a command that stays in the background.
        with tempfile.TemporaryFile("a+") as output:
            done = subprocess.run(
                ["bash", "-e", "-o", "pipefail", "-c", commands],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                timeout=2 * PATIENCE,
                check=False,
            )
            output.seek(0)
            said = output.read()
        count = len(commands.splitlines())
        check(done.returncode == 0, f'the {count} commands of "{heading}" work', said[-3000:])
        self.untyped.discard(heading)
        return said
