from harness import python


def test_overlapping_threads_keep_blas_serial_until_the_last_leaves(tmp_path):
    code = """
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threadpoolctl import threadpool_info
from windsched_solvers.threads import serial_blas

def show():
    print(max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"))

show()
second = serial_blas()
with ThreadPoolExecutor(1) as other:
    with serial_blas():
        other.submit(second.__enter__).result()
    other.submit(show).result()
    other.submit(second.__exit__, None, None, None).result()
    show()
    with suppress(ZeroDivisionError), serial_blas():
        show()
        1 / 0
    show()
"""
    before, *later = python(code, tmp_path, OPENBLAS_NUM_THREADS="2").split()
    assert later == ["1", before, "1", before]
