"""No order of actions, and no collection of garbage, may take napari down."""

import subprocess
import sys

import monkey
import pytest


@pytest.mark.parametrize("seed", [0, 1])
def test_random_actions_in_a_real_window(gl, seed):
    command = [sys.executable, monkey.__file__, str(seed), "50"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr[-6000:]
    assert result.stdout.endswith("survived\n")
