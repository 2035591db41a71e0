"""What to check before TOML is parsed, and what to say when it cannot be."""

import re
from itertools import accumulate

MOST_DEPTH = 16  # of brackets, and of the parts of a key; a configuration needs 4

_STRING_OR_COMMENT = (
    r'(?s)"""(?:\\.|.)*?(?:"{3,5}|\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r"""|"(?:\\.|[^"\n])*+"?|'[^'\n]*'?|#[^\n]*"""
)
_SLIPS = {  # by what the line has
    "[\u201c\u201d\u201e\u2018\u2019]": 'Write straight quotes (") for the curly ones',
    r"""=[^"']*[\u2212\u2013\u2014]""": "Write a plain - for the long dash",
    r'"[^"]*\\': r"Write / for each \ in a path",
    r"=\s*[-+]?\d+,\d": "Write a decimal point, not a comma",
    r"=\s*\[[^\]]*;": "Put commas between the items, and points in the numbers",
    r"=\s*(?!true|false)(?i:true|false|yes|no|on|off)\s*(#|$)": "Write true or false",
    r"[=\[,]\s*[-+]?\.\d|\d\.\s*([,\]]|$)": "Write a digit on each side of the point",
    r"=\s*[-+]?[\d.]+\s*[A-Za-z°]+\s*(#|$)": "Write the number without a unit",
    r"=\s*(?!true|false)[A-Za-z]": "Put the word in quotes",
    "^```": "Remove the line of backquotes",
    r"^\s*(;|//|%)": "Begin a comment with #",
    r"^\s*[\w.]+\s*:": "Write = between a key and its value",
    r"=\s*\{[^}]*$": "Keep a table in braces on one line",
}


def is_too_deep(text: str) -> bool:
    """The parser's time grows with the square of a key's parts, and it recurses on brackets."""
    bare = re.sub(_STRING_OR_COMMENT, "", text)
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    has_long_key = re.search(rf"(?:\.[\w \t-]*+){{{MOST_DEPTH}}}", bare)
    return bool(has_long_key) or MOST_DEPTH + 1 in accumulate(steps)


def syntax_advice(text: str, error: Exception) -> str:
    at = re.search(r"\(at line (\d+)", str(error))
    line = text.split("\n")[int(at[1]) - 1 if at else -1][:300]
    slips = (advice for pattern, advice in _SLIPS.items() if re.search(pattern, line))
    return next(slips, "Correct the syntax")
