import subprocess
import sys

import pytest


@pytest.mark.slow
def test_the_package_imports_under_pytests_rewriting(write, tmp_path):
    """Pytest rewrites the modules of an installed wheel that has a plugin."""
    write("conftest.py", "import pytest\npytest.register_assert_rewrite('simulator')\n")
    write("test_it.py", "def test_it():\n    import simulator\n    assert simulator.__all__\n")
    subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, check=True)
