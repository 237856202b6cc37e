"""Makes stand-ins for the images that the manifests name, as the guest can pull none."""

import hashlib
import json
import re
import shutil
import tarfile
import tempfile
from pathlib import Path

from bench import REPOSITORY, attempt, run

PAUSE = "localhost/pause:1"
USER = 65532


def named_in(manifest: str) -> str:
    (image,) = re.findall(r"image: (\S+)", (REPOSITORY / "k8s" / manifest).read_text())
    return str(image)


def mayday_image(program: Path) -> str:
    return run(program, "--version").strip().replace(" ", ":")


def write(
    archive: Path, names: list[str], program: Path, aliases: list[str], command: list[str]
) -> None:
    """An image of one layer: the program under each alias, its libraries, and an empty /work."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        root, layer = scratch / "root", scratch / "layer.tar"
        first, *others = (root / "usr/local/bin" / alias for alias in aliases)
        run("install", "-D", "--strip", program, first)
        for other in others:
            other.symlink_to(first.name)
        for library in re.findall(r"/\S+", attempt("ldd", program).stdout):
            run("cp", "--parents", "--dereference", library, root)
        (root / "work").mkdir()
        shutil.chown(root / "work", USER, USER)
        run("tar", "-C", root, "-cf", layer, ".")
        with layer.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
        process = {"Entrypoint": command, "Env": ["PATH=/usr/local/bin"], "WorkingDir": "/work"}
        documents = {
            "config.json": {
                "os": "linux",
                "architecture": "amd64",
                "config": {**process, "User": f"{USER}:{USER}"},
                "rootfs": {"type": "layers", "diff_ids": [f"sha256:{digest}"]},
            },
            "manifest.json": [{"Config": "config.json", "RepoTags": names, "Layers": [layer.name]}],
        }
        with tarfile.open(archive, "w") as image:
            image.add(layer, layer.name)
            for file, document in documents.items():
                (scratch / file).write_text(json.dumps(document))
                image.add(scratch / file, file)


def write_all(mayday: Path, jaeger: Path, busybox: Path, folder: Path) -> None:
    """Also puts Mayday itself in `folder`, to play the equipment outside the cluster."""
    shutil.copy(mayday, folder / "mayday")
    write(folder / "mayday.tar", [mayday_image(folder / "mayday")], mayday, ["mayday"], ["mayday"])
    write(folder / "jaeger.tar", [named_in("base/jaeger.yaml")], jaeger, ["jaeger"], ["jaeger"])
    names = [named_in("components/reports/reports.yaml"), PAUSE]
    write(folder / "busybox.tar", names, busybox, ["busybox", "sleep", "tar"], ["sleep", "365d"])
