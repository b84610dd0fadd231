"""What a column's name says of its role, however a tool, R or pandas has spelt it."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable

_NO = r"( ?(number|num|nr|no|id|idx|index))"
_REPETITION = (
    r"r[eé]p(l|li[ck]ation|licate|etition|étition|lica|eat|licaci[oó]n|etici[oó]n|licação)?"
    r"|wiederholung|reali[sz]ation"
)
_SCENARIO = r"sc[eé]nario|szenario|escenario|alternative|design|config(uration)?|solution"
_CHOICE = (
    rf"{_SCENARIO}|policy|strategy|layout|plan|option|variant|treatment|experiment|exp|setting"
    r"|param(eter)?s?( set)?|combination|combo|candidate|system|model|method|algorithm|rule|case"
    r"|design point|condition|schedule"
)
_ENTITY = (
    r"agent|entity|patient|customer|client|person|individual|who|turtle|passenger|caller|visitor"
    r"|packet|kunde|paciente|cliente"
)


@functools.lru_cache(maxsize=4096)
def words(name: str) -> str:
    """The words of "RunId", "X.run.number." or "Time (s)": "run id", "run number", "time"."""
    name = re.sub(r"^X\.(?=\D)|(?<=\w) ?[(\[][^()\[\]]*[)\]]$", "", name[:200])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.replace("#", " no").casefold()))


def _named(pattern: str) -> Callable[[str], bool]:
    compiled = re.compile(pattern)
    return lambda name: bool(compiled.fullmatch(words(name)))


is_repetition = _named(rf"((n|no|i|id|current) )?({_REPETITION})s?{_NO}?")
"""A replication's number within its scenario."""
_is_run = _named(
    rf"((sim|simulation|model|mc|current|n|no|i|id) )?(run|trial|iter(ation)?|sample|lauf|corrida)"
    rf"s?{_NO}?|(sim|simulation){_NO}"
)
is_iteration = _named(rf"(current )?iter(ation)?{_NO}?")
is_seed = _named(rf"(.+ |random|rand|rng)?seed( ?(value|set|used))?{_NO}?|random state|rng|semilla")
_is_serial = _named(r"id|idx|index|row|no|nr|unnamed \d+")

is_label = _named(rf"({_SCENARIO})( ?name|{_NO})?")
"""Names a scenario outright."""
is_choice = _named(rf"(.+ )?({_CHOICE})( ?(name|type)|{_NO})?")

is_step = _named(rf"((time|sim|simulation|model|current) ?)?(step|tick){_NO}?|ticks")
_is_time = _named(
    r"((sim|simulation|simulated|model|current|event|env) ?)?(time|clock|now|date)"
    r"|time ?stamp|date ?time|zeit|temps|tiempo"
)
is_period = _named(
    rf"t|((sim|simulation|model|current) )?(period|day|week|month|year|hour|minute|round|generation"
    rf"|epoch|cycle|frame|turn|tag|jahr|jour|d[ií]a)s?{_NO}?|(time ?)?steps|times"
)
"""A clock, or else a length of time that was chosen."""
is_entity = _named(rf"({_ENTITY})({_NO}| name)?|module")
_is_id = _named(r".+ (id|idx|uid)|[pu]id|uuid|(event|activity)( type| name)?")

is_statistic = _named(
    r"(statistic|stat|metric|kpi|measure|indicator|response|output|variable|performance measure)"
    r"( name)?|data item"
)
is_value = _named(r"value|val|result|wert|valeur|valor|(response|output|metric|kpi) value")
is_spread = _named(r"(.+ )?(sd|std|st ?dev|std ?dev|standard deviation|var|variance)( .+)?")
is_mean = _named(r"(.+ )?(mean|average|avg|mittelwert|moyenne|media)( .+)?")
is_margin = _named(
    r"(.+ )?(half ?width|hw|ci ?(9\d)?|confidence (interval|limit|bound)s?|conf int|margin of error"
    r"|standard error|std ?err(or)?|sem|lcl|ucl|(low(er)?|high|upper) 9\d|9\d (low(er)?|high|upper)"
    r"|replications (completed|required))( .+)?|(.+ )?se"
)
"""Says how precise a mean over replications is."""


def is_replication(name: str) -> bool:
    return is_repetition(name) or _is_run(name)


def is_counter(name: str) -> bool:
    """Whether a column of this name numbers the rows, and so is neither decision nor output."""
    return is_replication(name) or is_seed(name) or _is_serial(name)


def is_clock(name: str) -> bool:
    return is_step(name) or _is_time(name) or is_period(name)


def is_id(name: str) -> bool:
    """Whether it may number the entities or events within a run."""
    if is_replication(name) or is_seed(name) or is_choice(name):
        return False
    return is_entity(name) or _is_id(name) or _is_serial(name)
