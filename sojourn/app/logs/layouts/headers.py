"""What the words of a header say. Case, spaces, accents and punctuation never matter."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Literal

from sojourn.app.logs.options import ROLES

Marker = Literal["abandon", "end", "answer", "start", "arrive"]


def _times(stems: str) -> str:
    return f"(time|date)?({stems})(at|on|time|timestamp|ts|date|datetime)?(utc)?"


# Whole headers that are believed as they stand: for each role, from the surest to the loosest.
_SPELLINGS = {
    "id": (
        "(case|order|call|job|ticket)id|caseconceptname",
        "(case|order|call|job|ticket)(no|nr|number)?|uniqueid",
    ),
    "station": (
        "(station|activity|queue)(name)?|conceptname",
        "(station|activity|queue)id|step|stage|task|operation|skill|workcent(er|re)",
    ),
    "arrived": (_times("arrived?|arrival|(en)?queued|enqueue|entered|enabled"), _times("created")),
    "started": (_times("(service)?(start|started|begin)|answer|answered|connected"),),
    "ended": (
        _times("(service)?(end|ended)|completed?|completion|finish|finished"),
        _times("hangup|closed|departure|exit") + "|timetimestamp",
    ),
    "server": ("(server|resource|agent)(id|name)?|orgresource", "(operator|worker|machine)(id)?"),
    "class": ("(order|case|call|customer|service)class|priority|servicelevel",),
    "size": ("(order|case)size|(order)?lines|linecount",),
    "deadline": (),
    "batch": ("(batch|cart|tour)(id|no|nr|number)?",),
}

# Words anywhere in a header. These are believed only where the column's content agrees.
ID = r"((?<!pa)(?<!val)(?<!vo)id|\bno|\bnr|num(ber|mer|ero)?|\bref(erence)?|\bkey)\b"
SUBJECT = r"^(order|case|call|job|ticket|shipment|auftrag|bestellung|commande|pedido|ordine|fall)"
PARTY = r"custom|client|kunde|caller|phone|\bani\b|\bsrc\b|\bdst\b|account|\brow\b|event"
STATION = (
    r"process|prozess|activit|aktivitat|actividad|station|\bstep|stage|phase|task|operation|zone"
    r"|\barea|department|work ?cent|schritt|vorgang|etap|\bfase|function"
)
QUEUE = r"queue|skill|hunt ?group|^(q|split)$|warteschlange|\bcola\b|\bfila\b"
STATUS = r"stat(us|ut|e\b|o\b)|estado|event|action|milestone|zustand|ereignis"
SERVER = (
    r"agent|user|operat(or|eur)|operador|operario|employee|picker|packer|worker|staff|assign"
    r"|technician|resource|performer|member|machine|\bby\b|mitarbeiter|bearbeiter|benutzer"
    r"|usuario|utilisateur|atendente|associate|advis[eo]r|handler|\b(rep|usr|emp|who)\b"
)
GROUP = r"team|group|role|hierarchy|profile|type|count\b|attempts|status"
ITEM = r"sku|item|product|artic|artikel|\bline\b|line ?(no|nr|id|num)|location|\bbin\b|\bean\b"
CALL = r"call|contact|cdr|anruf|llamada|appel|chamada"
ANSWER = r"answer|connect|bridge"
DEADLINE = (
    r"deadline|\bdue|promis|estimat|expected|\bsla\b|target|\beta\b|cut ?off|frist|limit|\bby$"
    r"|zugesagt|fallig|liefertermin|\bsoll|previst|prevu|promet|echeance|scadenza|prazo|plazo"
)
# Times that are no step of the work.
ASIDE = (
    r"updat|modif|export|\bsync|import|plann|birth|wrap ?up|\bacw|after ?(call|contact)|refund"
    r"|return"
)
WAIT = r"wait|queue|\bring|warte|espera|attente|attesa|wacht|(to|of) ?answer|\b(asa|q)\b|delay"
TALK = (
    r"talk|bill ?sec|conversa|gesprach|handl|service|process|bearbeitung|\b(work|aht\b|ser\b|svc)"
)
DURATION = r"dura[ct]|dauer|duree|length|elapsed|\bhold|\bsec(ond)?s?\b"
LASTING = f"{WAIT}|{TALK}|{DURATION}"
MOMENT = r"time|date|stamp|epoch|\b(at|on|ts|dt|utc)\b|zeit|datum|fecha|hora|heure|ed\b"

# The first that matches decides.
_MARKERS: dict[Marker, str] = {
    "abandon": r"abandon|gave ?up|cancel|storn|annul|dequeue|(queue|\bq) ?(exit|end|leave|left)",
    "end": r"(?<![elst])end(?!or|ing)|\w{3}(?<!att)end(?=time|date|\b)|finish|complet|\bstop"
    r"|disconnect|h[au]ng ?up|termin[ao]|closed|exit|\bdone|resolved|\bfi(n|m|ne)\b|eind",
    "answer": r"answer|connect|accept|bridge|talk|annahme|angenommen|respuesta|atendid|reponse",
    "arrive": r"arriv|queue|\bq\b|join|\bent(ry|er|rada)|offer|receiv|creat|origina|initia|placed"
    r"|purchase|request|submit|ready|eingang|ankunft|llegada|chegada",
    "start": r"start|beg[iau]n|anfang|debut|inicio|inizio",
}
_TIME_WORDS = re.compile(
    r"(date|time|stamp|datum|uhrzeit|zeit)+\b|\b(date|time)+|\b(at|on|of|de|ts|dt|utc|epoch|local"
    r"|day|fecha|hora|heure|data|ora)\b"
)
_STEP_WORDS = re.compile(
    r"(start|end|finish)(ed)?\b|\b(begin|began|beginn|ende|completed?|done|stop(ped)?|queued"
    r"|arrived|arrival|ready|debut|fin|inicio|in|out|from|to)\b"
)


def key_of(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header[:200]).casefold())


def words_of(header: str) -> str:
    """Such as "date time connect" for dateTimeConnect."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def says(words: str, pattern: str) -> bool:
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", words))
    return bool(re.search(pattern, unaccented))


def marker_of(words: str) -> Marker | None:
    """Which moment of a visit a time's header speaks of."""
    return next((marker for marker, pattern in _MARKERS.items() if says(words, pattern)), None)


def without_time_words(words: str) -> str:
    return " ".join(_TIME_WORDS.sub(" ", words).split())


def stage_of(words: str) -> str:
    """Such as "pick" for "pick start time"."""
    return " ".join(_STEP_WORDS.sub(" ", without_time_words(words)).split())


def spelled_as(role: str, keys: Sequence[str]) -> list[int]:
    """The places of the headers that have the surest spelling of this role."""
    # A bare "id" beside a "case id" numbers the rows, not the orders.
    patterns = (*_SPELLINGS[role], role) if role == "id" else (role, *_SPELLINGS[role])
    for pattern in map(re.compile, patterns):
        if found := [place for place, key in enumerate(keys) if pattern.fullmatch(key)]:
            return found
    return []


def likeness(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How many roles this row would fill as the header."""
    keys = [key_of(cell) for cell in cells]
    named = {role: key for role, name in chosen.items() if not (key := key_of(name)).isdigit()}
    free = [key for key in keys if key not in named.values()]
    spelled = sum(bool(spelled_as(role, free)) for role in ROLES if role not in named)
    return spelled + sum(key in keys for key in named.values())
