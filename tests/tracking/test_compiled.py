"""The compiled loops are loaded only where they are needed, and are never compiled twice."""

import os
import subprocess
import sys

from monitor.warm_up import load_compiled_code


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True).strip()


def test_a_clean_replay_does_not_import_numba():
    code = """
import sys
from tests.traffic import careless, replayed
print(bool(replayed(careless()).closed), "numba" in sys.modules)
"""
    assert python(code) == "True False"


def test_a_read_only_package_uses_the_code_that_was_compiled_beside_it(tmp_path):
    load_compiled_code()
    code = """
import monitor.compiled
writable = monitor.compiled._is_writable
monitor.compiled._is_writable = lambda folder: folder.name != "__pycache__" and writable(folder)
from monitor.tracking.kalman import smooth_tracks
print(smooth_tracks.stats.cache_path, sum(smooth_tracks.stats.cache_hits.values()))
"""
    folder, hits = python(code, XDG_CACHE_HOME=str(tmp_path)).split()
    assert folder.startswith(str(tmp_path))
    assert hits == "1"
