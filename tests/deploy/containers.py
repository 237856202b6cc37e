#!/usr/bin/env python3
"""Builds the image, and runs the manifests and the Compose file with podman. Needs root.

Nothing is pulled: the base images are made from this machine's files. Needs podman, netavark,
aardvark-dns, iptables, catatonit and kubectl, and the Python packages podman-compose and PyYAML.
"""

import argparse
import base64
import copy
import fcntl
import json
import os
import re
import secrets
import shutil
import tempfile
from pathlib import Path

import yaml
from bench import (
    REPOSITORY,
    ROLES,
    attempt,
    check,
    fetch,
    fetch_json,
    isolate,
    metric,
    run,
    wait_for,
)
from manifests import K8S, Manifest, of_kind, render, selects

NETWORK = "mayday-check"
TOKEN = secrets.token_hex(16)
CONTAINERS_CONF = """
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
[network]
network_backend = "netavark"
network_config_dir = "{scratch}/networks"
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
"""
STORAGE_CONF = """
[storage]
driver = "overlay"
graphroot = "{scratch}/storage"
runroot = "/run/storage"
"""


def use_own_podman(scratch: Path) -> None:
    """Its images, containers and networks then go with the scratch folder."""
    for variable, text in [
        ("CONTAINERS_CONF", CONTAINERS_CONF),
        ("CONTAINERS_STORAGE_CONF", STORAGE_CONF),
    ]:
        (scratch / variable).write_text(text.format(scratch=scratch))
        os.environ[variable] = str(scratch / variable)


def import_image(name: str, root: Path, *changes: str) -> None:
    archive = root.with_suffix(".tar")
    run("tar", "-C", root, "-cf", archive, ".")
    run("podman", "import", *(f"--change={change}" for change in changes), archive, name)
    archive.unlink()


def build_image(program: Path | None, image: str, scratch: Path) -> None:
    """The Rust image is an empty frame, into which this machine's tools are mounted."""
    frame = scratch / "frame"
    (frame / "tmp").mkdir(parents=True)
    for name in ("bin", "lib", "lib64"):
        (frame / name).symlink_to(f"usr/{name}")
    tools, options, context = ["/usr", "/etc/alternatives", "/etc/ssl"], [], REPOSITORY
    path = "/usr/bin"
    if program:
        context = scratch / "context"
        context.mkdir()
        shutil.copy(program, context / "mayday")
        options += [f"--build-context=compiled={context}"]
    else:
        toolchain = run("rustc", "--print", "sysroot").strip()
        cargo = os.environ.get("CARGO_HOME", Path.home() / ".cargo")
        tools, path = [*tools, toolchain], f"{toolchain}/bin:{path}"
        # What the build writes to these two is thrown away.
        for argument, cache in [("CARGO_CACHE", cargo), ("TARGET_CACHE", REPOSITORY / "target")]:
            options += [f"--build-arg={argument}={cache}", f"--volume={cache}:{cache}:O"]
        options += [f"--build-arg=SOURCE={REPOSITORY}", "--build-arg=PROFILE=dev"]
    import_image("localhost/rust", frame, f"ENV PATH={path}", "ENV CARGO_NET_OFFLINE=true")
    run(
        *("podman", "build", "--pull=never", "--network=none"),
        *(f"--volume={folder}:{folder}:ro" for folder in tools),
        *("--build-arg=RUST_IMAGE=localhost/rust", *options),
        *("--file", REPOSITORY / "deploy/Containerfile", "--tag", image, context),
        timeout=1800,
    )
    (found,) = json.loads(run("podman", "image", "inspect", image))
    version = run("podman", "run", "--rm", "--network=none", image, "--version").strip()
    check(
        found["Config"]["User"] == "65532:65532" and version == f"mayday {image.split(':')[1]}",
        f"the image runs {version} as user 65532, and has {found['Size'] / 1e6:.0f} MB",
    )


def make_jaeger_image(jaeger: Path, image: str, scratch: Path) -> None:
    root = scratch / "jaeger"
    root.mkdir()
    shutil.copy(jaeger, root / "jaeger")
    for library in re.findall(r"/\S+", attempt("ldd", jaeger).stdout):
        run("cp", "--parents", "--dereference", library, root)
    import_image(image, root, 'ENTRYPOINT ["/jaeger"]')


def address(container: str) -> str:
    each = "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"
    return run("podman", "inspect", "--format", each, container).strip()


def wait_until_ready(nodes: list[str]) -> None:
    """podman 4.3's bridge can change its MAC address as containers join it.

    The earlier ones then reach no DNS until their ARP entry has expired, which takes under a minute.
    """
    pages = [f"http://{node}:9464/metrics" for node in nodes]
    wait_for("readiness", lambda: all(metric(fetch(it), "mayday_ready") for it in pages), 90)


class Play:
    """Does what a cluster's controllers would, as podman knows no StatefulSet, Job or Service.

    Each replica becomes a Pod with its ordinal, and each Service a name for the Pods it selects.
    """

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.manifests, self.file = render(folder), scratch / "play.yaml"
        token = {"token": base64.b64encode(TOKEN.encode()).decode()}
        given = {it["metadata"]["name"]: it["data"] for it in of_kind(self.manifests, "Secret")}
        # podman 4.3 reads variables only from a secret that it was given as JSON.
        for name, data in {**given, "mayday-token": token}.items():
            attempt("podman", "secret", "rm", name)
            self.file.write_text(json.dumps(data))
            run("podman", "secret", "create", name, self.file)

    def start(self, workload: Manifest, name: str, args: list[str] | None = None) -> str:
        """Gives the name of the container."""
        pod = {"apiVersion": "v1", "kind": "Pod", **copy.deepcopy(workload["spec"]["template"])}
        pod["metadata"]["name"] = name
        (container,) = pod["spec"]["containers"]
        container |= {"args": args} if args else {}
        # podman would publish each on the host, where a second replica's would clash.
        container.pop("ports", None)
        documents = [*of_kind(self.manifests, "ConfigMap"), pod]
        self.file.write_text(yaml.safe_dump_all(documents))
        services = of_kind(self.manifests, "Service")
        names = [
            it["metadata"]["name"] for it in services if selects(it["spec"]["selector"], workload)
        ]
        network = f"{NETWORK}:" + ",".join(f"alias={it}" for it in [*names, name])
        run("podman", "kube", "play", "--network", network, self.file)
        return f"{name}-{container['name']}"

    def start_servers(self) -> None:
        nodes = []
        for workload in of_kind(self.manifests, "StatefulSet", "Deployment"):
            for ordinal in range(workload["spec"].get("replicas", 1)):
                container = self.start(workload, f"{workload['metadata']['name']}-{ordinal}")
                nodes += [address(container)] if workload["kind"] == "StatefulSet" else []
        wait_until_ready(nodes)
        check(nodes, f"{len(nodes)} node pods are ready")

    def job(self, name: str, args: list[str] | None = None) -> str:
        """Gives the last lines that it printed."""
        (job,) = of_kind(self.manifests, "Job")
        container = self.start(job, name, args)
        status = run("podman", "wait", container).strip()
        log = attempt("podman", "logs", container)
        said = log.stdout + log.stderr
        words = " ".join(args or job["spec"]["template"]["spec"]["containers"][0]["args"])
        check(status == "0", f"the Job passes: mayday {words}", said[-3000:])
        return said


def check_trace(said: str, jaeger: str) -> None:
    url = f"http://{address(jaeger)}:16686/api/traces/" + re.findall(r"/trace/(\w+)", said)[0]
    wait_for("the trace", lambda: len(fetch_json(url)["data"][0]["processes"]) >= 5)
    check(fetch(f"http://{address(jaeger)}:13133/status"), "Jaeger is healthy, and has the trace")


def check_manifests(overlay: str, scratch: Path) -> None:
    print(f"{overlay}:")
    play = Play(K8S / "overlays" / overlay, scratch)
    play.start_servers()
    if overlay == "scale":
        play.job("load")
    said = play.job("scenarios", ["run"] if overlay == "scale" else None)
    passed = re.search(r"(\d+) of \1 passed", said)
    check(passed, f"all scenarios: {passed and passed[0]}", said[-3000:])
    check_trace(said, "mayday-jaeger-0-jaeger")
    nodes = run("podman", "ps", "--filter=name=-node$", "--format={{.Names}}").split()
    logs = [attempt("podman", "logs", node).stderr for node in nodes]
    check(all(logs) and TOKEN not in "".join([said, *logs]), "the token is in no pod's log")
    run("podman", "pod", "rm", "--all", "--force", "--time=0")


def check_compose(image: str) -> None:
    print("compose:")
    compose = ("podman-compose", "--file", REPOSITORY / "deploy/compose.yaml")
    check(attempt(*compose, "config").returncode != 0, "it does not start without a token")
    env = {"TOKEN": TOKEN, "IMAGE": image}
    run(*compose, "up", "--detach", "--no-build", env=env)
    wait_until_ready([address(f"mayday_{role}_1") for role in ROLES])
    said = run(*compose, "--profile=orchestrator", "run", "--rm", "-T", "mayday", env=env)
    passed = re.search(r"(\d+) of \1 passed", said)
    check(passed, f"all scenarios: {passed and passed[0]}", said[-3000:])
    check_trace(said, "mayday_jaeger_1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "program",
        help="the program to put in the image, or `compile` for the Containerfile's own build "
        "stage, in the dev profile and on top of this checkout's target folder",
    )
    parser.add_argument("jaeger", type=Path, help="the Jaeger 2 program")
    parts = ["token", "scale", "compose"]
    parser.add_argument("--only", nargs="*", choices=parts, default=parts, help="what to run in it")
    args = parser.parse_args()
    isolate()
    images = {
        container["name"]: container["image"]
        for workload in of_kind(render(K8S), "StatefulSet", "Deployment")
        for container in workload["spec"]["template"]["spec"]["containers"]
    }
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        use_own_podman(scratch)
        try:
            if args.program == "compile":
                # Another build must not change the folder under the mount.
                with (REPOSITORY / "target/debug/.cargo-lock").open() as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX)
                    build_image(None, images["node"], scratch)
            else:
                build_image(Path(args.program), images["node"], scratch)
            make_jaeger_image(args.jaeger, images["jaeger"], scratch)
            run("podman", "network", "create", NETWORK)
            for part in args.only:
                if part == "compose":
                    check_compose(images["node"])
                else:
                    check_manifests(part, scratch)
        finally:
            attempt("podman", "pod", "rm", "--all", "--force", "--time=0")
            attempt("podman", "rm", "--all", "--force", "--time=0")
            attempt("umount", "--recursive", scratch / "storage/overlay")


if __name__ == "__main__":
    main()
