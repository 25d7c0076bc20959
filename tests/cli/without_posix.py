"""`python without_posix.py CODE ARGUMENT...`: run CODE where the names that Windows lacks are hidden from our package.

Libraries see them as ever, since each has code of its own for Windows, which cannot run here.
"""

import builtins
import sys
from types import ModuleType

MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios"}
NAMES = {
    "os": "fork forkpty register_at_fork setsid setpgid getpgid getpgrp killpg lockf pread pwrite getuid geteuid "
    "fchmod chown mkfifo sysconf uname waitid sched_getaffinity sched_setaffinity getloadavg "
    "F_TEST F_TLOCK O_NOFOLLOW O_DIRECTORY O_NONBLOCK WNOHANG",
    "signal": "SIGHUP SIGKILL SIGCHLD SIGSTOP SIGALRM SIGUSR1 SIGPIPE SIGQUIT alarm setitimer pthread_sigmask",
    "select": "poll epoll POLLIN",
    "socket": "AF_UNIX",
}
real_import = builtins.__import__


class Lacking(ModuleType):
    def __getattr__(self, name):
        if name in NAMES[self.__name__].split():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules[self.__name__], name)


def import_as_on_windows(name, globals=None, *rest, **named):
    is_ours = (globals or {}).get("__name__", "").startswith("msamt_dist")
    if is_ours and name in MODULES:
        raise ModuleNotFoundError(f"No module named {name!r}")
    module = real_import(name, globals, *rest, **named)
    return Lacking(name) if is_ours and name in NAMES else module


builtins.__import__ = import_as_on_windows
exec(sys.argv.pop(1))
