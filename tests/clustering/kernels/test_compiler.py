import shutil
import subprocess
import sys

from steadyk.clustering.kernels import compiler

CALLEE = "from .compiler import inlined\n@inlined\ndef answer():\n    return {}\n"
CALLER = """
from .callee import answer
from .compiler import kernel, on_first_compile
@kernel
def ask():
    return answer()
on_first_compile(lambda: print("compiled"))
print(ask())
"""


def test_the_cache_is_used_until_any_file_that_a_kernel_calls_changes(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    shutil.copy(compiler.__file__, package)
    (package / "caller.py").write_text(CALLER)

    def run(answer):
        (package / "callee.py").write_text(CALLEE.format(answer))
        command = [sys.executable, "-B", "-m", "kernels.caller"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(2)] == [["compiled", "1"], ["1"], ["compiled", "2"]]
