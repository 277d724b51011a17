"""Guess the Windows code page of a file that is not UTF-8. A few names may be all the evidence."""

from __future__ import annotations

import re

_SAMPLE = 1 << 16

# Latin code pages differ in a few letters. Words are tried against each page's languages.
_LATIN = {
    "cp1252": ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúüªº", "áàâãçéêíóôõúªº", "àèéìòù", "åäæéöø"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľĺňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("âçğıİöşü",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
}
_SIGNS = set("€£¥¢–—‘’‚“”„…•·°×±«»®©™§µ¿¡\xa0")
# What a word looks like in Cyrillic, Greek and Hebrew, whose pages put letters on the same bytes.
_ALPHABETS = {
    "cp1251": r"(?!.*(?:[бвгджзклмнпрстфхцчшщ]й|[аеиоуыэюя]ь))[Ѐ-ЯҐ]?[а-џґ]+",
    "cp1253": r"(?=.*[ΆΈΉΊΌΎΏάέήίόύώΐΰ]|.{1,4}$)[Ά-Ϋ]?[ά-ώ]+",
    "cp1255": r"[א-ת]+",
}
# The byte pairs of each page's everyday characters. Korean comes first as the narrowest.
_EVERYDAY = {
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x98][\x40-\xfc]",
    "cp950": rb"[\xa1-\xc6][\x40-\xfe]",
}


def code_page(data: bytes) -> str | None:
    """Guess a Windows code page from the words that hold bytes outside ASCII."""
    start = re.search(rb"[\x80-\xff]", data)
    offset = max(data.rfind(b"\n", 0, start.start()), 0) if start else 0
    words = [
        word for word in re.split(rb"[\x00-@]+", data[offset:][:_SAMPLE]) if not word.isascii()
    ]
    misfits = {
        page: sum(not _is_word(word.decode(page), alphabets) for word in words)
        for page, alphabets in _LATIN.items()
        if _decodes(data, page)
    }
    best = min(misfits, key=misfits.__getitem__, default=None)
    if best is not None and misfits[best] * 4 <= len(words):
        return best
    return _other_script(data, words) or best


def _other_script(data: bytes, words: list[bytes]) -> str | None:
    from charset_normalizer import from_bytes

    if sum(len(re.findall(rb"[\x80-\xff]{2}", word)) > 0 for word in words) * 2 < len(words):
        return None  # lone accents among Latin letters
    pages = [page for page in (*_ALPHABETS, *_EVERYDAY, "cp1256") if _decodes(data, page)]
    if likely := next((page for page in pages if _suits(words, page)), None):
        return likely
    match = from_bytes(b" ".join(words), cp_isolation=pages).best() if pages else None
    return match.encoding if match else None


def _suits(words: list[bytes], page: str) -> bool:
    """Say whether most words are in everyday characters, or are spelt as the script's words are."""
    if page in _EVERYDAY:
        fitting = [re.fullmatch(rb"(?:[A-~]|%b)+" % _EVERYDAY[page], word) for word in words]
        return sum(map(bool, fitting)) >= 0.9 * len(words)
    texts = [word.decode(page).strip("".join(_SIGNS)) for word in words]
    spelt = [re.fullmatch(_ALPHABETS.get(page, "[ء-ي]+"), text) for text in texts]
    return sum(map(bool, spelt)) >= 0.75 * len(words)


def _is_word(word: str, alphabets: tuple[str, ...]) -> bool:
    """Say whether one language has a word's letters, with signs only at its ends."""
    letters = word.strip("".join(_SIGNS))
    inner = {letter for letter in letters if not letter.isascii()} - set("’–—\xa0")
    if re.search(r"[^\x00-\x7f]{4}", letters):
        return False
    return any(inner <= set(alphabet + alphabet.upper()) for alphabet in alphabets)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
