"""Short stand-ins for what a page showed or sent, to tell later whether it is still the same."""

import json

from django.utils.crypto import salted_hmac


def digest(*values: object) -> str:
    """Hash the values as text. The hash is keyed, so that a stored one gives nothing away about what was typed."""
    text = json.dumps(values, default=str, sort_keys=True)
    return salted_hmac(__name__, text, algorithm="sha256").hexdigest()[:32]
