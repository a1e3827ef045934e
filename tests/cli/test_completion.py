import shutil
import subprocess

import pytest


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"), [("sett", "settle"), ("run --commitment he", "heuristic")]
)
def test_bash_completes_a_command_and_an_options_choice(cli, typed, offered):
    press_tab = (
        f"COMP_WORDS=(regmarket {typed}); COMP_CWORD={len(typed.split())}; "
        '$(complete -p regmarket | sed -E "s/.*-F ([^ ]+).*/\\1/"); echo "${COMPREPLY[@]}"'
    )
    script = f"{cli('completion', 'bash').out}\n{press_tab}\n"
    done = subprocess.run(["bash"], input=script.encode(), capture_output=True, check=True)
    assert done.stdout.decode().split() == [offered]
