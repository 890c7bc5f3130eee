"""A real MinIO, which checks signatures and conditions, behind a proxy."""

import http.client
import os

import boto3
from proxy import BUCKET, Proxy, s3_error
from werkzeug.wrappers import Response

from harness import SECRET, Process, free_port, wait_until


class Minio(Proxy):
    def __init__(self, folder, tls=None):
        super().__init__(tls)
        self.folder, self.port = folder / f"minio-{self.server.server_port}", free_port()
        self.folder.mkdir()
        # The server itself, for the tests that take it down.
        self.own_endpoint = f"http://127.0.0.1:{self.port}"
        self.start()
        keys = {"aws_access_key_id": "MASTER", "aws_secret_access_key": SECRET}
        self.s3 = boto3.Session(region_name="us-east-1", **keys).client(
            "s3", endpoint_url=self.own_endpoint
        )
        self.s3.create_bucket(Bucket=BUCKET)

    def start(self):
        env = {
            "MINIO_ROOT_USER": "MASTER",
            "MINIO_ROOT_PASSWORD": SECRET,
            "HOME": str(self.folder),
            "PATH": os.environ["PATH"],
        }
        env |= dict.fromkeys(["MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"], "off")
        command = ["minio", "server", "data", "--quiet", "--address", f"127.0.0.1:{self.port}"]
        self.process = Process(command, self.folder, env, self.folder / "log")
        wait_until(
            "MinIO is up",
            lambda: self.send("GET", "/minio/health/cluster", {}, b"").status_code == 200,
        )

    def stop(self):
        self.process.signal()
        self.process.end()

    def close(self):
        self.stop()
        self.server.shutdown()

    def forward(self, request, body):
        return self.send(request.method, request.environ["RAW_URI"], dict(request.headers), body)

    def send(self, method, path, headers, body):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(method, path, body or None, headers)
            reply = connection.getresponse()
            response = Response(reply.read(), reply.status)
        except (OSError, http.client.HTTPException):
            return s3_error("BadGateway", 502)
        finally:
            connection.close()
        for name, value in reply.getheaders():
            if name.lower() not in ("connection", "transfer-encoding", "date", "server"):
                response.headers[name] = value
        return response
