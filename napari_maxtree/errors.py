"""The error for every kind of file: images, trees and recipes."""


class FileError(OSError):
    """A file cannot be read or written. The message is one line: the file, then the cause."""
