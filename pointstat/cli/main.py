"""The ``pointstat`` command: results on standard output, all else on standard error."""

import gc
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from pointstat.cli.arguments import flag_names, parse_arguments

_FAILED, _INTERRUPTED = 1, 130
_EXPECTED = (ValueError, TypeError, OSError, ImportError, NotImplementedError)
_KEYWORD = re.compile(r"(?<![\w(\"'])([a-z_]+)=(True\b|'[^']*'|\([^)]*\)|[-\d.e]*\d|)")
_REWORDINGS = {
    r"(?<=error: )(r_max|n_sim|alpha|max_points|pixel_size) must": r"\1= must",
    r"\brng must (be a whole number of at least 0), .* None": r"seed= must \1",
    r"\bdate_format, such": "date_format=, such",
    r"covariates=\{'(\w+)': raster or function\}": r"covariate='\1=FILE'",
    r"as with pattern\.crop\(.*\)": "with a smaller window=",
    r"Use ps\.Poisson": "Use the Poisson model",
    r"Fit it to pattern\.spatial\(\), or use .*": (
        "Leave out time=, or use SpaceTimeHawkes."
    ),
}


def program() -> int:
    """Run `main` as a process of its own."""
    # Searching the imported modules for garbage, as they load and again at the exit,
    # takes a tenth of a short run.
    gc.set_threshold(20_000)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _run(arguments)
    except BrokenPipeError:
        # The reader, such as head, has all it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        tell("interrupted")
        return _INTERRUPTED
    except Exception as error:
        if arguments.traceback:
            raise
        tell(f"error: {_describe(error)}")
        return _FAILED
    return 0


def _run(arguments: Any) -> None:
    from pointstat.cli.commands import COMMANDS
    from pointstat.common.compiled import on_first_compilation
    from pointstat.common.errors import PointstatWarning

    warnings.simplefilter("default", PointstatWarning)
    notice = "compiling the fast loops on their first use; later runs start quickly"
    # Scripts read standard error for faults, and the short commands finish soon.
    wanted = arguments.command == "analyse" or sys.stderr.isatty()
    with on_first_compilation(lambda: tell(notice) if wanted else None):
        COMMANDS[arguments.command](arguments)
    sys.stdout.flush()


def tell(message: str) -> None:
    """Print one line on standard error."""
    print(f"pointstat: {with_flags(' '.join(message.split()))}", file=sys.stderr)


def with_flags(message: str) -> str:
    """Turn the library's advice about keywords into advice about flags."""

    def as_flag(match: re.Match[str]) -> str:
        if match[1] not in flag_names():
            return match[0]
        value = "" if match[2] == "True" else match[2].strip("()").replace("', '", ",")
        value = value.replace(", ", ",").replace("'", "")
        quoted = f'"{value}"' if " " in value else value
        return f"--{match[1].replace('_', '-')} {quoted}".rstrip()

    for words, replacement in _REWORDINGS.items():
        message = re.sub(words, replacement, message)
    return _KEYWORD.sub(as_flag, message)


def _describe(error: Exception) -> str:
    if isinstance(error, _EXPECTED):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}. --traceback shows where."


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    tell(f"warning: {message}")
