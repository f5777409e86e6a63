"""Rules for columns that are no variables: ids, dates, free text, and what identifies a person."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

import numpy as np

from grise.data.columns import MANY
from grise.data.variables import MAX_LETTERS
from grise.io.codebook.draft import Draft, Reason
from grise.io.codebook.orders import order_of

ROW_NAMES = ("", "unnamed: 0", "rownames")  # what pandas and R call that column
KEEP = "--columns (columns=) keeps any"

_ID = re.compile(r"(?i:\b|_)(?i:id|index|key|code)\b|[a-z]I[dD]\b")
_NUMBERING = re.compile(r"(?i)(\b|_)(no|nr|number)\b")  # which a measurement's name may have too
_PERSON = (
    "subj(ect)?|patient|participant|respondent|person|user|student|employee|customer|client|resident"
    "|doctor|therapist|interviewer|vp|versuchsperson|proband|teilnehmer|arzt|пациент|врач|患者"
)
_NUMBER_OF = r"[\W_]?(id|no|nr|num|number|code|#)\.?"
_PERSON_ID = re.compile(
    rf"(?i)({_PERSON})({_NUMBER_OF})?|(pp?n?|sub|pat|resp){_NUMBER_OF}|id|ppn|mrn"
)
_UNIT_ID = re.compile(
    rf"(?i:(^|[\W_])id$|^id[\W_]|^(hh|u|case|fam(ily)?|household|record){_NUMBER_OF}$)|[a-z]I[dD]$"
)
_UNIT = re.compile(
    r"(?i)(school|classroom|site|cent(re|er)|clinic|hospital|ward|facility|village|household|hh"
    rf"|family|couple|dyad|litter|team|firm|company|cluster|psu)({_NUMBER_OF})?"
)
_PERSONAL = re.compile(  # the name of a column that says who someone is, or how to reach them
    rf"(?i)({_PERSON}|first|last|full|given|family|middle|sur|fore|nick|your)?[\W_]?name"
    r"|((home|work|your|contact|postal|ip)[\W_])?(e-?mail|(tele|cell)?phone|mobile|tel|address)"
    r"([\W_]?(address|number|no|nr|\d))?|ssn|iban|passport|initials|dob|date.of.birth|birthda(te|y)"
    r"|(vor|nach)name|(pré)?nom|nombre|apellidos?|adresse|anschrift|dirección|telefon|handy"
    r"|post ?code|фио|имя|фамилия|адрес|телефон|姓名|氏名|住所|地址|电话"
)
_REMARKS = re.compile(r"(?i)(^|[\W_])(comments?|remarks?|notes?|feedback|specify|text|explain)\b")
_CONTACT = re.compile(
    r"[^@\s]@[\w-]+\.\w|https?://|www\.|^(\d{1,3}\.){3}\d{1,3}$"  # e-mail and web addresses
    r"|(?<![\d.,-])(\+\d[\d ()./-]{7,}\d|\(?\d{3}\)?[ .-]\d{3}[ .-]\d{4})(?![\d,])"  # phone numbers
    r"|^0\d{2,4}[ /-]\d{3,4} ?\d{3,4}$|^0\d( \d\d){4}$|^\d{3}-\d\d-\d{4}$"
    r"|^[A-Z]{1,2}\d\w? \d[A-Z]{2}$|^[\da-f]{8}-?[\da-f-]{24,}$"  # postcodes, UUIDs and hashes
    r"|^[A-Z][a-z]+, ([A-Z]\. ?)+$|^(Mr|Mrs|Ms|Dr)\.? [A-Z]"  # names
    r"|(?i:^\d+,? (rue|avenue|boulevard) |^(calle|via|rua|ul\.|ул\.) .+ \d)"
    r"|(?i:^\d+\w? .+ (st|street|rd|road|ave|avenue|lane|drive|blvd)\b|(straße|str\.) \d)"
)
_GIVEN_NAME = re.compile(  # common ones, of which a column of people's names nearly always has some
    r"(?i)\b(ahmed|alex|ali|alice|amy|ana|andrew|anna|anne|ben|bob|carlos|carol|chris|daniel|dave"
    r"|david|elena|elizabeth|emily|emma|eva|fatima|frank|george|hannah|hans|ivan|jack|james|jane"
    r"|jennifer|jessica|joe|john|jose|joseph|juan|julia|karen|kate|laura|linda|lisa|luis|maria"
    r"|mark|mary|matthew|michael|mike|mohammed|olga|olivia|omar|patricia|paul|peter|priya|richard"
    r"|robert|sam|sarah?|sofia|sophie|steven|susan|thomas|tom|wei|william)\b"
)
_MONTH = (
    r"(?i:jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
_DATE = re.compile(
    r"(\d{4}[-/]\d\d?([-/]\d\d?)?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?|\d\d?:\d\d(:\d\d)?"
    rf"|(\d\d?[- ]?)?{_MONTH}[- ]?(\d\d?,? )?\d\d(\d\d)?"
    r"|(19|20)\d\d(0[1-9]|1[012])[0-3]\d)([T ,].*)?"
)
# The columns that Qualtrics and SurveyMonkey add, in small letters and without punctuation.
_SIGNATURE = re.compile("responseid|recordeddate|distributionchannel|collectorid")
_BOOKKEEPING = re.compile(
    f"{_SIGNATURE.pattern}|(start|end)date|status|ipaddress|progress|durationinseconds|finished"
    "|(recipient)?(first|last)name|recipientemail|externalreference|location(lat|long)itude"
    "|userlanguage|respondentid|emailaddress|customdata1|qrecaptchascore"
)
_JUDGED = 500  # values, from which a column's kind is told
_MOSTLY = 0.7
_FEW = 10  # values, up to which a column may be categories whatever it looks like


def leave_out(draft: Draft, why: str, role: str = "left out") -> None:
    draft.decide(Reason(why, "left out", KEEP), role=role)


def bookkeeping(drafts: Sequence[Draft], survey: bool) -> None:
    """A survey tool's own columns are left out. A question may have one such name."""
    names = {draft: re.sub(r"[\W_]", "", draft.name.lower()) for draft in drafts}
    found = [draft for draft, name in names.items() if _BOOKKEEPING.fullmatch(name)]
    if len(found) >= 3 and (survey or any(map(_SIGNATURE.fullmatch, names.values()))):
        for draft in filter(lambda draft: draft.is_open, found):
            leave_out(draft, "they are the survey's own records")


def role_of(draft: Draft, counted: bool) -> None:
    """Try each rule in turn. In a table that is `counted`, the rows differ anyway."""
    rules: list[tuple[Callable[[Draft], bool], str, str]] = [
        (lambda draft: not draft.counts, "all cells are empty", "left out"),
        (_are_dates, "dates or times", "time"),
        (_are_row_ids, "ids, as no value repeats", "left out"),
        (_are_personal, "names, addresses or numbers that identify people", "left out"),
        (_are_named_as_ids, "ids", "left out"),
    ]
    if not counted:
        rules += [(_is_panel, "ids", "left out"), (_are_remarks, "free text", "left out")]
    for test, why, role in rules:
        if draft.is_open and test(draft):
            leave_out(draft, why, role)
    most = MAX_LETTERS if counted else min(MAX_LETTERS, max(MANY, draft.filled / 2))
    if draft.is_open and _is_wordy(draft) and len(draft.counts) > most:
        leave_out(draft, f"names or free text, of {len(draft.counts):,} kinds")


def are_clusters(draft: Draft, counted: bool) -> bool:
    """Whether a column has ids that repeat."""
    if not 2 < len(draft.counts) < draft.filled or _are_dates(draft):
        return False
    many_repeat = _FEW < len(draft.counts) <= draft.filled / 2
    if _are_named_as_ids(draft) or (many_repeat and _are_personal(draft)):
        return True
    return not counted and _is_panel(draft)


def _is_wordy(draft: Draft) -> bool:
    return 2 * len(draft.texts) > len(draft.counts) and draft.entry.kind != "choices"


def _is_fractional(draft: Draft) -> bool:
    return any(isinstance(value, float) for value in draft.counts)


def _share(draft: Draft, test: Callable[[str], object]) -> float:
    """The share of the column's values that pass a test."""
    return float(np.mean([bool(test(str(x))) for x in islice(draft.counts, _JUDGED)]))


def _are_row_ids(draft: Draft) -> bool:
    """Nothing repeats, and any integers are named or run like ids."""
    name, first = draft.name.lower(), draft.place == 0
    if first and name in ROW_NAMES and len(draft.cells.letters) == draft.rows:
        return True
    if len(draft.counts) < draft.rows or draft.rows < 3 or _is_fractional(draft):
        return False
    if name == "id" or not draft.is_numeric:
        return name == "id" or (draft.rows >= MANY and _is_wordy(draft))
    rising = bool((np.diff(draft.floats()) > 0).all())
    span = draft.numbers[-1] - draft.numbers[0]
    run = span < (2 * draft.rows if rising else draft.rows)
    signs = [first, rising, bool(_NUMBERING.search(name))].count(True)
    return draft.rows >= MANY and (run or signs > 1 or bool(_ID.search(draft.name)))


def _are_personal(draft: Draft) -> bool:
    """E-mail addresses or phone numbers, the names of people, or a column that is named so."""
    some = list(islice(draft.counts.items(), _JUDGED))
    contacts = [count for x, count in some if isinstance(x, str) and _CONTACT.search(x)]
    if 2 * sum(contacts) >= sum(count for _, count in some):
        return True
    if len(draft.counts) <= 2:
        return False
    if not draft.texts:
        long = draft.is_numeric and draft.numbers[-1] > 10**5 and not _is_fractional(draft)
        if not long:
            return False
        # Measurements of nine digits or more hardly repeat, and differ in length.
        digits = {len(str(draft.numbers[end])) for end in (0, -1)}
        serial = len(digits) == 1 and min(digits) >= 9 and 2 * len(draft.counts) <= draft.filled
        padded = all(str(x).startswith("0") for x in draft.cells.letters[:_JUDGED] if x)
        return serial or padded or bool(_PERSONAL.fullmatch(draft.name))
    if _PERSONAL.fullmatch(draft.name):
        answers = [text for text in draft.texts if text.lower() in ("yes", "no")]
        return not (answers or order_of(list(draft.counts)))
    given = _share(draft, _GIVEN_NAME.search)
    short = _share(draft, lambda text: text.count(" ") < 4)
    return given >= 0.2 and given * len(draft.counts) > 1.5 and short > _MOSTLY


def _are_dates(draft: Draft) -> bool:
    varied = len(draft.counts) > min(_FEW, max(draft.filled / 2, 2))
    return varied and _share(draft, _DATE.fullmatch) > _MOSTLY


def _are_named_as_ids(draft: Draft) -> bool:
    """People's ids, however few. Those of other units may be a variable, such as an arm's."""
    count = len(draft.counts)
    if count <= 2 or _is_fractional(draft):
        return False
    numbered = partial(_share, draft, re.compile(r"\d").search)
    if _PERSON_ID.fullmatch(draft.name):
        return count > _FEW or numbered() == 1
    if _UNIT_ID.search(draft.name):  # a party_id of eleven kinds is a variable
        few_rows = draft.filled < MANY * count
        return count >= MANY or (count > _FEW and (few_rows or bool(_UNIT.fullmatch(draft.name))))
    # A bare name such as "family" may also stand for a size, or for a few kinds.
    return count >= MANY and bool(_UNIT.fullmatch(draft.name)) and numbered() == 1


def _is_panel(draft: Draft) -> bool:
    """Serial ids, nearly all of which have as many rows, fewer than there are ids."""
    counts = np.array(list(draft.counts.values()))
    if len(counts) <= MANY or _is_fractional(draft):
        return False
    usual = int(np.bincount(counts).argmax())
    if not 1 < usual < len(counts) or np.mean(counts == usual) < _MOSTLY:
        return False
    numbers = draft.numbers
    serial = not numbers or (
        numbers[0] % 100 <= 1 and numbers[-1] - numbers[0] <= 1.2 * len(numbers)
    )
    blocks = 1 + np.count_nonzero(np.diff(draft.cells.picks))
    return serial and bool(
        blocks == len(draft.cells.letters) or len(counts) > max(5 * usual, 2 * MANY)
    )


def _are_remarks(draft: Draft) -> bool:
    """Sentences that hardly repeat, or any in a column that is named for them."""
    if not draft.texts or len(draft.texts) < len(draft.numbers) or order_of(list(draft.counts)):
        return False
    sentences = _share(draft, lambda text: text.count(" ") > 1)
    rare = min(draft.counts.values()) < draft.rows / MANY
    if _REMARKS.search(draft.name) and rare and (sentences > 0 or 1 in draft.counts.values()):
        return True
    varied = len(draft.texts) > 4 and len(draft.counts) > _MOSTLY * draft.filled
    return varied and sentences > _MOSTLY and _is_wordy(draft)


def _is_a_sentence(text: str, least: int) -> bool:
    """Whether a text has so many words, and is no title, whose words would start with capitals."""
    words = text.split()
    return len(words) >= least and (
        text.isupper() or 2 * sum(map(str.istitle, words)) <= len(words)
    )


def write_ins(draft: Draft) -> None:
    """What single people wrote into a column of short answers is dropped, and never shown."""
    if not (draft.is_unlettered and draft.is_open and draft.texts):
        return
    common = [x for x, count in draft.counts.items() if count > 1]
    longest = max((len(str(x).split()) for x in common), default=0)
    own = {x for x in draft.texts if draft.counts[x] == 1 and _is_a_sentence(x, longest + 3)}
    own = own if draft.rows >= MANY and not order_of(list(draft.counts)) else set()
    own |= set(filter(_CONTACT.search, draft.texts))
    rest = [value for value in draft.counts if value not in own]
    if own and len(rest) < 2:
        leave_out(draft, "free text")
    elif own and len(rest) <= MAX_LETTERS and not (_is_fractional(draft) and len(rest) > MANY):
        reason = Reason(
            "some cells are free text, and count as missing", "dropped write-ins from", KEEP
        )
        draft.decide(
            reason, letters=sorted(rest, key=lambda x: (isinstance(x, str), x)), others="missing"
        )
