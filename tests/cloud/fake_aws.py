"""Moto behind a proxy that records calls and injects faults, with a process for each instance.

An instance runs its real user data. Only `aws s3` and `shutdown` are stand-ins. The subnets lie in
127.0.0.0/8, so the private addresses that moto hands out are loopback addresses.
"""

import base64
import contextlib
import random
import re
import threading
import time
from io import BytesIO
from types import SimpleNamespace

import boto3
from botocore.exceptions import ClientError
from moto.core.base_backend import BackendDict
from moto.ec2.models import ec2_backends
from moto.server import DomainDispatcherApplication, create_backend_app
from proxy import BUCKET, Proxy
from werkzeug.wrappers import Response

from harness import Process, environment

SHIMS = {
    "aws": """[ "$1" = s3 ] || { PATH=${PATH#*:}; exec aws --region "$AWS_REGION" "$@"; }
url=$(printf '%s\\n' "$4" "$5" | sed -n "s|^s3:/|$AWS_ENDPOINT_URL_S3|p")
case $4 in s3:*) way="-o $5" ;; *) way="-T $4" ;; esac
exec curl -sSf --noproxy '*' --retry 5 $way "$url" \\
    -H 'Authorization: AWS4-HMAC-SHA256 Credential='"$AWS_ACCESS_KEY_ID"/20260101/us-east-1/s3/aws4_request
""",
    "shutdown": 'echo "$@" >> "$HOME/shutdowns"\n',
}


def ec2_error(code, status=400, message="injected"):
    body = f"<Response><Errors><Error><Code>{code}</Code><Message>{message}</Message></Error></Errors></Response>"
    return Response(body, status, content_type="text/xml")


class FakeAws(Proxy):
    def __init__(self, folder):
        BackendDict.reset()
        super().__init__()
        self.folder, self.machines, self.lock = folder, {}, threading.RLock()
        # Is given an instance's number and script, and returns the script to run, if any.
        self.boot = lambda number, script: script
        self.noticed = set()
        self.moto = DomainDispatcherApplication(create_backend_app)
        keys = {"aws_access_key_id": "TEST", "aws_secret_access_key": "dummy"}
        session = boto3.Session(region_name="us-east-1", **keys)
        self.s3, self.ec2, self.scaling, iam = (
            session.client(name, endpoint_url=self.endpoint)
            for name in ("s3", "ec2", "autoscaling", "iam")
        )
        self.s3.create_bucket(Bucket=BUCKET)
        for role in ("worker", "master"):
            iam.create_instance_profile(InstanceProfileName=f"tidewarp-{role}")
        self.network = f"127.{random.randrange(1, 255)}"
        (folder / "shims").mkdir()
        for name, text in SHIMS.items():
            (folder / "shims" / name).write_text(f"#!/bin/sh\n{text}")
            (folder / "shims" / name).chmod(0o755)
        self.open = True
        threading.Thread(target=self.tend_groups, daemon=True).start()

    def lay_network(self, with_group=True):
        self.vpc = vpc = self.ec2.create_vpc(CidrBlock=f"{self.network}.0.0/16")["Vpc"]["VpcId"]
        if with_group:
            self.ec2.create_security_group(GroupName="tidewarp-worker", Description="-", VpcId=vpc)
        self.subnets = []
        for number, zone in enumerate(["us-east-1a", "us-east-1b"]):
            block = f"{self.network}.{number}.0/24"
            subnet = self.ec2.create_subnet(VpcId=vpc, CidrBlock=block, AvailabilityZone=zone)
            self.subnets.append(subnet["Subnet"]["SubnetId"])
            public = {"MapPublicIpOnLaunch": {"Value": True}}
            self.ec2.modify_subnet_attribute(SubnetId=self.subnets[-1], **public)

    def close(self):
        self.open = False
        for machine in list(self.machines.values()):
            machine.process and machine.process.signal()
        self.server.shutdown()

    def answer(self, request):
        return (
            self.metadata(request)
            if request.path.startswith("/latest/")
            else super().answer(request)
        )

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
                xml = response.get_data(as_text=True)
                name = re.search(r"<instanceId>([^<]+)", xml)[1]
                address = re.search(r"<privateIpAddress>(127[\d.]+)", xml)[1]
                self.launch(name, dict(request.form), "WORKER", address)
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

    @staticmethod
    def backend():
        return ec2_backends["123456789012"]["us-east-1"]

    def tend_groups(self):
        """Boots the instances that Auto Scaling groups launch, and powers off those that they end."""
        groups = {}
        while self.open:
            with self.lock:
                for instance in self.backend().all_instances():
                    if instance.id not in groups:
                        tags = {tag["key"]: tag["value"] for tag in instance.get_tags()}
                        groups[instance.id] = tags.get("aws:autoscaling:groupName")
                    machine, group = self.machines.get(instance.id), groups[instance.id]
                    if group and instance.state != "running":
                        machine and machine.process and machine.process.signal()
                    elif group and not machine:
                        self.launch(instance.id, self.template(group), "DETACHED", "")
            time.sleep(0.1)

    def template(self, name):
        """The data of a launch template, under the keys that RunInstances has for it."""
        made = (c.form for c in self.calls if c.action == "ec2:CreateLaunchTemplate")
        form = next(form for form in made if form["LaunchTemplateName"] == name)
        stem = "LaunchTemplateData."
        return {
            key.removeprefix(stem): value for key, value in form.items() if key.startswith(stem)
        }

    def launch(self, name, form, role, address):
        script = base64.b64decode(form.get("UserData", "")).decode()
        assert "169.254" not in script and "PRIVATE KEY" not in script
        home = self.folder / name
        home.mkdir()
        machine = SimpleNamespace(
            id=name, form=form, role=role, script=script, home=home, process=None
        )
        script = self.boot(len(self.machines), script) if script else None
        self.machines[name] = machine
        if script:
            (home / "user-data").write_text(script)
            env = environment(self.endpoint, role, home)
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
            self.open and self.power_off(machine.id)

    def power_off(self, instance):
        """Moto fails to replace an instance whose launch template is gone, as AWS does, and says so here."""
        with contextlib.suppress(ClientError):
            self.ec2.terminate_instances(InstanceIds=[instance])

    def running(self, role):
        return [
            m
            for m in list(self.machines.values())
            if m.role == role and m.process and m.process.is_running()
        ]

    def is_empty(self):
        groups = self.scaling.describe_auto_scaling_groups()["AutoScalingGroups"]
        return not (
            self.billing() or groups or self.ec2.describe_launch_templates()["LaunchTemplates"]
        )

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
