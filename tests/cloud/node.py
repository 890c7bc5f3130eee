"""A stand-in for a scheduler and a kubelet. It runs each pod as a process, on an address of loopback."""

import base64
import contextlib
import random
import re
import signal
import threading
import time
from datetime import UTC, datetime

import requests
from werkzeug.wrappers import Request, Response

from harness import BINARY, Process, serve

NAME = "node"


def now():
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def container(pod, state):
    own = pod["spec"]["containers"][0]
    common = {
        "name": own["name"],
        "image": own["image"],
        "imageID": "",
        "ready": False,
        "restartCount": 0,
    }
    return {"containerStatuses": [{**common, "state": state}]}


class Node:
    def __init__(self, cluster):
        self.cluster, self.processes, self.told, self.open = cluster, {}, {}, True
        self.network = f"127.{random.randrange(1, 255)}"
        self.reset()
        self.server, _ = serve(self.serve_log, cluster.tls)
        status = {
            "addresses": [{"type": "InternalIP", "address": "127.0.0.1"}],
            "daemonEndpoints": {"kubeletEndpoint": {"Port": self.server.server_port}},
        }
        cluster.call(
            "POST", "/api/v1/nodes", {"metadata": {"name": NAME}, "status": status}
        ).raise_for_status()
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def reset(self):
        # Is given a pod, and returns the status to hold it in, if it is not to run.
        self.hold = lambda pod: None
        self.address = lambda number: f"{self.network}.{number // 250}.{number % 250 + 1}"
        self.has_logs = True

    def close(self):
        self.open = False
        self.thread.join()
        for process in self.processes.values():
            process.signal()
        self.server.shutdown()

    def serve_log(self, environ, start_response):
        process = self.has_logs and self.processes.get(Request(environ).path.split("/")[3])
        return (Response(process.log()) if process else Response(status=500))(
            environ, start_response
        )

    def run(self):
        while self.open:
            # Its pods go on while the API server is down.
            with contextlib.suppress(requests.RequestException):
                for pod in self.cluster.call("GET", "/api/v1/pods").json().get("items", []):
                    self.tend(pod)
            time.sleep(0.2)

    def tend(self, pod):
        metadata, call = pod["metadata"], self.cluster.call
        name, phase = metadata["name"], pod["status"]["phase"]
        path, process = (
            f"/api/v1/namespaces/{metadata['namespace']}/pods/{name}",
            self.processes.get(name),
        )
        status = None
        if process and not process.is_running() and phase in ("Pending", "Running"):
            code = process.popen.returncode
            ended = {
                "exitCode": code if code >= 0 else 128 - code,
                "finishedAt": now(),
                "reason": "Ended",
            }
            status = {
                "phase": "Failed" if code else "Succeeded",
                **container(pod, {"terminated": ended}),
            }
        elif "deletionTimestamp" in metadata and process and process.is_running():
            if name not in self.told:
                self.told[name] = time.monotonic()
                process.signal(signal.SIGTERM)
            elif time.monotonic() - self.told[name] > metadata["deletionGracePeriodSeconds"]:
                process.signal()
        elif "deletionTimestamp" in metadata:
            if phase == "Pending":
                call("PATCH", f"{path}/status", {"status": {"phase": "Failed"}})
            call("DELETE", f"{path}?gracePeriodSeconds=0")
        elif phase == "Pending" and process:
            status = process.status
        elif phase == "Pending" and not (status := self.hold(pod)):
            call("POST", f"{path}/binding", {"metadata": {"name": name}, "target": {"name": NAME}})
            status = self.start(pod)
        if status:
            call("PATCH", f"{path}/status", {"status": status})

    def secret(self, name):
        found = self.cluster.call("GET", f"/api/v1/namespaces/tidewarp/secrets/{name}").json()
        return {
            key: base64.b64decode(value).decode() for key, value in found.get("data", {}).items()
        }

    def start(self, pod):
        spec, metadata = pod["spec"], pod["metadata"]
        (own,), name = spec["containers"], metadata["name"]
        home = self.cluster.folder / name
        home.mkdir(exist_ok=True)
        for volume in spec.get("volumes", []):
            if "secret" in volume:
                assert own["workingDir"] == own["volumeMounts"][0]["mountPath"]
                for file, text in self.secret(volume["secret"]["secretName"]).items():
                    (home / file).write_text(text)
        address = self.address(len(self.processes))
        fields = {"metadata.name": name, "metadata.uid": metadata["uid"], "status.podIP": address}
        fields |= {f"metadata.labels['{key}']": value for key, value in metadata["labels"].items()}
        env = self.secret(own["envFrom"][0]["secretRef"]["name"])
        env |= {
            e["name"]: e.get("value") or fields[e["valueFrom"]["fieldRef"]["fieldPath"]]
            for e in own["env"]
        }
        assert "://127.0.0.1:" in env["AWS_ENDPOINT_URL_S3"]
        arguments = [
            re.sub(r"\$\((\w+)\)", lambda match: env[match[1]], argument)
            for argument in own["args"]
        ]
        env |= {
            "HOME": str(home),
            "TIDEWARP_CACHE": str(home / "cache"),
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        if spec["automountServiceAccountToken"]:
            account = (
                f"/api/v1/namespaces/tidewarp/serviceaccounts/{spec['serviceAccountName']}/token"
            )
            if not (token := self.cluster.call("POST", account, {"spec": {}})).ok:
                return None
            env["KUBECONFIG"] = self.cluster.kubeconfig(token.json()["status"]["token"], name)
        process = Process([BINARY, *arguments], home, env, self.cluster.folder / f"{name}.log")
        process.status = {
            "phase": "Running",
            "podIP": address,
            "startTime": now(),
            **container(pod, {"running": {}}),
        }
        self.processes[name] = process
        return process.status
