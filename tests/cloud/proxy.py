"""Stands before a service, records the calls to it, and injects faults."""

import re
import threading
from dataclasses import dataclass

from werkzeug.wrappers import Request, Response

from harness import serve

BUCKET = "traffic"


@dataclass
class Call:
    caller: str
    action: str
    resource: str
    form: dict
    size: int = 0
    # That of a job's record.
    body: bytes = b""


def s3_error(code, status):
    return Response(f"<Error><Code>{code}</Code></Error>", status, content_type="text/xml")


def calls_of(request):
    """The IAM actions that a request needs."""
    credential = re.search(r"Credential=(\w+)/\d+/[\w-]+/(\w+)", request.headers["Authorization"])
    caller, service = credential.groups()
    if service != "s3":
        return [Call(caller, f"{service}:{request.form['Action']}", "*", dict(request.form))]
    path = request.path.strip("/")
    action = {"POST": "Delete", "PUT": "Put", "DELETE": "Delete", "GET": "Get", "HEAD": "Get"}[
        request.method
    ]
    calls = [Call(caller, f"s3:{action}Object" if "/" in path else "s3:ListBucket", path, {})]
    if source := request.headers.get("x-amz-copy-source"):
        calls[0].form["copy"] = source
        calls.append(Call(caller, "s3:GetObject", source.strip("/"), {}))
    return calls


class Proxy:
    """What it stands before has `forward`, and a client `s3`."""

    def __init__(self, tls=None):
        # Each fault is given a call and a way to make it, and may answer in the service's place.
        self.calls, self.faults = [], []
        self.server, self.endpoint = serve(self.application, tls)

    def application(self, environ, start_response):
        return self.answer(Request(environ))(environ, start_response)

    def answer(self, request):
        body = request.get_data()
        calls = calls_of(request)
        if calls[0].caller == "TEST":
            return self.forward(request, body)
        calls[0].body = body if request.path.endswith("/job/state.json") else b""
        self.calls.extend(calls)

        def forward(without=b""):
            return self.forward(request, body.replace(without, b""))

        for fault in self.faults:
            if (response := fault(calls[0], forward)) is not None:
                return response
        response = forward()
        calls[0].size = len(response.get_data())
        return response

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

    def hang(self, concerns):
        """Holds some calls until the event that it returns is set."""
        back = threading.Event()

        def hold(call, _):
            concerns(call) and back.wait(300)

        self.faults.append(hold)
        return back
