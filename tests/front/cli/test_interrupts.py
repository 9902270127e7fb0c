"""Ctrl-C ends a command with status 130 and not a word, wherever it strikes."""

import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.slow

PRELUDE = """
import atexit, ctypes, os, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)

def press():
    os.killpg(0, signal.SIGINT)
    time.sleep(600)

class PressOnImport:
    def __init__(self, name):
        self.name = name
        sys.meta_path.insert(0, self)

    def find_spec(self, name, *_):
        if name == self.name:
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)
"""
COMMANDS = {
    "dropped in a callback from C": """
        ctypes.CFUNCTYPE(None)(press)()
        while True:
            time.sleep(0.01)
    """,
    "turned into another error": """
        try:
            press()
        except KeyboardInterrupt:
            raise ImportError("half imported")
    """,
    "in compilation": """
        from llvmlite.binding import ExecutionEngine
        import numba
        ExecutionEngine._find_module_ptr = lambda *_: press()
        numba.njit(lambda: 1)()
    """,
    "with a thread that stays busy": """
        from windsched_solvers.threads import thread_map
        thread_map(lambda work: work(), [press, lambda: time.sleep(600)], threads=2)
    """,
    "while a worker starts": """
        from windsched_bench.pool import run_jobs
        open("sitecustomize.py", "w").write(
            "import os, sys, time\\n"
            "if '--multiprocessing-fork' in sys.orig_argv: os.killpg(0, 2); time.sleep(600)"
        )
        os.environ["PYTHONPATH"] = os.getcwd()
        list(run_jobs(abs, [1]))
    """,
    "caught for ever": """
        sys.modules["windsched.interrupts"]._CLEANUP_SECONDS = 0.2
        while True:
            try:
                press()
            except KeyboardInterrupt:
                time.sleep(600)
    """,
    "while Python exits": "atexit.register(press)",
}


def run(code, folder):
    options = {"capture_output": True, "text": True, "start_new_session": True, "timeout": 240}
    done = subprocess.run([sys.executable, "-c", PRELUDE + code], cwd=folder, **options)
    return done.returncode, done.stdout + done.stderr


def as_command(body):
    return (
        f"def command(**_):\n{textwrap.indent(textwrap.dedent(body), '    ')}\n"
        "from windsched.cli import commands, main\ncommands.app = command\nmain()"
    )


@pytest.mark.parametrize("when", COMMANDS)
def test_in_a_command(tmp_path, when):
    assert run(as_command(COMMANDS[when]), tmp_path) == (130, "")


def test_pressing_again_does_not_break_into_the_cleaning_up(tmp_path):
    body = """
        try:
            press()
        finally:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.2)
            print("cleaned up")
    """
    assert run(as_command(body), tmp_path) == (130, "cleaned up\n")


@pytest.mark.parametrize("module", ["gymnasium", "typer"])
def test_at_start_up(tmp_path, module):
    code = f"PressOnImport({module!r})\nfrom windsched.cli import main\nmain()"
    assert run(code, tmp_path) == (130, "")


def test_a_program_that_imports_windsched_keeps_its_own_say(tmp_path):
    code = """
PressOnImport("gymnasium")
try:
    import windsched
except KeyboardInterrupt:
    import windsched
    print("caught", signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""
    assert run(code, tmp_path) == (0, "caught True\n")


def test_a_command_that_was_told_to_ignore_it_does(tmp_path):
    ignore = "signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
    assert run(ignore + as_command("signal.raise_signal(signal.SIGINT)"), tmp_path) == (0, "")
