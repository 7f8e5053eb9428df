"""The `rmnp2` command: the legacy program without arguments, else a subcommand."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from .._errors import ConvergenceError, InputError, Rmnp2Warning, UnavailableError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Status 0 is success, 1 a failed check or fit, and 2 bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", Rmnp2Warning)
        warnings.showwarning = _show_warning
        try:
            status = _dispatch(arguments)
            sys.stdout.flush()
        except (InputError, UnavailableError) as error:
            return _fail(error, 2)
        except ConvergenceError as error:
            return _fail(error, 1)
        except MemoryError:
            return _fail("the data do not fit in memory", 2)
        except KeyboardInterrupt:
            return _fail("interrupted", 130)
        except OSError as error:
            # Python flushes standard output once more on exit, which must not fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            return 141 if isinstance(error, BrokenPipeError) else _fail(error, 2)
    return status


def _dispatch(arguments: Sequence[str]) -> int:
    if arguments:
        from .parser import run_subcommand

        return run_subcommand(arguments)
    from ..legacy.program import run

    run()
    return 0


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"rmnp2: warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> int:
    print(f"rmnp2: error: {message}", file=sys.stderr)
    return status
