"""Moto behind a proxy that records calls and injects faults, with a process for each instance.

An instance runs its real user data. Only `aws` and `shutdown` are stand-ins. The subnets lie in
127.0.0.0/8, so the private addresses that moto hands out are loopback addresses.
"""

import base64
import random
import re
import threading
from dataclasses import dataclass
from io import BytesIO
from types import SimpleNamespace

import boto3
from moto.core.base_backend import BackendDict
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.wrappers import Request, Response

from harness import Process, environment, serve

BUCKET = "traffic"

SHIMS = {
    "aws": """url=$(printf '%s\\n' "$4" "$5" | sed -n "s|^s3:/|$AWS_ENDPOINT_URL_S3|p")
case $4 in s3:*) way="-o $5" ;; *) way="-T $4" ;; esac
exec curl -sSf --noproxy '*' --retry 5 $way "$url" \\
    -H 'Authorization: AWS4-HMAC-SHA256 Credential=WORKER/20260101/us-east-1/s3/aws4_request'
""",
    "shutdown": 'echo "$@" >> "$HOME/shutdowns"\n',
}


@dataclass
class Call:
    caller: str
    action: str
    resource: str
    form: dict
    size: int = 0


def ec2_error(code, status=400, message="injected"):
    body = f"<Response><Errors><Error><Code>{code}</Code><Message>{message}</Message></Error></Errors></Response>"
    return Response(body, status, content_type="text/xml")


def s3_error(code, status):
    return Response(f"<Error><Code>{code}</Code></Error>", status, content_type="text/xml")


def calls_of(request):
    """The IAM actions that a request needs."""
    credential = re.search(r"Credential=(\w+)/\d+/[\w-]+/(\w+)", request.headers["Authorization"])
    caller, service = credential.groups()
    if service != "s3":
        return [Call(caller, f"{service}:{request.form['Action']}", "*", dict(request.form))]
    path = request.path.strip("/")
    action = {"PUT": "Put", "DELETE": "Delete", "GET": "Get", "HEAD": "Get"}[request.method]
    calls = [Call(caller, f"s3:{action}Object" if "/" in path else "s3:ListBucket", path, {})]
    if source := request.headers.get("x-amz-copy-source"):
        calls[0].form["copy"] = source
        calls.append(Call(caller, "s3:GetObject", source.strip("/"), {}))
    return calls


class FakeAws:
    def __init__(self, folder):
        BackendDict.reset()
        self.folder, self.calls, self.machines, self.lock = folder, [], {}, threading.RLock()
        # Each is given a call and a way to make it, and may answer in moto's place.
        self.faults = []
        # Is given an instance's number and script, and returns the script to run, if any.
        self.boot = lambda number, script: script
        self.noticed = set()
        self.moto = DomainDispatcherApplication(create_backend_app)
        self.server, self.endpoint = serve(self.application)
        keys = {"aws_access_key_id": "TEST", "aws_secret_access_key": "dummy"}
        session = boto3.Session(region_name="us-east-1", **keys)
        self.s3, self.ec2, iam = (
            session.client(name, endpoint_url=self.endpoint) for name in ("s3", "ec2", "iam")
        )
        self.s3.create_bucket(Bucket=BUCKET)
        iam.create_instance_profile(InstanceProfileName="tidewarp-worker")
        self.network = f"127.{random.randrange(1, 255)}"
        (folder / "shims").mkdir()
        for name, text in SHIMS.items():
            (folder / "shims" / name).write_text(f"#!/bin/sh\n{text}")
            (folder / "shims" / name).chmod(0o755)

    def lay_network(self):
        vpc = self.ec2.create_vpc(CidrBlock=f"{self.network}.0.0/16")["Vpc"]["VpcId"]
        self.ec2.create_security_group(GroupName="tidewarp-worker", Description="-", VpcId=vpc)
        self.subnets = []
        for number, zone in enumerate(["us-east-1a", "us-east-1b"]):
            block = f"{self.network}.{number}.0/24"
            subnet = self.ec2.create_subnet(VpcId=vpc, CidrBlock=block, AvailabilityZone=zone)
            self.subnets.append(subnet["Subnet"]["SubnetId"])
            public = {"MapPublicIpOnLaunch": {"Value": True}}
            self.ec2.modify_subnet_attribute(SubnetId=self.subnets[-1], **public)

    def close(self):
        for machine in self.machines.values():
            machine.process and machine.process.signal()
        self.server.shutdown()

    def application(self, environ, start_response):
        return self.answer(Request(environ))(environ, start_response)

    def answer(self, request):
        if request.path.startswith("/latest/"):
            return self.metadata(request)
        body = request.get_data()
        calls = calls_of(request)
        if calls[0].caller == "TEST":
            return self.forward(request, body)
        self.calls.extend(calls)

        def forward(without=b""):
            return self.forward(request, body.replace(without, b""))

        for fault in self.faults:
            if (response := fault(calls[0], forward)) is not None:
                return response
        response = forward()
        calls[0].size = len(response.get_data())
        return response

    def forward(self, request, body):
        environ = {**request.environ, "wsgi.input": BytesIO(body), "CONTENT_LENGTH": str(len(body))}
        environ.pop("werkzeug.request", None)
        # Moto checks a condition and then writes, which only a lock makes one step as on S3.
        with self.lock:
            response = Response.from_app(self.moto, environ, buffered=True)
            action = request.form.get("Action")
            if action in ("RunInstances", "DescribeInstances") and response.status_code == 200:
                response.set_data(self.keep_on_loopback(response.get_data(as_text=True)))
            if action == "RunInstances" and response.status_code == 200:
                self.launch(response.get_data(as_text=True), request.form)
            if action == "TerminateInstances" and response.status_code == 200:
                machine = self.machines.get(request.form["InstanceId.1"])
                machine and machine.process and machine.process.signal()
        return response

    @staticmethod
    def keep_on_loopback(xml):
        """Moto's public addresses are real hosts' addresses. Each becomes the private one."""
        xml = re.sub(r"<(ipAddress|publicIp)>[^<]*</\1>", "", xml)
        return re.sub(
            r"<privateIpAddress>(127[\d.]+)</privateIpAddress>",
            r"\g<0><ipAddress>\1</ipAddress>",
            xml,
        )

    def launch(self, xml, form):
        name = re.search(r"<instanceId>([^<]+)", xml)[1]
        address = re.search(r"<privateIpAddress>(127[\d.]+)", xml)[1]
        script = base64.b64decode(form.get("UserData", "")).decode()
        assert "169.254" not in script and "PRIVATE KEY" not in script
        home = self.folder / name
        home.mkdir()
        machine = SimpleNamespace(id=name, form=dict(form), script=script, home=home, process=None)
        script = self.boot(len(self.machines), script) if script else None
        self.machines[name] = machine
        if script:
            (home / "user-data").write_text(script)
            env = environment(self.endpoint, "WORKER", home)
            env |= {
                "PATH": f"{self.folder}/shims:{env['PATH']}",
                "TMPDIR": str(home),
                "TIDEWARP_HOST": address,
            }
            machine.process = Process(["bash", "user-data"], home, env, home / "console")
            threading.Thread(target=self.await_shutdown, args=[machine], daemon=True).start()

    def await_shutdown(self, machine):
        if machine.process.popen.wait() == 0:
            assert (machine.home / "shutdowns").read_text().endswith("-P now\n")
            assert machine.form["InstanceInitiatedShutdownBehavior"] == "terminate"
            self.ec2.terminate_instances(InstanceIds=[machine.id])

    def metadata(self, request):
        """IMDSv2. The first to ask after `noticed` has been given a place gets a spot notice."""
        if request.method == "PUT" and request.path == "/latest/api/token":
            token = str(random.random())
            return Response(token, headers={"x-aws-ec2-metadata-token-ttl-seconds": "21600"})
        token = request.headers.get("x-aws-ec2-metadata-token")
        with self.lock:
            if token and None in self.noticed:
                self.noticed = {token}
        if token in self.noticed and request.path == "/latest/meta-data/spot/instance-action":
            return Response('{"action": "terminate", "time": "2030-01-01T00:00:00Z"}')
        return Response(status=404 if token else 401)

    def instances(self):
        return [i for r in self.ec2.describe_instances()["Reservations"] for i in r["Instances"]]

    def billing(self):
        return [i["InstanceId"] for i in self.instances() if i["State"]["Name"] != "terminated"]

    def objects(self, prefix):
        pages = self.s3.get_paginator("list_objects_v2").paginate(Bucket=BUCKET, Prefix=prefix)
        return {item["Key"]: item["Size"] for page in pages for item in page.get("Contents", [])}

    def on(self, action, times, fault):
        """Has `fault` answer the next calls of an action."""
        left = iter(range(times))

        def inject(call, forward):
            if call.action == action and next(left, None) is not None:
                return fault(call, forward)
            return None

        self.faults.append(inject)
