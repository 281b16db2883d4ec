"""`python -m petrogym` is the `petrogym` command."""

import runpy

if __name__ == "__main__":
    runpy.run_module("petrogym.scripts", run_name="__main__")
