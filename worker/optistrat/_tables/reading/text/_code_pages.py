"""Guessing the code page of text that is not UTF-8."""

import re

import charset_normalizer

from optistrat._tables._messages import quoted

_CODE_PAGES = [
    *(f"cp{page}" for page in (1250, 1251, *range(1253, 1258), 850, 874, 932, 949, 950)),
    "gb18030",
]
# Read as cp1252, other code pages give runs of accents, and symbols or Italian endings within words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\s€–—]{3}|[^\W\d][¡-¬¯³¶¹¼-¿×÷ƒ†‡ˆ‰˜ìù][^\W\d]")

# The letters of each language beyond ASCII. Where several fit, the first wins.
_WESTERN = (
    "àâæçéèêëîïôœùûüÿäöß",  # French and German, which Switzerland and Belgium mix.
    "áéíóúüñçàèòï",
    "áâãàçéêíóôõú",
    "àèéìíòóù",
    "æøåéü",
    "åäöéüšž",
    "äöõüšž",
    "áéíóúýðþæö",
)
_CENTRAL = ("čćđšž", "áčďéěíňóřšťúůýž", "ąćęłńóśźż", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ")
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1254": ("çğıİöşüâîû",),
    "cp1250": _CENTRAL,
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "iso8859-2": _CENTRAL,
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
    "cp852": _CENTRAL,
}
# What other Latin code pages become in cp1252, and no western language spells.
_MISSPELT = re.compile(
    r"(?i)\bð|iæ\b|è[aiou]|\bè\w|ã[^oeis\W]|õ\b|yõ|[çñ][b-df-hj-np-tvxz]|ñ\b"
    r"|\w[ºª]\w|\b[ºª]\w|^[^áéíóúæ]*[ýþð][^áéíóúæ]*$",
    re.DOTALL,
)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,20}")
_CYRILLIC_NAME = re.compile("[А-ЩЭ-ЯЁІЇЄ][а-яёіїє]{2,}")
_HEBREW_WORD = re.compile("(?:(?![ךםןףץ])[א-ת])*[א-ת]")  # Five letters only end a word.
_PUNCTUATION = set("€£’‘“”„«»–—…°²§©®·\u00a0")


def guess_code_page(foreign: bytes) -> tuple[str, list[str]]:
    """The likeliest for these lines, and a note that shows a word by which to check it."""
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(foreign)))
    fitting = _fitting_pages(words)
    is_western = "cp1252" in fitting or all(map(_is_western, words))
    page = _guess(foreign, fitting[0] if fitting and not is_western else None)
    note = f"The file is not UTF-8, and was read as {page}. "
    for rival in (*fitting, "cp1252"):
        for word in words:
            ours, theirs = (word.decode(name, "replace") for name in (page, rival))
            if ours != theirs and "\ufffd" not in ours:  # A word may end within a character.
                return page, [
                    note + f"If {quoted(ours)} should be {quoted(theirs)}, give `encoding: {rival}`."
                ]
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", foreign.decode(page, "ignore"))
    return page, [note + f"If {quoted(example[0] if example else '')} looks wrong, give `encoding: NAME`."]


def _fitting_pages(words: list[bytes]) -> list[str]:
    """The code pages in which all the words belong to one language."""
    text = b" ".join(words)
    if 2 * sum(byte > 127 for byte in text) > len(text):
        # Another script. In a few words, charset_normalizer takes Cyrillic for Korean.
        if len(words) > 2 and all(_HEBREW_WORD.fullmatch(word.decode("cp1255", "replace")) for word in words):
            return ["cp1255"]
        cyrillic = [word.decode("cp1251", "replace") for word in words]
        return ["cp1251"] if all(map(_CYRILLIC_NAME.fullmatch, cyrillic)) else []
    return [page for page in _ALPHABETS if _fits(text.decode(page, "replace"), page)]


def _is_western(word: bytes) -> bool:
    return _fits(word.decode("cp1252", "replace"), "cp1252")


def _fits(text: str, page: str) -> bool:
    letters = {letter for letter in text if not letter.isascii()} - _PUNCTUATION
    if re.search(r"[a-z][^\x00-\x7f\w’–—·\s][a-z]", text) or (page == "cp1252" and _MISSPELT.search(text)):
        return False
    if any(letter.isupper() for letter in re.findall(r"(?<=[a-z])[^\x00-\x7f]", text)):
        return False
    return any(letters <= set(alphabet + alphabet.upper()) for alphabet in _ALPHABETS[page])


def _guess(foreign: bytes, fitting: str | None) -> str:
    text = foreign.decode("utf-8", "replace")
    faults = text.count("\ufffd") - foreign.count("\ufffd".encode())
    characters = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * faults <= characters:
        return "utf-8"  # A stray byte in it is then refused, with its line.
    if fitting:
        return fitting
    western = foreign.decode("cp1252", "replace")
    if "\ufffd" not in western and 20 * len(_NOT_WESTERN.findall(western)) <= characters:
        return "cp1252"
    words = b" ".join(word for word in re.split(rb"[\x00-\x2f;]+", foreign) if not word.isascii())
    # Japanese reads in cp949 as rare syllables, which the older Korean standard has no two bytes for.
    may_be_korean = len(words.decode("cp949", "replace").encode("euc_kr", "replace")) < 1.2 * len(words)
    pages = [page for page in _CODE_PAGES if page != "cp949" or may_be_korean]
    best = charset_normalizer.from_bytes(words, cp_isolation=pages, preemptive_behaviour=False).best()
    return best.encoding if best else "cp1252"
