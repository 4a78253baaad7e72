"""Outgoing mail. `outbox` keeps a row for each message and recipient, and `delivery` hands the rows to the server."""
