"""nginx's `log_format` or Apache's `LogFormat`, as a line's variables and the texts between them."""

import re
from functools import lru_cache
from typing import NamedTuple

# The fields that the combined format has, each with the variables that may stand for it, the best first.
_USUAL = {
    "client": ("remote_addr",),
    "time": ("time_iso8601", "time_local", "msec"),
    "method": ("request_method",),
    "url": ("request_uri", "uri", "document_uri"),
    "bytes": ("body_bytes_sent", "bytes_sent"),
    "referer": ("http_referer",),
    "agent": ("http_user_agent",),
}
TIMES, URLS = ("time", *_USUAL["time"]), ("url", *_USUAL["url"])
_APACHE = {
    "a": "remote_addr",
    "h": "remote_addr",
    "A": "server_addr",
    "p": "server_port",
    "u": "remote_user",
    "v": "server_name",
    "V": "host",
    "r": "request",
    "m": "request_method",
    "U": "uri",
    "q": "args",
    "H": "server_protocol",
    "s": "status",
    "b": "body_bytes_sent",
    "B": "body_bytes_sent",
    "O": "bytes_sent",
    "I": "request_length",
    "T": "request_time",
    "D": "request_time_us",
}
_APACHE_PREFIXES = {"i": "http_", "o": "sent_http_", "C": "cookie_", "e": "", "n": "", "x": "", "V": ""}
_DIRECTIVE = re.compile(r"(?:log_format\s+\S+(?:\s+escape=\w+)?|LogFormat)\s+(.*)", re.DOTALL)
_QUOTED = r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)\""""
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|(\w+))")
_PERCENT = re.compile(r"%[<>!,\d]*(?:\{([^}]*)\})?[<>]?(\^..|[A-Za-z%])")
_TIME_PARTS = re.compile(r"%\{[^}]*\}t(?:[ .]?%\{[^}]*\}t)*")
_SPACES = {"time_local": 1, "request": 2}


class Variable(NamedTuple):
    name: str  # empty for one that can't be named
    then: str  # the text that follows it; if there is none, a path or the line's end does
    spaces: int  # so many are its own


class LineFormat(NamedTuple):
    start: str
    variables: tuple[Variable, ...]
    places: dict[str, int]  # among the variables; the method and the URL of `request` come after those

    @property
    def names(self) -> list[str]:
        return list(self.places)


@lru_cache(8)
def parse_format(text: str) -> LineFormat:
    """It may be the whole directive, as it stands in the configuration. Raises ValueError."""
    text, spaces = _unquoted(text.strip()), _SPACES
    if not _VARIABLE.search(text):
        if time := _TIME_PARTS.search(text):  # several of them may spell one time
            spaces, text = spaces | {"time": time[0].count(" ")}, text.replace(time[0], "${time}", 1)
        text = _PERCENT.sub(_as_nginx, text.replace("%U%q", "${request_uri}"))
    text = text.replace("$uri$is_args$args", "${request_uri}")
    start, *parts = _VARIABLE.split(text)
    variables: list[Variable] = []
    for name, then in zip(map(lambda one, other: one or other, parts[::3], parts[1::3]), parts[2::3], strict=True):
        if variables and not variables[-1].then and name not in URLS:  # nothing tells where the one before ends
            variables[-1] = Variable("", then, 0)
        else:
            variables.append(Variable(name, then, spaces.get(name, 0)))
    if not variables:
        raise ValueError("give nginx's log_format, with variables such as $status, or Apache's LogFormat, with %>s")
    return LineFormat(start, tuple(variables), _places(variables))


def _unquoted(text: str) -> str:
    directive = _DIRECTIVE.fullmatch(text)
    # A format may itself start and end with a double quote.
    if directive or re.fullmatch(r"""('[^']*'\s*)+;?|"([^"\\]|\\.)*\\"([^"\\]|\\.)*"(\s+\w+)?""", text):
        rest = directive[1] if directive else text
        text = "".join(single or double for single, double in re.findall(_QUOTED, rest)) or rest.rstrip(";")
    return re.sub(r"""\\(["'\\t])""", lambda escape: escape[1].replace("t", "\t"), text)


def _as_nginx(directive: re.Match[str]) -> str:
    argument, letter = directive.groups()
    if letter == "%":
        return letter
    if letter == "t" and argument is None:
        return "[${time_local}]"
    if argument and letter in _APACHE_PREFIXES:
        return "${" + _APACHE_PREFIXES[letter] + re.sub(r"\W", "_", argument).lower() + "}"
    return "${" + _APACHE.get(letter, "_") + "}"


def _places(variables: list[Variable]) -> dict[str, int]:
    own = {name: place for place, (name, *_) in reversed(list(enumerate(variables))) if name.strip("_")}
    usual = {field: own[name] for field, names in _USUAL.items() for name in reversed(names) if name in own}
    if "request" in own:  # unlike `uri`, it is what the client asked for
        usual |= {"method": len(variables), "url": len(variables) + 1}
    return dict(sorted((usual | own).items(), key=lambda each: each[1]))
