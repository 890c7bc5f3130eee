"""A real control plane on loopback: etcd, the API server and the controller manager."""

import json
import os
import subprocess

import requests
from node import Node

from harness import DEPLOY, SECRET, Process, certificate, free_port, wait_until

NAMESPACE = "/api/v1/namespaces/tidewarp"
JOBS = "/apis/batch/v1/namespaces/tidewarp/jobs"
CONTROLLERS = "garbagecollector,job,namespace,resourcequota,serviceaccount,root-ca-cert-publisher,ttl-after-finished"


class Cluster:
    def __init__(self, folder):
        self.folder, self.servers, self.port = folder, {}, free_port()
        self.url, self.tls = f"https://127.0.0.1:{self.port}", certificate(folder, "cluster")
        (folder / "tokens").write_text(
            'admin,admin,1,"system:masters"\nanalyst,analyst,2\nnobody,nobody,3\n'
        )
        self.etcd, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self.start(
            f"etcd --data-dir etcd --unsafe-no-fsync --listen-client-urls {self.etcd} --advertise-client-urls {self.etcd} "
            f"--listen-peer-urls {peer} --initial-advertise-peer-urls {peer} --initial-cluster default={peer}"
        )
        self.start_api_server()
        self.start_controllers()
        self.node = Node(self)

    def start(self, words):
        name, env = words.split()[0], {"PATH": os.environ["PATH"]}
        self.servers[name] = Process(words.split(), self.folder, env, self.folder / f"{name}.log")

    def start_api_server(self):
        crt, key = self.tls
        self.start(
            f"kube-apiserver --etcd-servers {self.etcd} --bind-address 127.0.0.1 --advertise-address 127.0.0.1 "
            f"--secure-port {self.port} --endpoint-reconciler-type=none --authorization-mode=RBAC --token-auth-file tokens "
            f"--tls-cert-file {crt} --tls-private-key-file {key} --service-account-key-file {crt} "
            f"--service-account-signing-key-file {key} --service-account-issuer {self.url} "
            "--service-cluster-ip-range 10.0.0.0/24 --kubelet-preferred-address-types InternalIP "
            "--enable-admission-plugins=OwnerReferencesPermissionEnforcement"
        )
        wait_until("the API server is ready", self.is_ready, 240)

    def start_controllers(self):
        self.start(
            f"kube-controller-manager --kubeconfig {self.kubeconfig('admin')} --secure-port=0 --leader-elect=false "
            f"--controllers={CONTROLLERS} --kube-api-qps 200 --kube-api-burst 400"
        )

    def is_ready(self):
        try:
            return self.call("GET", "/readyz").ok
        except requests.RequestException:
            return False

    def close(self):
        self.node.close()
        for server in self.servers.values():
            server.signal()

    def kubeconfig(self, token, name=None):
        path = self.folder / f"{name or token}.kubeconfig"
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [
                {
                    "name": "own",
                    "cluster": {"server": self.url, "certificate-authority": self.tls[0]},
                }
            ],
            "users": [{"name": "own", "user": {"token": token}}],
            "contexts": [{"name": "own", "context": {"cluster": "own", "user": "own"}}],
            "current-context": "own",
        }
        if not path.exists():
            path.write_text(json.dumps(config))
        return str(path)

    def call(self, method, path, body=None):
        kind = "application/merge-patch+json" if method == "PATCH" else "application/json"
        headers = {"Authorization": "Bearer admin", "Content-Type": kind}
        with requests.Session() as session:
            session.trust_env = False
            return session.request(
                method,
                self.url + path,
                data=body and json.dumps(body),
                headers=headers,
                verify=self.tls[0],
                timeout=30,
            )

    def kubectl(self, words):
        env = {
            "PATH": os.environ["PATH"],
            "HOME": str(self.folder),
            "KUBECONFIG": self.kubeconfig("admin"),
        }
        subprocess.run(
            ["kubectl", "-n", "tidewarp", *words.split()], env=env, check=True, timeout=180
        )

    def set_up(self):
        """As the manual says, for the user `analyst`."""
        if not self.call("GET", NAMESPACE).ok:
            self.kubectl(f"apply -k {DEPLOY}/kubernetes")
            self.kubectl("create rolebinding my-runs --role tidewarp-user --user analyst")
            keys = f"--from-literal AWS_ACCESS_KEY_ID=MASTER --from-literal AWS_SECRET_ACCESS_KEY={SECRET}"
            self.kubectl(f"create secret generic tidewarp-store {keys}")

    def limit(self, pods):
        self.kubectl(f"create quota room --hard pods={pods}")
        wait_until(
            "the quota counts",
            lambda: (
                self.call("GET", f"{NAMESPACE}/resourcequotas/room").json()["status"].get("used")
            ),
        )

    def pods(self, role=None):
        selector = f"?labelSelector=app.kubernetes.io/component={role}" if role else ""
        return self.call("GET", f"{NAMESPACE}/pods{selector}").json()["items"]

    def running(self, role):
        """The names of the pods that are."""
        pods = [pod["metadata"] for pod in self.pods(role) if pod["status"]["phase"] == "Running"]
        return [pod["name"] for pod in pods if "deletionTimestamp" not in pod]

    def evict(self, name):
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name}}
        self.call("POST", f"{NAMESPACE}/pods/{name}/eviction", eviction).raise_for_status()

    def is_empty(self):
        secrets = self.call("GET", f"{NAMESPACE}/secrets?labelSelector=tidewarp/run").json()[
            "items"
        ]
        return not (self.pods() or secrets or self.call("GET", JOBS).json()["items"])
