"""A running `rl-c4 play --web`, and plain HTTP to it."""

import contextlib
import http.client
import json
import re
import signal

from tests.support.command import finish, start


@contextlib.contextmanager
def serving(*arguments, **options):
    """Yields the address that it prints. It must stop quietly, having logged no error."""
    process = start("play", "--web", "--port=0", *arguments, **options)
    try:
        found = re.search(r"http://\S+", process.stdout.readline())
        assert found, process.stderr.read()
        yield found[0]
    finally:
        process.send_signal(signal.SIGINT)
        stopped = finish(process)
    assert (stopped.returncode, stopped.stderr) == (0, "")


def request(url, path, body=None, **headers):
    """(status, answer). A body that is not bytes is sent as JSON."""
    connection = http.client.HTTPConnection(url.split("/")[2], timeout=120)
    data = body if isinstance(body, bytes | None) else json.dumps(body).encode()
    method = "GET" if body is None else "POST"
    with contextlib.closing(connection):
        connection.request(method, path, data, {"Content-Type": "application/json"} | headers)
        response = connection.getresponse()
        text = response.read().decode()
    is_json = "json" in response.headers["Content-Type"]
    return response.status, json.loads(text) if is_json else text
