"""Ctrl-C during start-up ends a command at once, with no traceback."""

import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import running

pytestmark = pytest.mark.slow

# Presses Ctrl-C just as the named module is about to be imported.
DURING_AN_IMPORT = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
module, sys.argv = sys.argv[1], sys.argv[1:]
sys.addaudithook(lambda event, args: event == "import" and args[0] == module
                 and os.kill(os.getpid(), signal.SIGINT))
from monitor.cli.main import main
main()
"""


@pytest.mark.parametrize("module", ["numpy", "pydantic", "pyarrow.compute", "pyarrow.parquet"])
def test_during_an_import(module):
    trace = Path(__file__).parent / "stored/v1/trace.parquet"
    command = [sys.executable, "-c", DURING_AN_IMPORT, module, "replay", str(trace)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


@pytest.mark.parametrize(
    "command",
    [
        ("watch", "--listen", "127.0.0.1:0"),
        ("simulate", "ring"),
        ("ingest", "--from-topic", "t", "--listen", "127.0.0.1:0"),
    ],
    ids=lambda command: command[0],
)
def test_while_a_broker_does_not_answer(command, monkeypatch):
    monkeypatch.setenv("BRAKEWATCH_KAFKA__CONNECT_TIMEOUT", "600")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(60)
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with running(*command, "--bootstrap", address) as process, silent.accept()[0]:
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 0
            assert process.stderr.read() == ""
