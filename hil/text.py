"""Finds the encoding of a text file as people save them."""

import codecs


def likely_encodings(head: bytes) -> list[str]:
    """From a file's first bytes, those to try in turn."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if b"\0" in head[:2]:
        return ["utf-16-be" if head[0] == 0 else "utf-16-le"]
    return ["utf-8-sig", "cp1252"]
