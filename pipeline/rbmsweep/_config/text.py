"""Read a text file or a TOML file, however an editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from rbmsweep._config import limits
from rbmsweep._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|#[^\n]*""")
_LIKELY_CAUSES = (
    (r"[“”‘’„]", 'use straight quotes, "like these"'),
    (r'"[^"]*\\[^"]*"', "write a path with / or in 'single quotes'"),
    (r"(?<![\w.])\d{1,3},000", "write numbers without thousands commas: 10000 or 10_000"),
    (r"(?<![\w.])\d+,\d", "write a decimal point, not a decimal comma, and a list as [2, 5]"),
    (r"[=\[,\s-]\.\d|\d\.(?!\d)", "write a digit on both sides of a decimal point, as in 0.5"),
    (r"\d\s*[*/^]\s*\d", "write the number itself, since TOML does no arithmetic"),
    (r"=\s*\[?\s*[A-Za-z]", 'put a name in "quotes"'),
    (r"=\s*[^\[{]*,", "write a list in brackets, as in [2, 5]"),
    (r"^\s*\w+\s*:", "write key = value"),
)


def read_text(path: Path, most_bytes: int, what: str) -> str:
    """In any common encoding, and with \\n for any line end."""
    try:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is over the limit of {most_bytes:,} bytes for {what}")
    text = re.sub("\r+\n|\r", "\n", _decode(data, path))
    text = text.rstrip("\0\x1a").lstrip("\ufeff")  # padding, and marks of the end and the start
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text)  # a Markdown fence


def read_toml(path: Path) -> dict[str, Any]:
    text = _tidy(read_text(path, limits.CONFIG_BYTES, "a config"))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_explain(error, text)}") from None


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is cut short, or is not text") from None
        # Line by line, for a UTF-8 file into which a legacy editor has put a comment.
        text = "".join(map(_decode_line, data.splitlines(keepends=True)))
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file")
    return text


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _tidy(text: str) -> str:
    """Drop comments, and turn the look-alikes that pasting brings into what they look like."""
    pieces = _STRING_OR_COMMENT.split(text)
    for index in range(0, len(pieces), 2):
        visible = re.sub("[\ufeff\u200b]", "", pieces[index])
        pieces[index] = re.sub(r"[^\S\n]", " ", visible).replace("\u2212", "-")
    return "".join(piece or "" for piece in pieces)


def _explain(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    causes = (cause for pattern, cause in _LIKELY_CAUSES if re.search(pattern, line))
    advice = next((f"\nLikely fix: {cause}." for cause in causes), "")
    if re.search("overwrite|twice|[Dd]uplicate", str(error)):
        advice = "\nThis is given twice: keep one."
    # The line may be one that sets a password for the cluster's jobs.
    is_private = re.search("(?i)secret|token|passw|key", line)
    return advice if is_private else f"\n    {line}{advice}"
