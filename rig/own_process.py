"""Starts a module of the rig as a process: python -m rig.own_process MODULE [ARGUMENT...]."""

import os
import runpy
import sys


class _WithoutMf4:
    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        importer = sys.modules.get("can.io.mf4")
        if name == "asammdf" and importer and not hasattr(importer, "MF4Reader"):
            raise ModuleNotFoundError(name)


def spare_imports() -> None:
    """python-can loads asammdf, and with it pandas, wherever that is installed.

    It triples the time that a process takes to start, for a reader that the rig does not use.
    Not for a user's process, whose own code may use it.
    """
    sys.meta_path.insert(0, _WithoutMf4())


def command_for(module: str) -> list[str]:
    return [sys.executable, "-P", "-m", "rig.own_process", module]


def environment() -> dict[str, str]:
    from pathlib import Path

    from rig.user_code import installed_path

    # One BLAS thread: on small fits more of them only take cores from other processes.
    path = os.pathsep.join(str(Path(own).absolute()) for own in installed_path())
    return {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path}


if __name__ == "__main__":
    spare_imports()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
