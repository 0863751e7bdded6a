import subprocess
import sys

from recordings import cmfuot

# In a process of its own, since this one has loaded whatever earlier tests needed.
PROGRAM = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from cmfuot_ros.cli.main import main

def loaded():
    kernels = [one for one in gc.get_objects() if type(one) in Dispatcher.__subclasses__()]
    return {(one.py_func.__name__, types) for one in kernels for types in one.signatures}

assert main(["compile"]) == 0
before = loaded()
for name in sys.argv[1:]:
    options = "--params", f"{name}/params.yaml", "--audio", f"{name}/voices"
    assert main(["replay", f"{name}/bag", *options]) == 0
assert before and loaded() == before, loaded() - before
"""


def test_no_kernel_is_left_for_a_conversation_or_for_loudspeakers_to_wait_for(tmp_path):
    scenes = {"conversation": 6, "standard": 1}
    for scene, seconds in scenes.items():
        cmfuot("simulate", tmp_path / scene, "--scene", scene, "--duration", seconds)
    command = [sys.executable, "-c", PROGRAM, *(tmp_path / scene for scene in scenes)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
