"""The questions and answers that set up a run, at a terminal or from a control file."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple, TypeVar

from .._base.errors import InputError, counted
from .._base.files import decode
from .freeformat import Source
from .options import Answers, JobOptions
from .paths import FileFinder
from .report import BANNER

_T = TypeVar("_T")
_MAX_LINE_BYTES = 1 << 20
_CURRENT_FOLDER = FileFinder()


class Job(NamedTuple):
    options: JobOptions | None  # None if they stand at the head of the data file
    data_file: str
    output_file: str


def converse(
    stream: BinaryIO, say: Callable[[str], None], finder: FileFinder = _CURRENT_FOLDER
) -> Job:
    """Ask for options A to K. Only at a terminal is a bad answer asked for again."""
    at_terminal = stream.isatty()
    name = finder.control_file or "standard input"

    def ask_for_more(count: int) -> None:
        say(f"ENTER {counted(count, 'more value').upper()}")

    source = Source(name, _lines(stream, name), ask_for_more if at_terminal else None)

    def ask(prompt: str, read: Callable[[], _T]) -> _T:
        while True:
            say(f"\n{prompt}")
            try:
                return read()
            except EOFError as error:
                raise InputError(str(error)) from None
            except InputError as error:
                if not at_terminal:
                    raise
                say(f"INVALID ANSWER: {str(error).partition(': ')[2]}")

    def file_name(option: str, find: Callable[[str, bool], str]) -> str:
        line = source.next_line()
        if line is None:
            raise EOFError(f"{name} ends after line {source.line}, before option {option}")
        try:
            return find(line, at_terminal)
        except InputError as error:
            raise InputError(f"{name}, line {source.line}, field 1: {error}") from None

    say(BANNER)
    options = ask_options(source, ask)
    data_file = ask(
        "ENTER THE NAME OF THE INPUT DATA FILE",
        lambda: file_name("J (the input data file)", finder.data_file),
    )
    output_file = ask(
        "ENTER THE NAME OF THE OUTPUT DATA FILE\n(* IF RESULTS ARE TO BE WRITTEN TO THE SCREEN)",
        lambda: file_name("K (the output file)", partial(finder.output_file, data_file=data_file)),
    )
    return Job(options, data_file, output_file)


def ask_options(
    source: Source, ask: Callable[[str, Callable[[], None]], None]
) -> JobOptions | None:
    """Ask for options A to I; return None if A says that the data file holds the others."""
    answers = Answers()
    for letter in "ABCDEFGHI":
        ask(answers.prompt(letter), partial(answers.read, source, letter))
        if answers.given["A"] == 1:
            return None
    return answers.options()


def _lines(stream: BinaryIO, name: str) -> Iterator[str]:
    """Yield lines as they arrive, so that another program can answer each prompt in turn."""
    while chunk := stream.readline(_MAX_LINE_BYTES):
        if b"\0" in chunk and not stream.isatty():  # UTF-16 cannot be cut at a newline byte
            chunk += stream.read(_MAX_LINE_BYTES)
        text, _ = decode(chunk, name)
        yield from text.removesuffix("\n").split("\n")
