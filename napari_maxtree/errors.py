"""The error for every kind of file, and errors as the user reads them."""

# What bad input or a missing library raises. Anything else is our fault, and keeps its traceback.
EXPECTED = (OSError, ValueError, TypeError, MemoryError, ImportError)


class FileError(OSError):
    """A file cannot be read or written. The message is one line: the file, then the cause."""


def one_line(cause: object, path: object = None) -> str:
    text = " ".join(str(cause).split()) or type(cause).__name__
    return text if path is None or str(path) in text else f"{path}: {text}"
