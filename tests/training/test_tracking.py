import http.server
import struct
import threading

import pytest
from tensorboardX.proto.event_pb2 import Event

from rl_c4.training import tracking
from rl_c4.training.tracking import TensorBoard, Wandb
from tests.support.command import contents
from tests.support.wandb_log import read_runs

KEY = "0123456789abcdef" * 2 + "01234567"


def test_tensorboard_files_hold_the_numbers(tmp_path):
    TensorBoard(tmp_path, first_step=3).log(3, {"loss": 0.5, "name": "text"})
    [data], events = contents(tmp_path).values(), []
    while data:  # a TFRecord is a length, its checksum, the data and its checksum
        [length] = struct.unpack_from("<Q", data)
        events.append(Event.FromString(data[12 : 12 + length]))
        data = data[16 + length :]
    assert [(e.step, v.tag, v.simple_value) for e in events for v in e.summary.value] == [
        (3, "loss", 0.5)
    ]


@pytest.fixture
def broken_server():
    class Broken(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append(self.path)
            self.send_error(503)

        def log_message(self, *arguments):
            pass

    calls = []
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Broken) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", calls
        server.shutdown()


def test_an_outage_loses_no_row_and_the_key_is_written_nowhere(
    tmp_path, monkeypatch, broken_server
):
    url, calls = broken_server
    monkeypatch.delenv("WANDB_MODE", raising=False)
    for name, value in {"WANDB_BASE_URL": url, "WANDB_API_KEY": KEY, "HOME": tmp_path}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(tracking, "CONNECT_SECONDS", 3)
    wandb = Wandb(tmp_path, "group", "identity")
    wandb.start("run", {"lr": 0.1})
    for step in (1, 2, 3, 2, 3):  # as after a resume, or an exploit
        wandb.log("run", {"training_iteration": step})
    message = wandb.close("here")
    assert calls
    assert "the server was unreachable" in message
    assert "wandb sync here/wandb/" in message
    rows = read_runs(tmp_path)["run"]["rows"]
    assert [row["training_iteration"] for row in rows] == [1, 2, 3, 2, 3]
    assert not [path for path, data in contents(tmp_path).items() if KEY.encode() in data]
