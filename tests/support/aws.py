"""AWS as moto plays it on loopback. It can be cut off, and it records who calls what."""

import io
import logging
import re
import threading
from typing import NamedTuple
from urllib.parse import parse_qsl

REGION = "us-east-2"


class Call(NamedTuple):
    key: str  # the access key that signed it
    service: str
    method: str
    path: str
    parameters: dict


class PretendAws:
    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app

        logging.getLogger("werkzeug").disabled = True
        self._moto = DomainDispatcherApplication(create_backend_app)
        self.calls, self.port, self._server = [], 0, None
        self.is_read_only = False
        self.connect()

    def connect(self):
        from werkzeug.serving import make_server

        self._server = make_server("127.0.0.1", self.port, self._answer, threaded=True)
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def cut_off(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    @property
    def variables(self):
        """For the environment. With them, no client asks any other host for anything."""
        return {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ACCESS_KEY_ID": "user",
            "AWS_SECRET_ACCESS_KEY": "pretend",
            "AWS_DEFAULT_REGION": REGION,
            "AWS_EC2_METADATA_DISABLED": "true",
            "NO_PROXY": "127.0.0.1,localhost",
            "no_proxy": "127.0.0.1,localhost",
        }

    def client(self, service):
        import boto3
        from botocore.config import Config

        return boto3.client(
            service,
            REGION,
            endpoint_url=self.variables["AWS_ENDPOINT_URL"],
            aws_access_key_id="test",
            aws_secret_access_key="pretend",
            config=Config(proxies={}),
        )

    def new_bucket(self, name):
        place = {"LocationConstraint": REGION}
        self.client("s3").create_bucket(Bucket=name, CreateBucketConfiguration=place)

    def files(self, bucket):
        s3 = self.client("s3")
        keys = [entry["Key"] for entry in s3.list_objects_v2(Bucket=bucket).get("Contents", [])]
        keys = [key for key in keys if not key.endswith("/")]
        return {key: s3.get_object(Bucket=bucket, Key=key)["Body"].read() for key in keys}

    def upload(self, folder, bucket, prefix):
        s3 = self.client("s3")
        for path in filter(lambda path: path.is_file(), folder.rglob("*")):
            key = f"{prefix}/{path.relative_to(folder)}"
            s3.put_object(Bucket=bucket, Key=key, Body=path.read_bytes())

    def _answer(self, request, respond):
        signature = request.get("HTTP_AUTHORIZATION", "")
        key, service = re.search(r"Credential=(\w+)/\d+/[\w-]*/([\w-]+)", signature).groups()
        method, text = request["REQUEST_METHOD"], request["QUERY_STRING"]
        if "urlencoded" in request.get("CONTENT_TYPE", ""):
            body = request["wsgi.input"].read(int(request["CONTENT_LENGTH"]))
            request["wsgi.input"], text = io.BytesIO(body), body.decode()
        parameters = dict(parse_qsl(text, keep_blank_values=True))
        self.calls.append(Call(key, service, method, request["PATH_INFO"], parameters))
        if self.is_read_only and method not in ("GET", "HEAD"):
            respond("403 Forbidden", [("Content-Type", "application/xml")])
            return [b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"]
        return self._moto(request, respond)
