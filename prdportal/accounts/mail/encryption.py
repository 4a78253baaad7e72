"""Encrypts a waiting mail's text with the secret key, which neither the database nor a backup holds."""

import json
from base64 import urlsafe_b64encode

from cryptography.fernet import Fernet
from django.utils.crypto import salted_hmac


def encrypt(subject: str, body: str) -> str:
    return _cipher().encrypt(json.dumps([subject, body]).encode()).decode()


def decrypt(encrypted: str) -> tuple[str, str]:
    """The subject and the body. Raises `cryptography.fernet.InvalidToken` if the secret key has changed."""
    subject, body = json.loads(_cipher().decrypt(encrypted))
    return subject, body


def _cipher() -> Fernet:
    return Fernet(urlsafe_b64encode(salted_hmac("prdportal.mail", "text", algorithm="sha256").digest()))
