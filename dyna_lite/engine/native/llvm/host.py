"""Emits the code by which machine code lets other threads run, and asks Python now and then whether to go on.

An exported function is entered with Python's global lock held, and gives it up itself. So it can take the lock back for
a moment, and an exception that is raised meanwhile, such as KeyboardInterrupt, reaches its caller.
"""

from dyna_lite.engine.native.llvm.ir import INT, POINTER, Function, Value

PYTHON_FUNCTIONS = ("PyEval_SaveThread", "PyEval_RestoreThread", "PyObject_CallNoArgs", "PyObject_IsTrue", "Py_DecRef")


def release_lock(f: Function, thread: Value) -> None:
    """`thread` points to a word that keeps the thread's state."""
    thread.store(f.external("PyEval_SaveThread", result=POINTER))


def take_lock(f: Function, thread: Value) -> None:
    f.external("PyEval_RestoreThread", thread.load(POINTER), result="void")


def python_says_stop(f: Function, thread: Value, callable_: Value) -> Value:
    """Call a Python function, which stops the work by returning true or by raising."""
    take_lock(f, thread)
    answer, stops = f.external("PyObject_CallNoArgs", callable_, result=POINTER), f.variable(1)
    with f.when(f.emit("i1", f"icmp ne {answer}, null")):
        stops.store(f.emit(INT, f"sext {f.external('PyObject_IsTrue', answer, result='i32')} to i64"))
        f.external("Py_DecRef", answer, result="void")
    release_lock(f, thread)
    return stops.load().differs(0)
