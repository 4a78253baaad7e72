"""A form acts once, for the organization that it showed. docs/finding-your-way.md says what users see.

`keys` puts a key in every form, `receipts` remembers the keys that have acted, `middleware` checks each POST against
them, `going_back` recognizes a form that Back has fetched again, and `holding` draws the page that keeps a
submission until its sender says what to do with it.
"""
