"""The `rmnp2` command: the legacy program without arguments, else a subcommand.

Only flags and exit statuses are decided here; what a flag means is decided in `study`.
"""

import atexit
import errno
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence

from .._base.errors import ConvergenceError, InputError, Rmnp2Warning, UnavailableError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Status 0 is success, 1 a failed check or fit, and 2 bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    gc.set_threshold(20_000)  # by default, collecting garbage takes a tenth of a plan's time
    atexit.register(gc.freeze)  # none needs collecting as the process ends
    _let_streams_carry_any_text()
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
            return 141 if _reader_has_gone(error) else _fail(error, 2)
    return status


def _let_streams_carry_any_text() -> None:
    """Write UTF-8 on Windows, whose default for files and pipes cannot hold a name such as α."""
    utf8 = os.name == "nt" and not os.environ.get("PYTHONIOENCODING")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if utf8 else None, errors="backslashreplace")


def _reader_has_gone(error: OSError) -> bool:
    """Tell whether an error means a closed pipe, which Windows reports as an invalid argument."""
    if os.name == "nt" and error.errno == errno.EINVAL and error.filename is None:
        return True
    return isinstance(error, BrokenPipeError)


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
