"""Asks a program whether it is FreeFem++."""

import re

from ffkv.base.errors import FreeFemError
from ffkv.freefem.installation import Installation
from ffkv.freefem.patience import fixed_patience, retrying

_INTRODUCTION = 'cout << "ffkv: " << version << " " << ARGV[0] << endl;'


def introduce(installation: Installation, preamble: str = "") -> tuple[str, str]:
    """The version and the path that FreeFem++ gives for itself."""
    from ffkv.freefem.runner import Runner

    def ask() -> str:
        with Runner(preamble + _INTRODUCTION, installation) as runner:
            try:
                runner.run(fixed_patience() or 60)
            except FreeFemError as error:
                if runner.process is None or runner.process.returncode != 0:
                    raise
                if error.script is not None:  # another program, which ends well without doing the script
                    error.script.unlink()
            return runner.output()

    answer = re.search(r"^ffkv: (\S+) (.*)$", retrying(ask), re.MULTILINE)
    if answer is None:
        raise FreeFemError(
            f"{installation.executable} (from {installation.origin}) is not FreeFem++: a test script printed nothing"
        )
    return answer[1], answer[2]
