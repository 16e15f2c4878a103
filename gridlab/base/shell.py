"""What the user's shell does to a command line, and what it leaves to us."""

import glob
import os
import re
import shlex

ON_WINDOWS = os.name == "nt"

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+(,[\w+=:./\\-]+)*", re.ASCII)


def quoted(word: str) -> str:
    """As it must be typed. On Windows that is in double quotes, as cmd knows no others."""
    if not ON_WINDOWS:
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    escaped = re.sub(r'(\\+)("|\Z)', r"\1\1\2", word)  # backslashes are special before a quote
    return '"' + escaped.replace('"', '""') + '"'


def with_home(name: str) -> str:
    """A file's name. Windows' shells leave a leading ~ to the program."""
    return os.path.expanduser(name) if ON_WINDOWS else name


def files_matching(name: str) -> list[str]:
    """They leave * and ? to it too, which no file there may have. With no match, the name."""
    name = with_home(name)
    if not ON_WINDOWS or not re.search(r"[*?]", name):
        return [name]
    return sorted(glob.glob(name.replace("[", "[[]"), recursive=True)) or [name]
