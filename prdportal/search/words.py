"""Finding a name by the beginnings of its words, through an index that needs no PostgreSQL extension."""

import re

from django.contrib.postgres.search import SearchQuery, SearchVectorExact, SearchVectorField
from django.db.models import F, Func, Q

MOST_WORDS = 8
# PostgreSQL would read these as parts of a number, an address or a tag, and not as the gaps between words.
_JOINERS = "-+./@:~_&<>"


def words_in(field: str) -> Func:
    """Index this with a `GinIndex`, so that `has_words` reads no table."""
    template = f"to_tsvector('simple'::regconfig, translate(%(expressions)s, '{_JOINERS}', '{' ' * len(_JOINERS)}'))"
    return Func(F(field), template=template, output_field=SearchVectorField())


def has_words(field: str, text: str) -> Q:
    """Each word of `text` begins some word of the field: `cold stor` finds `Example Cold Storage`."""
    if not (words := re.findall(r"[^\W_]+", text)[:MOST_WORDS]):
        return Q(pk__in=[])
    query = SearchQuery(" & ".join(f"{word}:*" for word in words), config="simple", search_type="raw")
    return Q(SearchVectorExact(words_in(field), query))
