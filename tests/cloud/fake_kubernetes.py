"""A small API server, with a Job controller, a garbage collector, and a kubelet that runs each pod as
a real process. It allows only what the Roles in deploy/kubernetes allow."""

import copy
import json
import re
import signal
import threading
import time
import uuid
from datetime import UTC, datetime

import yaml
from werkzeug.wrappers import Request, Response

from harness import BINARY, DEPLOY, Process, environment, serve

ACCESS = list(yaml.safe_load_all((DEPLOY / "kubernetes/access.yaml").read_text()))
ROLES = {item["metadata"]["name"]: item["rules"] for item in ACCESS if item["kind"] == "Role"}
ACCOUNTS = [item["metadata"]["name"] for item in ACCESS if item["kind"] == "ServiceAccount"]
PATH = r"/(?:api|apis/(\w+))/v1/namespaces/tidewarp/(\w+)(?:/([^/]+))?(/log)?"
NAME = r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
LABEL = r"[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?"


def now():
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def reply(body, code=200):
    return Response(json.dumps(body), code, content_type="application/json")


def status(code, reason, message=""):
    return {
        "kind": "Status",
        "status": "Failure",
        "code": code,
        "reason": reason,
        "message": message,
    }


def matches(item, arguments):
    labels = item["metadata"].get("labels", {})
    terms = [term.partition("=") for term in arguments.get("labelSelector", "").split(",") if term]
    name = arguments.get("fieldSelector", "").partition("metadata.name=")[2]
    has = all(key in labels and value in ("", labels[key]) for key, _, value in terms)
    return has and name in ("", item["metadata"]["name"])


class FakeKubernetes:
    def __init__(self, folder, aws):
        self.folder, self.aws, self.lock = folder, aws, threading.RLock()
        self.objects, self.events, self.created, self.processes = {}, [], [], {}
        self.forbidden, self.faults, self.expired_watches, self.open = [], [], 0, True
        # Is given a pod, and returns the status to hold it in, if it is not to run.
        self.hold = lambda pod: None
        self.server, self.endpoint = serve(self.application)
        self.controller = threading.Thread(target=self.control, daemon=True)
        self.controller.start()

    def close(self):
        self.open = False
        self.controller.join()
        for process in self.processes.values():
            process.signal()
        self.server.shutdown()

    def kubeconfig(self, role):
        path = self.folder / f"{role}.kubeconfig"
        context = {"name": "fake", "context": {"cluster": "fake", "user": "fake"}}
        config = {
            "clusters": [{"name": "fake", "cluster": {"server": self.endpoint}}],
            "users": [{"name": "fake", "user": {"token": role}}],
            "contexts": [context],
            "current-context": "fake",
        }
        path.write_text(json.dumps(config))
        return str(path)

    def all(self, resource, role=None):
        with self.lock:
            items = [item for (kind, _), item in self.objects.items() if kind == resource]
        return [
            i
            for i in items
            if role in (None, i["metadata"]["labels"]["app.kubernetes.io/component"])
        ]

    def is_empty(self):
        return not self.objects and not any(p.is_running() for p in list(self.processes.values()))

    def application(self, environ, start_response):
        return self.answer(Request(environ))(environ, start_response)

    def answer(self, request):
        group, resource, name, log = re.fullmatch(PATH, request.path).groups()
        verb = {"POST": "create", "DELETE": "delete", "GET": "get" if name else "list"}[
            request.method
        ]
        verb = "watch" if request.args.get("watch") else verb
        role = request.headers["Authorization"].removeprefix("Bearer ")
        asked = {"apiGroups": group or "", "resources": resource + (log or ""), "verbs": verb}
        if not any(all(v in rule[k] for k, v in asked.items()) for rule in ROLES.get(role, [])):
            self.forbidden.append((role, asked))
            return reply(status(403, "Forbidden", f"{role} cannot {verb} {resource}"), 403)

        def carry_out():
            with self.lock:
                return self.carry_out(verb, resource, name, log, request)

        answers = (fault(verb, resource, carry_out) for fault in self.faults)
        return next((answer for answer in answers if answer is not None), None) or carry_out()

    def carry_out(self, verb, resource, name, log, request):
        if verb == "create":
            return self.create(resource, request.get_json())
        if verb == "watch":
            return Response(self.watch(resource, request.args), content_type="application/json")
        if verb == "list":
            items = [item for item in self.all(resource) if matches(item, request.args)]
            return reply({"metadata": {"resourceVersion": str(len(self.events))}, "items": items})
        if (item := self.objects.get((resource, name))) is None:
            return reply(status(404, "NotFound"), 404)
        if verb == "delete":
            self.delete(resource, item)
        return Response(self.log(name, request.args)) if log else reply(item)

    def record(self, kind, resource, item):
        item["metadata"]["resourceVersion"] = str(len(self.events) + 1)
        self.events.append((resource, {"type": kind, "object": copy.deepcopy(item)}))

    def create(self, resource, item):
        metadata = item["metadata"]
        labels = metadata.get("labels", {}).values()
        if not re.fullmatch(NAME, metadata["name"]) or not all(
            re.fullmatch(LABEL, v) for v in labels
        ):
            return reply(status(422, "Invalid", str(metadata)), 422)
        if (resource, metadata["name"]) in self.objects:
            return reply(status(409, "AlreadyExists"), 409)
        self.created.append(copy.deepcopy(item))
        metadata |= {"uid": str(uuid.uuid4()), "namespace": "tidewarp", "creationTimestamp": now()}
        item |= {"status": {"phase": "Pending"}} if resource == "pods" else {}
        self.objects[resource, metadata["name"]] = item
        self.record("ADDED", resource, item)
        return reply(item, 201)

    def delete(self, resource, item):
        """A pod that runs is asked to end, and goes when it has."""
        name = item["metadata"]["name"]
        if resource == "pods" and item["status"]["phase"] == "Running":
            if "deletionTimestamp" not in item["metadata"]:
                item["metadata"]["deletionTimestamp"] = now()
                self.processes[name].signal(signal.SIGTERM)
        elif self.objects.pop((resource, name), None):
            self.record("DELETED", resource, item)

    def watch(self, resource, arguments):
        if self.expired_watches > 0:
            self.expired_watches -= 1
            yield json.dumps({"type": "ERROR", "object": status(410, "Expired")}) + "\n"
            return
        seen = int(arguments["resourceVersion"])
        for _ in range(400 * self.open):
            news, seen = self.events[seen : (end := len(self.events))], end
            for kind, event in news:
                if kind == resource and matches(event["object"], arguments):
                    yield json.dumps(event) + "\n"
            time.sleep(0.05)

    def log(self, name, arguments):
        if (process := self.processes.get(name)) is None:
            return
        sent = 0
        while True:
            goes_on = arguments.get("follow") and process.is_running()
            text = process.log_path.read_bytes()
            yield text[sent:]
            sent = len(text)
            if not goes_on:
                return
            time.sleep(0.05)

    def control(self):
        while self.open:
            with self.lock:
                owners = {item["metadata"]["uid"] for item in self.objects.values()}
                for (resource, _), item in list(self.objects.items()):
                    if any(
                        o["uid"] not in owners for o in item["metadata"].get("ownerReferences", [])
                    ):
                        self.delete(resource, item)
                for job in self.all("jobs"):
                    self.control_job(job)
                for pod in self.all("pods"):
                    self.control_pod(pod)
            time.sleep(0.05)

    def control_job(self, job):
        name, spec = job["metadata"]["name"], job["spec"]
        pods = [
            p for p in self.all("pods", "master") if p["metadata"]["labels"]["tidewarp/run"] == name
        ]
        if "status" in job or any(p["status"]["phase"] in ("Pending", "Running") for p in pods):
            return
        codes = [
            p["status"]["containerStatuses"][0]["state"]["terminated"]["exitCode"] for p in pods
        ]
        final = next(r for r in spec["podFailurePolicy"]["rules"] if r["action"] == "FailJob")
        if (
            0 in codes
            or len(codes) > spec["backoffLimit"]
            or set(codes) & set(final["onExitCodes"]["values"])
        ):
            job["status"] = {
                "conditions": [{"type": "Complete" if 0 in codes else "Failed", "status": "True"}]
            }
            return
        pod = {"apiVersion": "v1", "kind": "Pod", **copy.deepcopy(spec["template"])}
        owner = {
            "apiVersion": "batch/v1",
            "kind": "Job",
            "name": name,
            "uid": job["metadata"]["uid"],
        }
        pod["metadata"] |= {"name": f"{name}-{uuid.uuid4().hex[:5]}", "ownerReferences": [owner]}
        self.create("pods", pod)

    def control_pod(self, pod):
        before, name = copy.deepcopy(pod["status"]), pod["metadata"]["name"]
        if before["phase"] == "Pending":
            pod["status"] |= self.hold(pod) or self.start(pod)
        elif (
            before["phase"] == "Running" and (code := self.processes[name].popen.poll()) is not None
        ):
            ended = {
                "exitCode": code if code >= 0 else 128 - code,
                "finishedAt": now(),
                "reason": "Ended",
            }
            pod["status"] |= {
                "phase": "Failed" if code else "Succeeded",
                **container({"terminated": ended}),
            }
        if pod["status"] != before:
            self.record("MODIFIED", "pods", pod)
        if "deletionTimestamp" in pod["metadata"]:
            self.delete("pods", pod)

    def start(self, pod):
        spec, name = pod["spec"], pod["metadata"]["name"]
        (own,), volume = spec["containers"], spec["volumes"][0]
        assert (
            spec["serviceAccountName"] in ACCOUNTS
            and own["workingDir"] == own["volumeMounts"][0]["mountPath"]
        )
        if "secret" in volume:
            files = self.objects.get(("secrets", volume["secret"]["secretName"]), {}).get(
                "stringData"
            )
        elif source := self.objects.get(("configmaps", volume["configMap"]["name"])):
            files = {
                i["path"]: source["data"][i["key"]] for i in volume["configMap"].get("items", [])
            }
        else:
            files = None
        if files is None:
            return {}
        home = self.folder / name
        home.mkdir()
        for path, text in files.items():
            (home / path).parent.mkdir(exist_ok=True, parents=True)
            (home / path).write_text(text)
        address = f"{self.aws.network}.9.{len(self.processes) + 1}"
        fields = {f"metadata.{key}": pod["metadata"][key] for key in ("name", "uid")}
        fields |= {f"metadata.labels['{k}']": v for k, v in pod["metadata"]["labels"].items()}
        fields["status.podIP"] = address
        env = {
            e["name"]: e.get("value") or fields[e["valueFrom"]["fieldRef"]["fieldPath"]]
            for e in own["env"]
        }
        assert env["AWS_ENDPOINT_URL"] == self.aws.endpoint
        arguments = [
            re.sub(r"\$\((\w+)\)", lambda m: env[m[1]], argument) for argument in own["args"]
        ]
        arguments = [
            argument.replace("/tmp/saturation", f"{home}/saturation") for argument in arguments
        ]
        env |= environment(self.aws.endpoint, own["name"].upper(), home)
        env["TIDEWARP_CACHE"] = str(home / "cache")
        if spec["automountServiceAccountToken"]:
            env["KUBECONFIG"] = self.kubeconfig(spec["serviceAccountName"])
        self.processes[name] = Process([BINARY, *arguments], home, env, self.folder / f"{name}.log")
        return {"phase": "Running", "podIP": address, "startTime": now()}


def container(state):
    common = {"name": "main", "image": "", "imageID": "", "ready": False, "restartCount": 0}
    return {"containerStatuses": [{**common, "state": state}]}
