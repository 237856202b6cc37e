"""Starts the cluster in the guest: control plane, container runtime, kubelet, proxy and DNS."""

import json
import os
import secrets
import subprocess
import sys
from pathlib import Path

from bench import attempt, check, run, wait_for

from cluster.images import PAUSE

ADDRESS = "10.99.0.1"
PODS = "10.244.0.0/24"
ETCD = "http://127.0.0.1:2379"
STATE, HOST = Path("/run/cluster"), Path("/run/host")
NO_SCTP = Path("/etc/modprobe.d/no-sctp.conf")
ADMIN = f"--kubeconfig={STATE}/kubeconfig"
ALONE = ("--leader-elect=false", "--secure-port=0")

CONTAINERD = f"""version = 2
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{PAUSE}"
disable_apparmor = true
disable_hugetlb_controller = true
cni.bin_dir = "/usr/lib/cni"
"""
# As in most clusters, what a pod sends out of the cluster gets the node's address.
BRIDGE = {
    "type": "bridge",
    "bridge": "pods",
    "isDefaultGateway": True,
    "hairpinMode": True,
    "ipMasq": True,
    "ipam": {"type": "host-local", "subnet": PODS},
}
KUBELET = {
    "apiVersion": "kubelet.config.k8s.io/v1beta1",
    "kind": "KubeletConfiguration",
    "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
    "authorization": {"mode": "AlwaysAllow"},
    "cgroupDriver": "cgroupfs",
    "clusterDNS": [ADDRESS],
    "clusterDomain": "cluster.local",
    "resolvConf": "",
    "imageGCHighThresholdPercent": 100,
    "evictionHard": {"memory.available": "50Mi"},
}
# With the times that kubeadm gives it, as the delay of the readiness probes is there for them.
COREDNS = f""".:53 {{
    bind {ADDRESS}
    kubernetes cluster.local {{
        kubeconfig {STATE}/kubeconfig guest
        ttl 30
    }}
    cache 30
}}
"""


def require_guest() -> None:
    if not (HOST / "command").exists() or os.uname().nodename != "node":
        sys.exit("This is only for the guest of real_cluster.py.")


def put(path: Path | str, content: object) -> Path:
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def start(program: str, *flags: str) -> None:
    """It runs until the guest ends."""
    with Path(f"/var/log/{program}.log").open("wb") as log:
        subprocess.Popen(
            [program, *flags],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )


def claim_two_cpus() -> None:
    """The guest has one, on which the requests of the `scale` overlay do not fit."""
    described = ""
    for cpu in range(2):
        described += (
            f"processor\t: {cpu}\nphysical id\t: 0\ncore id\t: {cpu}\ncpu MHz\t: 2000.0\n\n"
        )
        put(STATE / f"cpu/cpu{cpu}/topology/core_id", f"{cpu}\n")
        put(STATE / f"cpu/cpu{cpu}/topology/physical_package_id", "0\n")
    put(STATE / "cpu/online", "0-1\n")
    run("mount", "--bind", put(STATE / "cpuinfo", described), "/proc/cpuinfo")
    run("mount", "--bind", STATE / "cpu", "/sys/devices/system/cpu")


def prepare_machine() -> None:
    """It has no SCTP until `load_sctp`."""
    put(NO_SCTP, "install sctp /bin/false\n")
    run("modprobe", "--all", "dummy", "veth", "br_netfilter", "iptable_nat", "loop")
    run("sysctl", "net.ipv4.ip_forward=1", "net.bridge.bridge-nf-call-iptables=1")
    network = f"""
        link set lo up
        link add node up type dummy
        address add {ADDRESS}/24 dev node
        route add default dev node
        link add pods address 02:00:00:00:00:01 type bridge
    """
    run("ip", "-batch", "-", stdin=network)
    put("/etc/machine-id", secrets.token_hex(16))
    put("/etc/hosts", "127.0.0.1 localhost node\n")
    put("/etc/resolv.conf", f"nameserver {ADDRESS}\nsearch mayday.svc.cluster.local\n")
    for name in ("containerd", "kubelet"):
        run("mkdir", "--parents", f"/disk/{name}", f"/var/lib/{name}")
        run("mount", "--bind", f"/disk/{name}", f"/var/lib/{name}")
    claim_two_cpus()


def load_sctp() -> None:
    NO_SCTP.unlink(missing_ok=True)
    run("modprobe", "sctp")


def start_api_server() -> None:
    key, certificate, token = STATE / "key.pem", STATE / "certificate.pem", secrets.token_hex()
    run(
        *("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"),
        *("-noenc", "-subj", "/CN=node", "-addext", f"subjectAltName=IP:{ADDRESS}"),
        *("-keyout", key, "-out", certificate),
    )
    server = {"server": f"https://{ADDRESS}:6443", "certificate-authority": str(certificate)}
    access = {
        "clusters": [{"name": "guest", "cluster": server}],
        "users": [{"name": "guest", "user": {"token": token}}],
        "contexts": [{"name": "guest", "context": {"cluster": "guest", "user": "guest"}}],
        "current-context": "guest",
    }
    put(STATE / "kubeconfig", access)
    tokens = put(STATE / "tokens.csv", f"{token},admin,admin,system:masters\n")
    start("etcd", f"--data-dir={STATE}/etcd", f"--advertise-client-urls={ETCD}")
    start(
        "kube-apiserver",
        f"--etcd-servers={ETCD}",
        f"--advertise-address={ADDRESS}",
        f"--tls-cert-file={certificate}",
        f"--tls-private-key-file={key}",
        f"--token-auth-file={tokens}",
        f"--service-account-key-file={certificate}",
        f"--service-account-signing-key-file={key}",
        "--service-account-issuer=guest",
        "--service-cluster-ip-range=10.96.0.0/24",
        "--kubelet-preferred-address-types=InternalIP",
        "--enable-priority-and-fairness=false",
        # It needs a newer etcd than conda-forge has.
        "--feature-gates=SizeBasedListCostEstimate=false",
    )


def start_runtime() -> None:
    put(
        "/etc/cni/net.d/pods.conflist", {"cniVersion": "1.0.0", "name": "pods", "plugins": [BRIDGE]}
    )
    start("containerd", f"--config={put(STATE / 'containerd.toml', CONTAINERD)}")
    wait_for("containerd", Path("/run/containerd/containerd.sock").exists, 300)
    for image in HOST.glob("*.tar"):
        run("ctr", "--namespace=k8s.io", "images", "import", image, timeout=900)


def main() -> None:
    require_guest()
    prepare_machine()
    start_api_server()
    start_runtime()
    wait_for("the API", lambda: attempt("kubectl", "get", "--raw=/readyz").stdout == "ok", 600)
    authority = f"--root-ca-file={STATE}/certificate.pem"
    start("kube-controller-manager", ADMIN, *ALONE, authority, "--node-monitor-grace-period=5m")
    start("kube-scheduler", ADMIN, *ALONE)
    start("kubelet", ADMIN, f"--config={put(STATE / 'kubelet', KUBELET)}", f"--node-ip={ADDRESS}")
    start("kube-proxy", ADMIN, f"--cluster-cidr={PODS}", "--conntrack-max-per-core=0")
    start("coredns", f"-conf={put(STATE / 'Corefile', COREDNS)}")
    for state in ("create", "condition=Ready"):
        run("kubectl", "wait", "node/node", f"--for={state}", "--timeout=10m", timeout=700)
    (node,) = json.loads(run("kubectl", "get", "nodes", "--output=json"))["items"]
    version, room = node["status"]["nodeInfo"]["kubeletVersion"], node["status"]["allocatable"]
    check(room["cpu"] == "2", f"a node of Kubernetes {version} is ready", room)


if __name__ == "__main__":
    main()
